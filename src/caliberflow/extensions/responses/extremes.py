"""The functions max_over, min_over, argmax and argmin. A minimum is sought as a peak of -f."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.terms import EXTREMES, Call
from caliberflow.extensions.responses.conditions import at_values, with_slope
from caliberflow.extensions.responses.jets import where
from caliberflow.extensions.responses.scans import Probe, Samples, implicit_place
from caliberflow.extensions.responses.scope import Scope, taken_dual

SURE = 1e-9  # of a scan's largest value. With a larger error, its peaks could be the wrong ones
MOST_HALVINGS = 20  # of an interval. What is rough at a millionth of it is a pole or a jump
MOST_SUSPECTS = 100  # intervals per member, beyond which a formula is all noise
POLE = 1e3  # times the slopes around it. A "peak" that is steeper still is a pole
SAME_FLOAT = 1e-15  # of two values, which no number of digits helps a scan to tell apart
BESIDE = 1e-11  # of a peak's place: beyond its error, and so on one side of any kink there
FURTHER = 16  # times that, where the slopes of a smooth peak are as many times larger
LOW_END, HIGH_END, INSIDE = range(3)


class Intervals(NamedTuple):
    """Pairs of neighbouring samples, each of one member."""

    members: Indices
    left: Samples
    right: Samples

    def some(self, which: Any) -> "Intervals":
        return Intervals(self.members[which], self.left.some(which), self.right.some(which))

    @classmethod
    def joined(cls, parts: list["Intervals"]) -> "Intervals":
        members, lefts, rights = zip(*parts, strict=True)
        return cls(np.concatenate(members), Samples(*np.hstack(lefts)), Samples(*np.hstack(rights)))

    def hides_something(self) -> Any:
        """Mark those whose rise does not fit the slopes at their ends."""
        _, left, right = self
        width = right.place - left.place
        rise = right.value - left.value
        error = left.error + right.error + width * (left.slope_error + right.slope_error)
        error += FURTHER * SAME_FLOAT * (abs(left.value) + abs(right.value))
        least, most = np.sort([width * left.slope, width * right.slope], axis=0)
        # A bend within may take the rise somewhat past both, but never against both.
        margin = np.maximum(abs(least), abs(most))
        least = np.where(least > 0, 0, least - margin)
        most = np.where(most < 0, 0, most + margin)
        return (rise < least - error) | (rise > most + error)


def peak_intervals(probe: Probe, scan: Samples, is_valid: Any) -> tuple[Intervals, Indices]:
    """Return the intervals that hold a peak, and the members that have a pole or a jump."""
    valid, n = np.nonzero(is_valid[:, None] & (np.diff(scan.place) > 0))
    waiting = Intervals(valid, scan.some((valid, n)), scan.some((valid, n + 1)))
    peaks = []
    for _ in range(MOST_HALVINGS):
        is_suspect = waiting.hides_something()
        peaks.append(
            waiting.some(~is_suspect & (waiting.left.slope > 0) & (waiting.right.slope <= 0))
        )
        waiting = waiting.some(is_suspect)
        members, left, right = waiting
        if not 0 < len(members) <= MOST_SUSPECTS * len(is_valid):
            break
        middle = probe(members, (left.place + right.place) / 2)
        halves = [Intervals(members, left, middle), Intervals(members, middle, right)]
        waiting = Intervals.joined(halves)
    return Intervals.joined(peaks), waiting.members


class Best(NamedTuple):
    """Where each member's formula is largest. An undefined one has the place NaN."""

    place: Floats
    kind: Indices  # LOW_END, HIGH_END or INSIDE


def best_places(scope: Scope, probe: Probe, must_be_unique: bool) -> Best:
    """Find every peak, and choose the highest among those and the two ends."""
    scan, is_valid = probe.scan()
    size = abs(scan.value).max(axis=1)
    errors = scan.error + scan.slope_error * np.gradient(scan.place, axis=1)
    scope.doubt(errors.max(axis=1) > SURE * size)
    intervals, rough = peak_intervals(probe, scan, is_valid)
    members, left, right = intervals
    peaks = probe(members, probe.zeros("slope", members, left.place, right.place)[0])
    is_pole = ~(abs(peaks.slope) <= POLE * (left.slope - right.slope))
    is_rough = np.isin(np.arange(scope.size), np.r_[rough, members[is_pole]])
    scope.doubt(members[peaks.slope_error > SURE * (left.slope - right.slope)])
    scope.undefined(
        probe.call, is_rough, lambda n: f"its formula has a pole or a jump {probe.span(n)}"
    )

    every = np.arange(scope.size)
    owners = np.r_[every, every, members]
    kinds = np.repeat([LOW_END, HIGH_END, INSIDE], [scope.size, scope.size, len(members)])
    ends = scan.some((slice(None), 0)), scan.some((slice(None), -1))
    candidates = Samples(*np.hstack([*ends, peaks]))
    order = np.lexsort((kinds, -candidates.value, owners))  # of equals, an end comes first
    winners = order[np.searchsorted(owners[order], every)]
    best = candidates.some(winners)
    is_defined = is_valid & ~is_rough
    if must_be_unique:
        least = best.value - best.error - SAME_FLOAT * abs(best.value)
        is_apart = abs(candidates.place - best.place[owners]) > SURE * abs(best.place[owners])
        is_rival = is_apart & (candidates.value + candidates.error >= least[owners])
        is_flat = (scan.value + scan.error >= least[:, None]).sum(axis=1) > 1
        is_tied = (
            (np.isin(every, owners[is_rival]) | is_flat) & is_defined & (probe.low < probe.high)
        )
        scope.doubt(is_tied)
        scope.undefined(
            probe.call, is_tied, lambda n: f"its extreme lies at several places {probe.span(n)}"
        )
        is_defined &= ~is_tied
    return Best(np.where(is_defined, best.place, np.nan), kinds[winners])


