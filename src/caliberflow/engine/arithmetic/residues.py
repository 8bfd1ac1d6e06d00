"""Exact arithmetic modulo a prime, to tell a zero from a very small number.

Floats are rationals and the formulas are rational, so a result that is exactly zero is zero
here too. Any other is zero here with a chance of one in 10^15. No number of digits can do that.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import types

from caliberflow.engine.arithmetic import interface as number
from caliberflow.engine.arithmetic.interface import Number, implements, pack, parts
from caliberflow.engine.jit import generic

RESIDUE = number.Packed("residue", 1)
as_residues = number.viewer(RESIDUE)

# Below 2^50, so a float holds a residue. Far from any power of 2 or 10, which rates often are.
PRIME = 987_654_321_100_739
LOWEST_EXPONENT = -1130
POWERS_OF_TWO = np.array([pow(2, n, PRIME) for n in range(LOWEST_EXPONENT, 1024)])


@generic
def residue(like: Number, integer: int) -> Number:
    return pack(like, (float(integer % PRIME),))


@generic
def integer(x: Number) -> int:
    return int(parts(x)[0])


@generic
def power(x: Number, exponent: int) -> Number:
    result = residue(x, 1)
    while exponent:
        if exponent & 1:
            result = result * x
        x = x * x
        exponent = exponent >> 1
    return result


@implements(operator.mul, RESIDUE, RESIDUE)
def multiply(x: Number, y: Number) -> Number:
    # The quotient is off by one at most, so the remainder survives 64-bit wrap-around.
    quotient = np.uint64(parts(x)[0] * parts(y)[0] / PRIME)
    product = np.uint64(integer(x)) * np.uint64(integer(y))
    remainder: Any = np.int64(product - quotient * np.uint64(PRIME))
    return residue(x, remainder)


@implements(number.lift, types.float64, RESIDUE)
def lift(x: float, like: Number) -> Number:
    fraction, exponent = math.frexp(x)
    scale = POWERS_OF_TWO[exponent - 53 - LOWEST_EXPONENT]
    return residue(like, int(fraction * 2.0**53)) * residue(like, scale)


@implements(number.log_ratio, types.float64, types.float64, RESIDUE)
def log_ratio(a: float, b: float, like: Number) -> Number:
    """Let an arbitrary function stand for the logarithm: what vanishes for it, vanishes for any."""
    return power(number.lift(a, like) + 0.1, 65537) - power(number.lift(b, like) + 0.1, 65537)


implements(operator.add, RESIDUE, RESIDUE)(lambda x, y: residue(x, integer(x) + integer(y)))
implements(operator.sub, RESIDUE, RESIDUE)(lambda x, y: residue(x, integer(x) - integer(y)))
implements(operator.truediv, RESIDUE, RESIDUE)(lambda x, y: x * power(y, PRIME - 2))
implements(number.widen, RESIDUE, RESIDUE)(lambda gauge, x: x if integer(x) else gauge)
implements(number.value, RESIDUE)(lambda x: parts(x)[0])
implements(number.shake, RESIDUE, types.int64)(lambda x, place: x)
implements(number.spread, RESIDUE)(lambda gauge: 0.0)
implements(number.rough_sqrt, RESIDUE)(lambda x: 1.0)
number.accept_floats(RESIDUE)
