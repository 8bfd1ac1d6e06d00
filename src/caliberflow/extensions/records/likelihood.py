"""The likelihood of a record, by one pass that carries its derivatives along."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.analysis import check_errors
from caliberflow.core.network import Network
from caliberflow.engine.arithmetic.slopes import add_product
from caliberflow.engine.jit import generic, kernel, lean_kernel
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, UndefinedError
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.levels import resting_first
from caliberflow.extensions.records.lookup import STENCIL, Table, stencil
from caliberflow.extensions.records.record import Groups, Record
from caliberflow.extensions.records.stays import (
    RESOLUTIONS,
    Levels,
    Resolution,
    Stays,
    level_of_each_state,
)

AGREED = 2e-10  # per stay, between two resolutions
DIRECTIONS = 16  # that are followed at once
# A score beyond this is an outlier's. Its curvature grows like its size, not like its square.
USUAL_SCORE = 3.0
Result = TypeVar("Result")


class Scores(NamedTuple):
    """ln L and its slopes. `information` sums the outer product of each stay's own slopes."""

    value: float
    gradient: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """ln L of a record, its gradient by ln(rate), and their estimated error per stay."""

    value: float
    gradient: Floats
    error: float


class Chain(NamedTuple):
    """What the pass needs of the stays. The last axis of each holds a value and its slopes."""

    values: Floats  # of the table, as [entry, point, next entry × that axis]
    bounds: Indices
    start: Floats
    end: Floats
    one: Floats
    dead_time: float


Room = tuple[Floats, Floats, Floats, Floats, Floats]


@generic
def add_score(score: Floats, gradient: Floats, information: Floats) -> None:
    largest = USUAL_SCORE
    for p in range(len(score)):
        gradient[p] += score[p]
        largest = max(largest, abs(score[p]))
    for p in range(len(score)):
        weighted = score[p] * USUAL_SCORE / largest
        for q in range(len(score)):
            information[p, q] += weighted * score[q]


@kernel
def add_scores(scores: Floats, gradient: Floats, information: Floats) -> None:
    for n in range(len(scores)):
        add_score(scores[n], gradient, information)


@lean_kernel
def forward(
    table: Table,
    chain: Chain,
    groups: Groups,
    room: Room,
    logs: Floats,
    totals: tuple[Floats, Floats],
) -> int:
    """Store ln of each stay's density, given those before it. Return the first with none, or -1."""
    bounds, (size, depth) = chain.bounds, chain.start.shape
    weights, row, chance, fresh, total = room
    for g in range(len(groups.first) - 1):
        for j in range(size):
            for p in range(depth):
                chance[j, p] = chain.start[j, p]
        for n in range(groups.first[g], groups.first[g + 1]):
            time = groups.duration[n] - chain.dead_time
            first, count, segment, place = stencil(table, time, weights)
            is_last = n + 1 == groups.first[g + 1]
            low = 0 if is_last else bounds[groups.level[n + 1]]
            high = size if is_last else bounds[groups.level[n + 1] + 1]
            entries = range(bounds[groups.level[n]], bounds[groups.level[n] + 1])
            lines, top = table.logs[segment], -np.inf
            for i in entries:
                if chance[i, 0]:
                    top = max(top, lines[i, 0] + lines[i, 1] * place)

            fresh[low:high] = 0
            for i in entries:
                interpolate(
                    chain.values[i], first, count, weights, low * depth, row[: (high - low) * depth]
                )
                factor = math.exp(min(lines[i, 0] + lines[i, 1] * place - top, 0))
                for j in range(low, high):
                    add_product(fresh[j], chance[i], row[(j - low) * depth :], factor)

            total[:] = 0
            for j in range(low, high):
                add_product(total, fresh[j], chain.end[j] if is_last else chain.one, 1.0)
            if not total[0] > 0:
                return n
            logs[n], scale = top + math.log(total[0]), 1 / total[0]
            score = total[1:]
            for p in range(depth - 1):
                score[p] *= scale
            add_score(score, totals[0], totals[1])
            for j in range(low, high):
                now = chance[j, 0] = fresh[j, 0] * scale
                for p in range(1, depth):
                    chance[j, p] = fresh[j, p] * scale - now * total[p]
    return -1


@generic
def interpolate(
    values: Floats, first: int, count: int, weights: Floats, column: int, out: Floats
) -> None:
    """Add up weighted points, from some column on. Four at a time is faster."""
    weights[count : count + 3] = 0
    out[:] = 0
    for k in range(0, count, 4):
        a, b = values[first + k, column:], values[first + k + 1, column:]
        c, d = values[first + k + 2, column:], values[first + k + 3, column:]
        of_a, of_b, of_c, of_d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for m in range(len(out)):
            out[m] += (of_a * a[m] + of_b * b[m]) + (of_c * c[m] + of_d * d[m])


