"""The likelihood of a record with missed events, and its derivatives.

`stays.py` tabulates the exact density of an apparent stay, and `forward.py` multiplies those of
the record's stays. The error is estimated by repeating both at a finer resolution.
docs/method.md has the equations.
"""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from caliberflow.arrays import Floats, frozen
from caliberflow.core.analysis import check_errors
from caliberflow.core.by_name import Named, levels_of, network_of
from caliberflow.core.network import Network
from caliberflow.display import Displayed, Summary, first_rows
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, UndefinedError
from caliberflow.extensions.dynamics.starts import fixed_start
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.forward import StayChain, padded, pass_through
from caliberflow.extensions.records.groups import Groups
from caliberflow.extensions.records.levels import resting_first
from caliberflow.extensions.records.omissions import warn_of_omissions
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.sampled_stays import SampledStays
from caliberflow.extensions.records.stays import (
    RESOLUTIONS,
    CutEnds,
    Levels,
    Resolution,
    Stays,
    level_of_each_state,
)
from caliberflow.extensions.records.times import time_factor

AGREED = 2e-10  # per stay, between two resolutions: a fifth of the error that we promise
DIRECTIONS = 16  # slopes that one pass carries, which bounds the memory of the tables
Result = TypeVar("Result")
# Far in a tail ln L is huge, and its own rounding limits the accuracy. So this much of it is
# allowed the error of one more stay.
LOG_PER_STAY = 1000


class Scores(NamedTuple):
    """ln L and its slopes. `information` sums the outer product of each stay's own slopes."""

    value: float
    gradient: Floats
    information: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood(Displayed):
    """ln L of a record, its gradient by ln(rate), and their estimated error per stay."""

    value: float
    gradient: Floats
    error: float

    def _summary(self) -> Summary:
        columns = {"transition": first_rows(len(self.gradient)), "gradient": self.gradient}
        return Summary(f"ln L = {self.value:.10g}", columns, len(self.gradient))


class Pass(NamedTuple):
    """What a pass through a record found."""

    scores: Scores
    entering: Floats  # [stay, entry]: the chance of each entry as a stay begins, up to a factor


class Evidence:
    """A record in a model's levels, ready to be held against many networks."""

    def __init__(self, record: Record, levels: Levels, network: Network) -> None:
        if any(np.ndim(value) for value in record.conditions.values()):
            raise InputError(f"{record.source.origin}: its conditions vary, so it needs a model")
        self.record = record
        levels = resting_first(levels)
        self.level = level_of_each_state(network.topology, levels)
        self.names = list(levels)
        groups = record.groups(self.names)
        if not len(groups.stay):
            raise InputError(f"{record.source.origin}: it has no stay above level 0")
        self.has_bursts = record.gaps_in_model and record.critical_time is not None
        self.take(groups)

    def take(self, groups: Groups) -> None:
        """Use these groups of stays, and note how far each level's table must reach."""
        self.groups = groups
        self.longest = {
            a: groups.duration[groups.level == a].max() for a in np.unique(groups.level).tolist()
        }
        if self.has_bursts:
            self.longest[0] = self.record.longest_within_group
        self.needs_steady_entries = self.has_bursts or not groups.starts_cut.all()

    def sampled(self, thinning: float) -> "Evidence":
        """Return the evidence of about one in `thinning` of the stays."""
        other = copy(self)
        other.take(self.groups.sampled(thinning))
        return other

    def stays(
        self,
        network: Network,
        slopes: Floats | None,
        resolution: Resolution,
        start: Floats | None,
        longest: Mapping[int, float] | None = None,
    ) -> Stays:
        """Tabulate the network's stays as this record's instrument sees them.

        A histogram gives its own `longest` stays, and gets tables that can be integrated.
        """
        record = self.record
        cut = CutEnds(start) if record.ends == "cut" else None
        integrated = [0] if self.has_bursts else []
        if longest and record.start is None:
            integrated = list(range(len(self.names)))
        options = slopes, longest or self.longest, resolution, cut, integrated
        with np.errstate(all="ignore"), serial_blas():
            if record.is_sampled:
                return SampledStays(network, self.level, record.frame, *options)
            return Stays(network, self.level, record.resolution_time, *options)

    def scores(
        self,
        network: Network,
        slopes: Floats | None,
        resolution: Resolution,
        start: Floats | None = None,
    ) -> Scores:
        """Return ln L and its slopes.

        Args:
            network: One network.
            slopes: [direction, transition]: how fast each rate moves.
            resolution: Of the tables.
            start: [value or slope, state], if the record has a start.
        """
        return self.follow(self.stays(network, slopes, resolution, start)).scores

    def boundaries(self, stays: Stays) -> tuple[Floats, Floats, Floats, float]:
        """Return the vectors that begin and end each group's product of matrices.

        They are the `start`, `first` and `end` of a `StayChain`. The fourth result is the ln of
        a factor for each use of `end`.
        """
        end = duals.constant(np.ones(len(stays.entries)), len(stays.generator))
        start = np.zeros_like(end)
        first = np.zeros_like(end)
        end_log = 0.0
        with np.errstate(all="ignore"), serial_blas():
            if self.has_bursts and 0 in stays.tables:
                start, end, end_log = stays.around_gaps(self.record.longest_within_group)
            elif self.needs_steady_entries:
                start = stays.start
            if stays.cut:
                first = stays.first_recognized()
        return start, first, end, end_log

    def follow(self, stays: Stays, keep_entering: bool = False) -> Pass:
        """Run the forward algorithm through all stays."""
        groups = self.groups
        directions = len(stays.generator) - 1
        *vectors, end_log = self.boundaries(stays)
        start, first, end = map(padded, vectors)
        depth = start.shape[1]
        table, values = stays.joined(depth)
        bounds = np.pad(stays.bounds, (0, len(self.names) + 1 - len(stays.bounds)), "edge")
        rows = np.arange(len(values))
        chain = StayChain(values, rows, bounds, start, first, end, np.eye(depth)[0])
        timed = groups._replace(duration=stays.elapsed(groups.duration))
        results, failed = pass_through(table, chain, timed, keep_entering)
        if failed >= 0:
            raise self.explained(failed, stays, chain)
        value = float(results.logs.sum() + end_log * np.count_nonzero(~groups.ends_cut))
        information = results.information[:directions, :directions]
        return Pass(Scores(value, results.gradient[:directions], information), results.entering)

    def impossible(self, n: int, cause: str) -> UndefinedError:
        """Return the error for the n-th counted stay, which the model cannot produce."""
        stay = int(self.groups.stay[n])
        return UndefinedError(
            f"{self.record.place(stay)}: the model cannot produce stay {stay + 1}, at the level "
            f"{self.names[self.groups.level[n]]!r}: {cause}"
        )

    def explained(self, n: int, stays: Stays, chain: StayChain) -> UndefinedError:
        """Say why the pass stopped at stay n, whose density includes the level that follows."""
        groups = self.groups
        level = int(self.groups.level[n])
        group = np.searchsorted(groups.first, n, "right") - 1
        is_first = n == groups.first[group]
        starts_cut = groups.starts_cut[group]
        start = chain.first if starts_cut else chain.start
        if level not in stays.tables or (is_first and not start[stays.rows(level), 0].any()):
            kind = "trace" if starts_cut else "group"
            return self.impossible(n, f"no {kind} can start there")
        if n + 1 in groups.first or not groups.duration[n]:
            return self.impossible(n, "it cannot end as it does")
        hint = ". If a brief stay may have been missed, give a dead time"
        if stays.dead_time:
            hint = ". If the model has a way between these levels, its rates are too far off"
        return self.impossible(n + 1, f"it cannot follow the stays before it{hint}")


