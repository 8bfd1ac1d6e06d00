"""Look at a formula over a range of one parameter, in plain values, and close in on a zero."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.terms import Call
from caliberflow.extensions.responses.scope import Scope

SCAN = 33  # points. Two roots or a narrow peak between neighbours can be missed
EVEN = np.linspace(0, 1, SCAN)
# A range from zero may be one of concentrations, so some of its points near zero by decades.
FROM_ZERO = np.r_[0, 10.0 ** np.arange(-9, -1), np.linspace(0, 1, SCAN - 8)[1:]]
FOUND = 1e-12  # of a zero's place, to which the search narrows it
MOST_STEPS = 100  # of that search, in which bisection alone would narrow it 10³⁰ times
SETTLED = 1e-10  # of the place. A larger last step of Newton's method has not converged


def scan_places(low: Floats, high: Floats) -> Floats:
    """Return [member, point] for each range: on a log scale if it is positive."""
    low = low[:, None]
    high = high[:, None]
    places = np.where(low == 0, high * FROM_ZERO, low + (high - low) * EVEN)
    if (low > 0).any():
        places = np.where(low > 0, low * (high / low) ** EVEN, places)
    places[:, -1:] = high
    return places


class Samples(NamedTuple):
    """A formula and its slope at some places, with the error of each."""

    place: Floats
    value: Floats
    error: Floats
    slope: Floats
    slope_error: Floats

    def some(self, which: Any) -> "Samples":
        return Samples(*(part[which] for part in self))


class Probe:
    """The body of a call, times a sign, as a function of its parameter in each member."""

    def __init__(self, scope: Scope, call: Call, sign: int = 1, with_slope: bool = False) -> None:
        self.scope = scope.without_slopes()
        self.call = call
        self.sign = sign
        self.slopes = {self: 1.0} if with_slope else {}
        self.ends = scope.evaluate(call.arguments)
        self.low, self.high = (scope.plain(end.value) for end in self.ends)

    def __call__(self, members: Indices, places: Floats) -> Samples:
        """Evaluate at one place for each of some members, a batch at a time."""
        numbers = self.scope.numbers
        found = np.zeros((4, len(members)))
        step = self.scope.run.most_members
        for first in range(0, len(members), step):
            some = slice(first, first + step)
            parameter = Dual(numbers.nudged(numbers.given(places[some])), self.slopes)
            inner = self.scope.members(members[some]).changed({self.call.parameters[0]: parameter})
            ((value, slopes),) = inner.evaluate([self.call.body])
            found[:2, some] = self.sign * inner.plain(value), inner.spread(value)
            if self in slopes:
                found[2:, some] = self.sign * inner.plain(slopes[self]), inner.spread(slopes[self])
        return Samples(places, *found)

    def scan(self) -> tuple[Samples, Any]:
        """Return samples as [member, point], and mark the members that have a value at each."""
        scope = self.scope
        (name,) = self.call.parameters
        has_ends = np.isfinite(self.low) & np.isfinite(self.high)
        scope.doubt_unless_explained(~has_ends)
        scope.undefined(self.call, ~has_ends, lambda _: "an end of its range has no finite value")
        is_range = has_ends & (self.low <= self.high)
        scope.undefined(
            self.call, has_ends & ~is_range, lambda n: f"its range runs down, {self.span(n)}"
        )
        places = scan_places(np.where(is_range, self.low, np.nan), self.high)
        flat = self(np.repeat(np.arange(scope.size), SCAN), places.ravel())
        samples = Samples(*(part.reshape(places.shape) for part in flat))
        is_lost = is_range[:, None] & ~np.isfinite(samples[1:]).all(axis=0)

        def where_lost(n: int) -> str:
            return f"its formula has no finite value at {name} = {places[n, is_lost[n].argmax()]:g}"

        scope.doubt_unless_explained(is_lost.any(axis=1))
        scope.undefined(self.call, is_lost.any(axis=1), where_lost)
        return samples, is_range & ~is_lost.any(axis=1)

    def span(self, member: int) -> str:
        return f"from {self.call.parameters[0]} = {self.low[member]:g} to {self.high[member]:g}"

    def zeros(
        self, part: str, members: Indices, left: Floats, right: Floats
    ) -> tuple[Floats, Floats]:
        """Find where the "value" or the "slope" changes its sign, and what is left of it there."""
        if not len(members):
            return left, right

        def function(places: Floats, which: Any) -> Floats:
            return getattr(self(which.astype(int), places), part)

        found = find_root(
            function,
            (left, right),
            args=(members,),
            tolerances={"xrtol": FOUND},
            maxiter=MOST_STEPS,
        )
        return found.x, found.f_x


def implicit_place(
    scope: Scope, parameter: str, places: Floats, equation: Callable[[Scope], Dual]
) -> tuple[Dual, Any]:
    """Return the zero of an equation with all its slopes, and mark where it has not settled.

    Each step of Newton's method from the `places` doubles the order to which the jets are right.
    The slopes by anything else are then -∇g / g′.
    """
    numbers = scope.numbers
    key = object()
    place = numbers.given(places)
    for _ in range(1 + max(scope.depth.bit_length(), 1) + numbers.polishing):
        value, slopes = equation(scope.changed({parameter: Dual(place, {key: 1.0})}))
        steepness = slopes.get(key, 0.0) + numbers.given(0.0)
        step = value / steepness
        place = place - step
    is_unsettled = abs(scope.plain(step)) > SETTLED * abs(scope.plain(place))
    moves = {other: -slope / steepness for other, slope in slopes.items() if other is not key}
    return Dual(place, moves), is_unsettled
