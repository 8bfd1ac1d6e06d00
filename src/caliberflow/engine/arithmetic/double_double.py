"""About 31 digits from the unevaluated sum of two floats (Dekker's arithmetic)."""

import math
import operator
from typing import Any

from numba import types

from caliberflow.engine.arithmetic import interface as number
from caliberflow.engine.arithmetic.interface import Number, fma, implements, pack, parts
from caliberflow.engine.jit import generic

PAIR = number.Packed("double_double", 2)
as_pairs = number.viewer(PAIR)
LN2 = (0.6931471805599453, 2.3190468138462996e-17)  # ln 2, as the sum of two floats


@generic
def normalized(like: Number, high: float, low: float) -> Number:
    total = high + low
    return pack(like, (total, low - (total - high)))


@implements(operator.add, PAIR, PAIR)
def add(x: Number, y: Number) -> Number:
    (a, a_low) = parts(x)
    (b, b_low) = parts(y)
    total = a + b
    from_b = total - a
    lost = (a - (total - from_b)) + (b - from_b)
    return normalized(x, total, lost + (a_low + b_low))


@implements(operator.sub, PAIR, PAIR)
def subtract(x: Number, y: Number) -> Number:
    b, b_low = parts(y)
    return x + pack(y, (-b, -b_low))


@implements(operator.mul, PAIR, PAIR)
def multiply(x: Number, y: Number) -> Number:
    # A product needs no normalizing: nothing cancels, so its low part stays small.
    (a, a_low) = parts(x)
    (b, b_low) = parts(y)
    product = a * b
    return pack(x, (product, fma(a, b_low, fma(a_low, b, fma(a, b, -product)))))


@implements(operator.mul, PAIR, types.float64)
def scale(x: Number, b: float) -> Number:
    a, a_low = parts(x)
    product = a * b
    return pack(x, (product, fma(a_low, b, fma(a, b, -product))))


@implements(operator.truediv, PAIR, PAIR)
def divide(x: Number, y: Number) -> Number:
    (a, a_low) = parts(x)
    (b, b_low) = parts(y)
    quotient = a / b
    return normalized(x, quotient, (fma(-quotient, b, a) + fma(-quotient, b_low, a_low)) / b)


@implements(number.value, PAIR)
def value(x: Number) -> Any:
    high, low = parts(x)
    return high + low


@implements(number.widen, PAIR, PAIR)
def widen(gauge: Number, x: Number) -> Number:
    old = parts(gauge)[0]
    new = abs(number.value(x))
    return pack(x, (new if new > old or math.isnan(new) else old, 0.0))


@implements(number.log_ratio, types.float64, types.float64, PAIR)
def log_ratio(a: float, b: float, like: Number) -> Number:
    """ln(a / b) = n ln 2 + 2 atanh t, with |t| < 0.18 after taking out n powers of two."""
    n = round(math.log2(a) - math.log2(b))
    top = number.lift(math.ldexp(a, -n), like)
    bottom = number.lift(b, like)
    t = (top - bottom) / (top + bottom)
    series = number.lift(0.0, like)
    for odd in range(43, 0, -2):
        series = series * t * t + number.lift(2.0, like) / float(odd)
    return pack(like, LN2) * float(n) + series * t


implements(number.lift, types.float64, PAIR)(lambda x, like: pack(like, (x, 0.0)))
implements(number.shake, PAIR, types.int64)(lambda x, place: x)
implements(number.spread, PAIR)(lambda gauge: 0.0)
implements(number.rough_sqrt, PAIR)(lambda x: math.sqrt(number.value(x)))
number.accept_floats(PAIR)