def on_a_kink(probe: Probe, places: Floats, is_inside: Any) -> Any:
    """Mark the peaks at which the slope jumps, as where abs, min or max changes its branch."""
    members = np.flatnonzero(is_inside)
    offsets = BESIDE * np.array([-1, 1, -FURTHER, FURTHER])
    beside = places[members, None] + abs(places[members, None]) * offsets
    found = probe(np.repeat(members, len(offsets)), beside.ravel())
    slope = found.slope.reshape(beside.shape).T
    error = found.slope_error.reshape(beside.shape).sum(axis=1)
    is_kink = np.zeros(len(places), bool)
    is_kink[members] = slope[0] - slope[1] > abs(slope[2] - slope[3]) / 2 + error
    return is_kink


def chosen(condition: Any, a: Dual, b: Dual) -> Dual:
    """Take some members from one result, and the others from another."""
    slopes = {
        key: where(condition, a.slopes.get(key, 0.0), b.slopes.get(key, 0.0))
        for key in {**a.slopes, **b.slopes}
    }
    return Dual(where(condition, a.value, b.value), slopes)


def place_of_peak(scope: Scope, call: Call, places: Floats, is_wanted: bool) -> Dual:
    """Return where a smooth peak lies, with its slopes if the place itself `is_wanted`.

    The height does not move with the place to first order, so it needs only the place's jets.
    """
    found = Dual(scope.numbers.given(places), {})
    if not (is_wanted or scope.depth or scope.numbers.is_exact):
        return found
    (parameter,) = call.parameters
    place, is_unsettled = implicit_place(
        scope, parameter, places, lambda inner: with_slope(inner, call.body, parameter)[1]
    )
    scope.doubt(is_unsettled)
    if is_wanted:
        return place
    is_plateau = ~np.isfinite(scope.plain(place.value))
    scope.doubt(is_plateau)
    return chosen(is_plateau, found, Dual(place.value, {}))


def place_of_kink(scope: Scope, call: Call, places: Floats) -> Dual:
    """Return the place at which the branches on its two sides are equal."""
    (parameter,) = call.parameters
    offset = scope.numbers.given(BESIDE * abs(places))

    def difference(inner: Scope) -> Dual:
        value, slopes = inner.parameters[parameter]
        sides = [{parameter: Dual(value + step, slopes)} for step in (offset, -offset)]
        return inner.apply("-", *at_values(inner, call.body, sides))

    return implicit_place(scope, parameter, places, difference)[0]


def extreme(scope: Scope, call: Call) -> Dual:
    """Evaluate a call of one of the four functions."""
    wants_place = call.function in ("argmax", "argmin")
    probe = Probe(scope, call, EXTREMES[call.function], with_slope=True)
    best = best_places(scope, probe, wants_place)
    is_defined = np.isfinite(best.place)
    is_inside = is_defined & (best.kind == INSIDE)
    place = chosen(best.kind == LOW_END, *probe.ends)
    is_kink = on_a_kink(probe, best.place, is_inside)
    is_peak = is_inside & ~is_kink
    for is_own, find in (
        (is_peak, partial(place_of_peak, is_wanted=wants_place)),
        (is_kink, place_of_kink),
    ):
        if is_own.any():
            found = find(scope.members(np.flatnonzero(is_own)), call, best.place[is_own])
            # Each other member gets the place of some neighbour, which is then not chosen.
            place = chosen(is_own, taken_dual(found, np.cumsum(is_own) - 1), place)
    found = place
    if not wants_place:
        (found,) = at_values(scope, call.body, [{call.parameters[0]: place}])
    return chosen(is_defined, found, Dual(scope.numbers.given(np.nan), {}))
