"""A float with three disturbed copies of itself, all in one SIMD register.

Lane 0 is the plain result. In the others, `shake` adds errors much larger than rounding does,
so their distance from lane 0 overstates its error, cancellations and all. This is Monte Carlo
arithmetic with fixed draws.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from caliberflow.engine.arithmetic import interface as number
from caliberflow.engine.arithmetic.interface import NOISE, NOISE_PERIOD, Number, implements

LANES = number.Packed("lanes", 4, simd=True)
as_lanes = number.viewer(LANES)

FACTORS = np.column_stack([np.ones(NOISE_PERIOD), 1 + 2.0**-47 * NOISE]).ravel()
# An absolute disturbance too: it stands for whatever underflow may have lost.
DUST = 1e-305

FLOATS = ir.VectorType(ir.DoubleType(), 4)
BITS = ir.VectorType(ir.IntType(64), 4)
ORDER = ir.VectorType(ir.IntType(32), 4)


def instruction(result: Any, emit: Any) -> Any:
    """Return a compiled function of two arguments, whose LLVM code `emit` writes."""
    return intrinsic(
        lambda _, a, b: (result(a, b), lambda c, builder, s, args: emit(builder, *args))
    )


def emit_broadcast(builder: Any, x: Any, _: Any) -> Any:
    first = builder.insert_element(FLOATS(None), x, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ORDER(None))


def emit_shake(builder: Any, x: Any, factors: Any) -> Any:
    dust = FLOATS([0.0, DUST, -DUST, 2 * DUST])
    return builder.fadd(builder.fmul(x, factors, flags=["contract"]), dust, flags=["contract"])


def emit_widen(builder: Any, gauge: Any, x: Any) -> Any:
    # Magnitudes are compared as integers, in which NaN is the largest and so is never lost.
    plain = builder.shuffle_vector(x, FLOATS(None), ORDER([4, 0, 0, 0]))
    new = builder.and_(builder.bitcast(builder.fsub(x, plain), BITS), BITS([2**63 - 1] * 4))
    old = builder.bitcast(gauge, BITS)
    return builder.bitcast(builder.select(builder.icmp_signed(">", new, old), new, old), FLOATS)


def define(function: Any, signature: tuple[Any, Any], emit: Any) -> None:
    compiled = instruction(LANES, emit)
    implements(function, *signature)(lambda a, b: compiled(a, b))


define(operator.add, (LANES, LANES), lambda builder, a, b: builder.fadd(a, b))
define(operator.sub, (LANES, LANES), lambda builder, a, b: builder.fsub(a, b))
define(operator.mul, (LANES, LANES), lambda builder, a, b: builder.fmul(a, b))
define(operator.truediv, (LANES, LANES), lambda builder, a, b: builder.fdiv(a, b))
define(number.lift, (types.float64, LANES), emit_broadcast)
define(number.widen, (LANES, LANES), emit_widen)
number.accept_floats(LANES)

disturb = instruction(LANES, emit_shake)
lane = instruction(types.float64, lambda builder, x, index: builder.extract_element(x, index))


@implements(number.shake, LANES, types.int64)
def shake(x: Number, place: int) -> Number:
    return disturb(x, as_lanes(FACTORS)[place & (NOISE_PERIOD - 1)])


@implements(number.value, LANES)
def value(x: Number) -> Any:
    return lane(x, 0)


@implements(number.spread, LANES)
def spread(gauge: Number) -> Any:
    return lane(gauge, 1) + lane(gauge, 2) + lane(gauge, 3)


@implements(number.rough_sqrt, LANES)
def rough_sqrt(x: Number) -> float:
    return math.sqrt(lane(x, 0))


@implements(number.log_ratio, types.float64, types.float64, LANES)
def log_ratio(a: float, b: float, like: Number) -> Number:
    # log1p keeps the relative error small when the two rates nearly agree.
    return number.lift(math.copysign(math.log1p(abs(a - b) / min(a, b)), a - b), like)
