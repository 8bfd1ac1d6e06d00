"""Evaluate formulas to full precision: find where they cancel, and use more digits there.

Every formula runs twice, once with a small disturbance before each step that can cancel. Points at
which the two runs part, or a step leaves the range of floats, are computed again in MPFR, from the
decimals as they were written. What is 0/0 even there takes its limit.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import cycle
from typing import Any

import numpy as np

from caliberflow.core.models.duals import FLOATS, Arithmetic, Disturbance, Dual, as_typed, in_mpfr
from caliberflow.core.models.expressions import Formula, inputs_of

DRAWS = np.random.default_rng(1952).uniform(1, 2, 97).tolist()  # fixed, so that results repeat
# A disturbance of 2^-40 that grows to 1e-9 stands for a rounding error that grows to 1e-13.
DISTURBED_BITS = 40
PARTED = 1e-9
UNDERFLOW = 1e-280  # two runs that differ by less agree, however small their values
BITS = (192, 768, 3072, 12288)  # the first three for a value, and the last two for a limit
SAME_FLOAT = 1e-15  # a few roundings
LEAST_FLOAT = 5e-324


def disturbance(size: Any) -> Disturbance:
    """Return a function that moves each number by about `size` of itself, in a fixed sequence."""
    factors = cycle(1 + size * (draw if n % 3 else -draw) for n, draw in enumerate(DRAWS))
    return lambda x: x * next(factors)


def run(
    formulas: Sequence[Formula],
    derived: Mapping[str, Formula],
    values: Mapping[Any, Any],
    by: Collection[Any],
    arithmetic: Arithmetic,
) -> list[Dual]:
    """Evaluate the derived values and then the formulas, all in one kind of arithmetic."""
    known = {name: Dual(x, {name: 1.0} if name in by else {}) for name, x in values.items()}
    for name, formula in derived.items():
        known[name] = formula.evaluate(known, arithmetic)
    return [formula.evaluate(known, arithmetic) for formula in formulas]


def entries(dual: Dual) -> list[Any]:
    return [dual.value, *dual.slopes.values()]


def evaluate(
    formulas: Sequence[Formula],
    derived: Mapping[str, Formula],
    values: Mapping[Any, Any],
    by: Collection[Any] = (),
) -> list[Dual]:
    """Return each formula at `values`, which may be arrays, with its slopes `by` some of them."""
    values = {name: np.asarray(value, float)[()] for name, value in values.items()}
    distinct = list(dict.fromkeys(formulas))
    found = dict(zip(distinct, run(distinct, derived, values, by, FLOATS), strict=True))
    doubted = [f for f in distinct if f.leaf is None or f.leaf in derived]
    if doubted:
        disturbed = FLOATS._replace(disturb=disturbance(2.0**-DISTURBED_BITS))
        for formula, other in zip(
            doubted, run(doubted, derived, values, by, disturbed), strict=True
        ):
            pairs = zip(entries(found[formula]), entries(other), strict=True)
            sound = np.True_
            with np.errstate(all="ignore"):
                for a, b in pairs:
                    sound = sound & (abs(a - b) < PARTED * abs(a) + UNDERFLOW)
            if not sound.all():
                found[formula] = with_more_digits(formula, found[formula], ~sound, derived, values)
    return [found[formula] for formula in formulas]


def evaluate_quickly(
    formulas: Sequence[Formula],
    derived: Mapping[str, Formula],
    values: Mapping[Any, Any],
    by: Collection[Any] = (),
) -> list[Dual]:
    """Like `evaluate`, for the trial points of a search: plain floats serve unless they fail."""
    distinct = list(dict.fromkeys(formulas))
    numbers = {name: np.asarray(value, float)[()] for name, value in values.items()}
    found = dict(zip(distinct, run(distinct, derived, numbers, by, FLOATS), strict=True))
    if all(np.isfinite(x).all() for dual in found.values() for x in entries(dual)):
        return [found[formula] for formula in formulas]
    return evaluate(formulas, derived, values, by)


def with_more_digits(
    formula: Formula,
    rough: Dual,
    bad: Any,
    derived: Mapping[str, Formula],
    values: Mapping[Any, Any],
) -> Dual:
    """Compute the `bad` points again, each distinct one once."""
    used = inputs_of([formula], derived)
    needed = {name: inner for name, inner in derived.items() if name in used}
    names = [name for name in values if name in used]
    bad, *columns = np.broadcast_arrays(bad, *(values[name] for name in names))

    def at(point: Sequence[Any], arithmetic: Arithmetic) -> list[Any]:
        given = dict(zip(names, point, strict=True))
        return entries(run([formula], needed, given, rough.slopes, arithmetic)[0])

    once = cache(lambda *point: exactly(at, point))
    found = np.array([np.broadcast_to(entry, bad.shape) for entry in entries(rough)], float)
    for place in map(tuple, np.argwhere(bad)):
        found[:, *place] = once(*(float(column[place]) for column in columns))
    return Dual(found[0], dict(zip(rough.slopes, found[1:], strict=True)))


def exactly(at: Callable[..., list[Any]], point: Sequence[float]) -> list[float]:
    """Return a formula's value and slopes at one point, or their limits there."""
    import gmpy2

    plain = in_mpfr()

    def settled(bits: int, side: int = 0) -> list[Any]:
        """Evaluate at the point, or a step to one side. NaN marks what has too few digits."""
        with gmpy2.context(precision=bits):
            step = side * gmpy2.exp2(-bits // 12)
            draws = cycle(DRAWS[:: side or 1])  # the two sides lie in different directions
            moved = [as_typed(x) + step * next(draws) * (abs(x) or 1) for x in point]
            disturbed = plain._replace(disturb=disturbance(gmpy2.exp2(16 - bits)))
            pairs = zip(at(moved, plain), at(moved, disturbed), strict=True)
            return [a if agree(a, b) else np.nan for a, b in pairs]

    found = [np.nan]
    for bits in BITS[:3]:
        found = list(map(float, settled(bits)))
        if np.isfinite(found).all():
            return found
    with gmpy2.context(precision=BITS[0]):
        on_point = list(map(float, at(list(map(as_typed, point)), plain)))

    def limits_from(side: int) -> list[float]:
        near, nearer = (settled(bits, side) for bits in BITS[2:])
        return list(map(limit, near, nearer))

    limits = map(joined, limits_from(1), limits_from(-1), on_point)
    return np.where(np.isfinite(found), found, list(limits)).tolist()


def agree(a: Any, b: Any) -> bool:
    """Tell whether two numbers would round to the same float, give or take a few units."""
    return bool(a == b or abs(a - b) < SAME_FLOAT * abs(a) or abs(a) + abs(b) < LEAST_FLOAT)


def limit(near: Any, nearer: Any) -> float:
    """Return where two values lead: to a number, to zero, or to a pole."""
    if agree(near, nearer):
        return float(nearer)
    if not abs(nearer) > abs(near) / 2:
        return 0.0 if near == near and nearer == nearer else np.nan
    return float(np.copysign(np.inf, float(nearer)))


def joined(right: float, left: float, on_point: float) -> float:
    """Return the limit that both sides share, or that of the only side that has one."""
    sides = [side for side in (right, left) if side == side]
    if sides and agree(sides[0], sides[-1]):
        return sides[0]
    return np.inf if np.isinf([right, left]).all() else on_point
