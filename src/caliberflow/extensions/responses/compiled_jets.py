"""Jets as a number type of the engine, so that its elimination and its solves carry slopes.

A compiled jet is its leaves side by side, in the order of `jets.components`. Each leaf is a float
with its three disturbed copies, as in `engine/arithmetic/lanes.py`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types

from caliberflow.engine.arithmetic import interface as number
from caliberflow.engine.arithmetic.interface import NOISE_PERIOD, implements
from caliberflow.engine.arithmetic.lanes import (
    BITS,
    FACTORS,
    FLOATS,
    ORDER,
    as_lanes,
    emit_broadcast,
    emit_shake,
    instruction,
    lane,
)

WIDTH = 4  # floats in a leaf
# The product and the quotient rule can cancel by themselves, where no `shake` follows a sum. So
# they disturb a slope by these parts of itself, with signs that some of its own last bits give.
JITTER = [0.0, 2.0**-48, 0.7 * 2.0**-48, 1.3 * 2.0**-48]
SIGN_BITS = [0, 63 - 3, 63 - 5, 63 - 7]  # shifts, each of which brings one bit to the sign's place


def leaves_of(builder: Any, x: Any) -> list[Any]:
    firsts = range(0, x.type.count, WIDTH)
    return [builder.shuffle_vector(x, x, ORDER([*range(n, n + WIDTH)])) for n in firsts]


def joined(builder: Any, leaves: list[Any]) -> Any:
    """Put vectors side by side, two at a time."""
    while len(leaves) > 1:
        width = 2 * leaves[0].type.count
        order = ir.VectorType(ir.IntType(32), width)([*range(width)])
        pairs = zip(leaves[::2], leaves[1::2], strict=True)
        leaves = [builder.shuffle_vector(a, b, order) for a, b in pairs]
    return leaves[0]


def emit_jitter(builder: Any, leaf: Any) -> Any:
    bits = builder.shl(builder.bitcast(leaf, BITS), BITS(SIGN_BITS))
    signs = builder.and_(bits, BITS([-(2**63)] * WIDTH))
    parts = builder.bitcast(builder.or_(signs, builder.bitcast(FLOATS(JITTER), BITS)), FLOATS)
    return builder.fadd(leaf, builder.fmul(leaf, parts))


def proper_subsets(place: int) -> list[int]:
    return [part for part in range(place) if part & place == part]


def emit_product(builder: Any, x: Any, y: Any) -> Any:
    """Multiply by the product rule."""
    a = leaves_of(builder, x)
    b = leaves_of(builder, y)
    b[1:] = [emit_jitter(builder, leaf) for leaf in b[1:]]
    product = []
    for place in range(len(a)):
        total = builder.fmul(a[place], b[0])
        for part in proper_subsets(place):
            total = builder.fadd(total, builder.fmul(a[part], b[place ^ part]))
        product.append(total)
    return joined(builder, product)


def emit_quotient(builder: Any, x: Any, y: Any) -> Any:
    """Divide by solving the product rule for one leaf after the other."""
    a = leaves_of(builder, x)
    b = leaves_of(builder, y)
    ratio = [builder.fdiv(a[0], b[0])]
    for place in range(1, len(a)):
        rest = emit_jitter(builder, a[place])
        for part in proper_subsets(place):
            rest = builder.fsub(rest, builder.fmul(ratio[part], b[place ^ part]))
        ratio.append(emit_jitter(builder, builder.fdiv(rest, b[0])))
    return joined(builder, ratio)


def emit_constant(builder: Any, x: Any, like: Any) -> Any:
    slopes = [FLOATS([0.0] * WIDTH)] * (like.type.count // WIDTH - 1)
    return joined(builder, [emit_broadcast(builder, x, None), *slopes])


def emit_shaken(builder: Any, x: Any, factors: Any) -> Any:
    pairs = zip(leaves_of(builder, x), leaves_of(builder, factors), strict=True)
    return joined(builder, [emit_shake(builder, *pair) for pair in pairs])


def jet_type(depth: int) -> Any:
    """Define the jets of some depth, and return the function that views floats as those."""
    leaves = 2**depth
    kind = number.Packed(f"jet_{depth}", WIDTH * leaves, simd=True)
    view = number.viewer(kind)

    def define(function: Any, first: Any, emit: Any) -> None:
        compiled = instruction(kind, emit)
        implements(function, first, kind)(lambda a, b: compiled(a, b))

    define(operator.add, kind, lambda builder, a, b: builder.fadd(a, b))
    define(operator.sub, kind, lambda builder, a, b: builder.fsub(a, b))
    define(operator.mul, kind, emit_product)
    define(operator.truediv, kind, emit_quotient)
    define(number.lift, types.float64, emit_constant)
    number.accept_floats(kind)
    shaken = instruction(kind, emit_shaken)
    last = NOISE_PERIOD // leaves - 1
    implements(number.shake, kind, types.int64)(lambda x, n: shaken(x, view(FACTORS)[n & last]))
    implements(number.value, kind)(lambda x: lane(x, 0))
    return view


as_values = as_lanes
as_first_jets = jet_type(1)
as_second_jets = jet_type(2)