def refined(
    compute: Callable[[Resolution], Result], differ: Callable[[Result, Result], float]
) -> tuple[Result, float]:
    """Raise the resolution until a result is confirmed. Return it, and how far it last moved."""
    fine = compute(RESOLUTIONS[1])
    error = np.inf
    for resolution in RESOLUTIONS[2:]:
        coarse = fine
        fine = compute(resolution)
        error = differ(coarse, fine)
        if error <= AGREED:
            break
    return fine, error


def by_each_rate(network: Network) -> Iterator[Floats]:
    """Yield the slopes of the rates by each ln(rate), a few at a time."""
    count = len(network.rate)
    for first in range(0, count, DIRECTIONS):
        yield np.eye(min(DIRECTIONS, count - first), count, first) * network.rate


def likelihood(network: Network | Named, levels: Any, record: Any) -> Likelihood:
    """Find how likely a record or some steps are, with the events that the dead time hides.

    Args:
        network: One network or a model, which may be driven and have one-way transitions.
        levels: The states that look alike, by name, or None for a model's. The first is level 0.
            For steps, the observable that counts them.
        record: A `Record` or `Steps`. Its times are in the network's unit, and those from a file
            in seconds. A model takes its conditions, and converts its times. Any `start` does not
            move with the rates.

    Returns:
        `value`, which is ln L, and its `gradient` by ln(rate). Each is within 1e-9 per stay, or
        there is a `PrecisionWarning`.

    Raises:
        InputError: If a state has no level, or the record has a level that `levels` lacks.
        UndefinedError: If the network cannot produce one of the stays.
        TooLargeError: Beyond 200 states, or 600 jumps out of one state per dead time.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 1])
    >>> record = cf.Record(["open", "shut", "open"], [2, 1, 3])
    >>> like = cf.likelihood(net, {"shut": ["shut"], "open": ["open"]}, record)
    >>> print(f"{like.value:g}", like.gradient.round(6) + 0)
    -6 [ 0. -3.]
    """
    given = network
    network = network_of(given, record.conditions)
    if not isinstance(given, Network) and record.time_unit:
        record = record.scaled(time_factor(record.time_unit, network.model, record.source.origin))
    start = None
    if isinstance(record, Record):
        evidence = Evidence(record, levels_of(given, levels), network)
        warn_of_omissions(record, evidence.names)
        start = None if record.start is None else fixed_start(network, record.start)
    else:
        evidence = record.evidence_for(given, network, levels)

    def scores(slopes: Floats, resolution: Resolution) -> Scores:
        held = None if start is None else duals.constant(start, 1 + len(slopes))
        return evidence.scores(network, slopes, resolution, held)

    def compute(resolution: Resolution) -> Floats:
        parts = [scores(slopes, resolution) for slopes in by_each_rate(network)]
        return np.concatenate([[parts[0].value], *(part.gradient for part in parts)])

    def differ(coarse: Floats, fine: Floats) -> float:
        stays = len(evidence.groups.stay) + abs(fine[0]) / LOG_PER_STAY
        return float(abs(coarse - fine).max() / stays)

    found, error = refined(compute, differ)
    check_errors({"the likelihood, per stay": error})
    return Likelihood(float(found[0]), frozen(found[1:]), error)
