"""What the formulas may ask of a number, beyond + - * and /.

The bodies here serve plain Python, where numbers are MPFR floats of any length or exact
fractions. Each compiled number type supplies its own through `implements`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from caliberflow.engine.jit import LEAN, Function
from caliberflow.engine.numba_internals import array_view

Number = Any
Numbers = Any  # an array or list of them

# Fixed draws, so that results repeat bit for bit. None is near zero.
NOISE_PERIOD = 512
_draws = np.random.default_rng(2602).uniform(-1, 1, (NOISE_PERIOD, 3))
NOISE = _draws + np.copysign(0.5, _draws)


def lift(x: float, like: Number) -> Number:
    """Convert a float, exactly, to the type of `like`."""
    return type(like)(x)


def value(x: Number) -> Any:
    """Return what is stored as the result."""
    return x


def shake(x: Number, place: int) -> Number:
    """Disturb a running sum by some 64 rounding errors, differently at each `place`.

    Rounding alone can hide an error: two sums that absorb the same small term agree exactly.
    """
    if not hasattr(x, "precision"):  # an exact fraction
        return x
    return x + x * NOISE.item(place % NOISE_PERIOD, 0) / (1 << (x.precision - 6))


def widen(gauge: Number, x: Number) -> Number:
    """Grow a gauge, which starts at zero, to cover `x`.

    `value(gauge)` is then the largest magnitude seen, and `spread(gauge)` the largest error.
    """
    return max(gauge, abs(x))


def spread(gauge: Number) -> float:
    """Return the absolute error that a gauge has seen, in a type that tracks one."""
    return 0.0


def log_ratio(a: float, b: float, like: Number) -> Number:
    """Return ln(a / b) in the type of `like`."""
    import gmpy2

    return lift(gmpy2.log(lift(a, like) / lift(b, like)), like)


def reciprocal(x: Number) -> Number:
    """Return 1 / x. Of zero it is no number, where a fraction would raise an error."""
    return 1 / x if x else np.nan


def rough_sqrt(x: Number) -> Any:
    """Return the square root to at least a float's precision."""
    return x**0.5


class Packed(types.Type):
    """A compiled number made of a few floats, held in one SIMD register or in several."""

    def __init__(self, name: str, width: int, simd: bool = False) -> None:
        self.width = width
        self.simd = simd
        super().__init__(name)


@register_model(Packed)
class PackedModel(models.PrimitiveModel):
    """How LLVM stores a `Packed` number."""

    def __init__(self, manager: Any, kind: Packed) -> None:
        layout = ir.VectorType if kind.simd else ir.ArrayType
        super().__init__(manager, kind, layout(ir.DoubleType(), kind.width))


@intrinsic
def pack(_: Any, like: Any, parts: Any) -> Any:
    """Build a number of the type of `like` from a tuple of floats."""
    return like(like, parts), lambda context, builder, signature, args: args[1]


@intrinsic
def parts(_: Any, x: Any) -> Any:
    """Return the floats of a number as a tuple."""
    result = types.UniTuple(types.float64, x.width)
    return result(x), lambda context, builder, signature, args: args[0]


def viewer(kind: Packed) -> Any:
    """Return a compiled function that views an array of floats as numbers of `kind`."""
    result = types.Array(kind, 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return array_view(context, builder, signature.args[0], args[0], result, kind.width)

    return intrinsic(lambda _, floats: (result(floats), generate))


_BODIES: dict[Any, dict[tuple[Any, ...], Any]] = {}


def implements(function: Callable[..., Any], *signature: Any) -> Callable[[Function], Function]:
    """Register the compiled body of `function` for these argument types."""
    if function not in _BODIES:
        bodies = _BODIES[function] = {}
        overload(function, strict=False, jit_options={**LEAN, "forceinline": True})(
            lambda *args: bodies.get(tuple(types.unliteral(arg) for arg in args))
        )

    def register(body: Function) -> Function:
        _BODIES[function][signature] = body
        return body

    return register


def accept_floats(kind: Packed) -> None:
    """Let each operator take a float on its right, unless `kind` has a faster way."""

    def lifted(operation: Any) -> Any:
        return lambda a, b: operation(a, lift(b, a))

    implements(reciprocal, kind)(lambda x: lift(1.0, x) / x)
    for operation in (operator.add, operator.sub, operator.mul, operator.truediv):
        _BODIES[operation].setdefault((kind, types.float64), lifted(operation))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c with one rounding."""
    return a(a, b, c), lambda context, builder, signature, args: builder.fma(*args)


implements(shake, types.float64, types.int64)(lambda x, place: x)
implements(value, types.float64)(lambda x: x)
implements(lift, types.float64, types.float64)(lambda x, like: x)