class Evidence:
    """A record in a model's levels, ready to be held against many networks."""

    def __init__(self, record: Record, levels: Levels, network: Network) -> None:
        if any(np.ndim(value) for value in record.conditions.values()):
            raise InputError(f"{record.source.origin}: its conditions vary, so it needs a model")
        self.record = record
        levels = resting_first(levels)
        self.level = level_of_each_state(network.topology, levels)
        self.names = list(levels)
        self.groups = groups = record.groups(self.names)
        if not len(groups.stay):
            raise InputError(f"{record.source.origin}: it has no stay above level 0")
        self.longest = {
            a: groups.duration[groups.level == a].max() for a in set(groups.level.tolist())
        }
        self.has_bursts = record.gaps_in_model and record.critical_time is not None
        if self.has_bursts:
            self.longest[0] = record.critical_time

    def impossible(self, n: int, cause: str) -> UndefinedError:
        stay = int(self.groups.stay[n])
        return UndefinedError(
            f"{self.record.place(stay)}: the model cannot produce stay {stay + 1}, at the level "
            f"{self.names[self.groups.level[n]]!r}: {cause}"
        )

    def scores(self, network: Network, slopes: Floats | None, resolution: Resolution) -> Scores:
        record, groups = self.record, self.groups
        with np.errstate(all="ignore"), serial_blas():
            stays = Stays(network, self.level, record.dead_time, slopes, self.longest, resolution)
            start, end, end_log = (
                stays.start,
                duals.constant(np.ones(len(stays.entries)), len(stays.start)),
                0.0,
            )
            if self.has_bursts and 0 in stays.tables:
                start, end, end_log = stays.around_gaps(record.critical_time or 0)
        bounds = np.pad(stays.bounds, (0, len(self.names) + 1 - len(stays.bounds)), "edge")
        count, size = len(start) - 1, len(stays.entries)
        depth = 4 * (count // 4 + 1)  # the processor takes four numbers at once
        table, values = stays.joined(depth)
        ends = (np.pad(each.T, ((0, 0), (0, depth - 1 - count))).copy() for each in (start, end))
        chain = Chain(values, bounds, next(ends), next(ends), np.eye(depth)[0], record.dead_time)
        shapes = max(table.near, STENCIL) + 3, size * depth, (size, depth), (size, depth), depth
        room: Any = tuple(map(np.empty, shapes))
        logs, totals = np.zeros(len(groups.stay)), (np.zeros(depth - 1), np.zeros((depth - 1,) * 2))
        failed = forward(table, chain, groups, room, logs, totals)
        if failed >= 0:
            raise self.explained(failed, stays, start)
        value = float(logs.sum() + end_log * (len(groups.first) - 1))
        return Scores(value, totals[0][:count], totals[1][:count, :count])

    def explained(self, n: int, stays: Stays, start: Floats) -> UndefinedError:
        """The pass stopped at stay n, whose density includes the level that follows."""
        level, is_first = int(self.groups.level[n]), n in self.groups.first
        if level not in stays.tables or (is_first and not start[0, stays.rows(level)].any()):
            return self.impossible(n, "no group can start there")
        if n + 1 in self.groups.first or not self.groups.duration[n]:
            return self.impossible(n, "it cannot end as it does")
        hint = "" if stays.dead_time else ". If a brief stay may have been missed, give a dead time"
        return self.impossible(n + 1, f"it cannot follow the stays before it{hint}")


def refined(
    compute: Callable[[Resolution], Result], differ: Callable[[Result, Result], float]
) -> tuple[Result, float]:
    """Raise the resolution until a result is confirmed. Return it, and how far it last moved."""
    fine, error = compute(RESOLUTIONS[1]), np.inf
    for resolution in RESOLUTIONS[2:]:
        coarse, fine = fine, compute(resolution)
        if (error := differ(coarse, fine)) <= AGREED:
            break
    return fine, error


def by_each_rate(network: Network) -> Iterator[Floats]:
    """Yield the slopes of the rates by each ln(rate), a few at a time."""
    count = len(network.rate)
    for first in range(0, count, DIRECTIONS):
        yield np.eye(min(DIRECTIONS, count - first), count, first) * network.rate


def likelihood(network: Network, levels: Levels, record: Record) -> Likelihood:
    """Find how likely a record is, with the events that its dead time hides.

    Args:
        network: One network, which may be driven and have one-way transitions.
        levels: The states that look alike, by name, as `model.levels`. The first is level 0.
        record: Its times are in the network's unit. Those from a file are in seconds.

    Returns:
        `value`, which is ln L, and its `gradient` by ln(rate). Each is within 1e-9 per stay, or
        there is a `PrecisionWarning`. An impossible stay is an `UndefinedError`.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 1])
    >>> record = cf.Record(["open", "shut", "open"], [2, 1, 3])
    >>> like = cf.likelihood(net, {"shut": ["shut"], "open": ["open"]}, record)
    >>> print(f"{like.value:g}", like.gradient.round(6) + 0)
    -6 [ 0. -3.]
    """
    evidence = Evidence(record, levels, network)

    def compute(resolution: Resolution) -> Floats:
        parts = [evidence.scores(network, slopes, resolution) for slopes in by_each_rate(network)]
        return np.concatenate([[parts[0].value], *(part.gradient for part in parts)])

    def differ(coarse: Floats, fine: Floats) -> float:
        # Far in a tail ln L is huge, and its own rounding sets the limit.
        return float(abs(coarse - fine).max() / (len(evidence.groups.stay) + 1e-3 * abs(fine[0])))

    found, error = refined(compute, differ)
    check_errors({"the likelihood, per stay": error})
    return Likelihood(float(found[0]), frozen(found[1:]), error)
