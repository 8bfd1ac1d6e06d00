"""The stays of a network at each level, as an instrument with a dead time sees them.

The theory is that of Hawkes, Jalali and Colquhoun (1990), without their asymptotic form. The
stays form a Markov chain, whose states we call entries. An entry is a state by which a level can
be entered, or in which a trace can begin.
"""

from collections.abc import Container, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ive

from caliberflow.arrays import Floats, Indices
from caliberflow.core.analysis import in_pieces
from caliberflow.core.network import Network
from caliberflow.core.topology import Topology
from caliberflow.engine.classes import SeveralClassesError
from caliberflow.errors import InputError, TooLargeError, UndefinedError, listing
from caliberflow.extensions.records import duals, lookup
from caliberflow.extensions.records.elimination import absorption, stationary
from caliberflow.extensions.records.lookup import StayTable
from caliberflow.extensions.records.steps import Visits, gauss, ideal_step
from caliberflow.extensions.records.tabulation import (
    Extent,
    Tables,
    apparent_tables,
    ideal_span,
    ideal_tables,
)
from caliberflow.memory import require_memory

Levels = Mapping[str, Any]
# The most jumps out of one state per dead time. The chance to stay for one is exp(-jumps), which
# is zero in floats from 745 on.
FASTEST = 600
MOST_STATES = 200  # the matrices are dense, and have a row for each state and node
LEAST_CHANCE = 1e-300  # which keeps a logarithm finite


class Resolution(NamedTuple):
    """How finely a stay is tabulated."""

    tolerance: float  # of the polynomials within one dead time
    points: int  # per octave


# A result is checked against that at the next resolution. The first serves only searches.
RESOLUTIONS = (
    Resolution(1e-6, 32),
    Resolution(1e-10, 64),
    Resolution(1e-14, 128),
    Resolution(1e-20, 256),
    Resolution(1e-28, 512),
)
ROUGHEST = Resolution(1e-3, 32)  # for screening the starts of a search


def level_of_each_state(topology: Topology, levels: Levels) -> Indices:
    """Return the number of each state's level. Every state must have exactly one."""
    if not isinstance(levels, Mapping) or len(levels) < 2:
        raise InputError(
            "a record needs two levels or more, as in levels: {shut: [A, B], open: [C]}"
        )
    level = np.full(topology.size, -1)
    for n, (name, states) in enumerate(levels.items()):
        is_several = isinstance(states, Iterable) and not isinstance(states, str)
        members = states if is_several else [states]
        for state in members:
            if level[topology.index(state)] >= 0:
                raise InputError(f"the level {name!r} has the state {state!r}, which has a level")
            level[topology.index(state)] = n
    if (level < 0).any():
        states = listing(topology.states[i] for i in np.flatnonzero(level < 0))
        raise InputError(f"each state needs a level, and these have none: {states}")
    return level


class CutEnds(NamedTuple):
    """Says that traces begin and end in the middle of a stay."""

    start: Floats | None  # [value or slope, state], or None for the steady state


def check_size(network: Network) -> None:
    network.require_single("a record")
    if network.topology.size > MOST_STATES:
        raise TooLargeError(f"stays are followed on up to {MOST_STATES} states")


def recurrent_states(network: Network) -> Indices:
    """Return the states that the steady state occupies."""
    check_size(network)
    try:
        return np.sort(network.topology.solver.part(network.rate > 0).states)
    except SeveralClassesError as several:
        raise in_pieces(network, several) from None


def reached_from(is_source: np.ndarray, is_linked: np.ndarray) -> np.ndarray:
    """Mark the sources, and all states to which the links [from, to] lead from them."""
    is_reached = is_source.copy()
    for _ in range(len(is_reached)):
        is_reached |= is_linked[is_reached].any(axis=0)
    return is_reached


def dual_rates(network: Network, slopes: Floats | None) -> Floats:
    """Stack the rates on their `slopes`, which say how fast each moves along each direction."""
    return network.rate[None] if slopes is None else np.concatenate([network.rate[None], slopes])


def nodes_for(fastest: float, tolerance: float) -> int:
    """Return how many terms a polynomial needs for exp(-Λ t), over one dead time."""
    # The Chebyshev coefficients are Bessel functions of Λ/2. We take 0.6 Λ, for a margin.
    terms = np.arange(6, 400, 2)
    return int(terms[np.argmax(ive(terms, 0.6 * fastest) < tolerance)])


class Stays:
    """The stays at each level, tabulated.

    Args:
        network: One network.
        level: Of each state.
        dead_time: Shorter intervals are missed.
        slopes: [direction, transition]: how fast each rate moves, if derivatives are wanted.
        longest: By level, the longest stay that will be looked up.
        resolution: Of the tables.
        cut: Given for traces with cut ends.
        integrated: The levels whose tables will be integrated to their ends. By default, all.

    Attributes:
        tables: By level, the density of a stay's length and of the entry that follows. It has a
            row for each entry of that level, and a column for each entry of any level.
        unfinished: By level, the chance that a stay has not been seen to end. Only with `cut`.
    """

    def __init__(
        self,
        network: Network,
        level: Indices,
        dead_time: float,
        slopes: Floats | None = None,
        longest: Mapping[int, float] | None = None,
        resolution: Resolution = RESOLUTIONS[2],
        cut: CutEnds | None = None,
        integrated: Container[int] | None = None,
    ) -> None:
        check_size(network)
        rates = duals.matrix_of(network.topology, dual_rates(network, slopes))
        given = None if cut is None else cut.start
        if given is None:
            kept = recurrent_states(network)
        else:
            kept = np.flatnonzero(reached_from(abs(given).sum(axis=0) > 0, rates[0] > 0))
        rates = rates[:, kept][:, :, kept]
        self.rates = rates
        self.dead_time = dead_time
        self.resolution = resolution
        self.cut = cut
        self.given = None if given is None else given[:, kept]
        self.level = level[kept]
        self.generator = duals.less_diagonal(rates, rates.sum(axis=2))
        self.fastest = float(rates[0].sum(axis=1).max())

        self.changes_level = (rates[0] > 0) & (self.level[:, None] != self.level)
        if not self.changes_level.any():
            raise UndefinedError(self.never_changes())
        self.is_entered = self.entered_states()
        is_entry = self.is_entered | self.occupancy.any(axis=0) if cut else self.is_entered
        entries = np.flatnonzero(is_entry)
        self.entries = entries[np.argsort(self.level[entries], kind="stable")]
        # Level a has the entries from bounds[a] to bounds[a + 1].
        self.bounds = np.searchsorted(self.level[self.entries], np.arange(level.max() + 2))
        self.tables: dict[int, StayTable] = {}
        self.unfinished: dict[int, StayTable] = {}
        for a in np.unique(self.level).tolist():
            to_the_end = integrated is None or a in integrated
            self.tabulate(a, (longest or {}).get(a, 0.0), to_the_end)

    def never_changes(self) -> str:
        if self.given is not None:
            return "the network never changes its level from that start"
        return (
            "the network never changes its level in the steady state. "
            "If traces end in a trap, give them a start"
        )

    def entered_states(self) -> np.ndarray:
        """Mark the states in which a level can first be seen, after another."""
        return self.changes_level.any(axis=0)

    @cached_property
    def occupancy(self) -> Floats:
        """The chance of each state as a trace begins."""
        return stationary(self.rates) if self.given is None else self.given

    def elapsed(self, duration: Floats) -> Floats:
        """Return the time at which the tables hold a stay: the time since it was recognized."""
        return duration - self.dead_time

    def rows(self, level: int) -> slice:
        """Return where the entries of a level stand among all entries."""
        return slice(*self.bounds[level : level + 2])

    @cached_property
    def visits(self) -> Visits:
        """What happens within one dead time, which the tables of all levels share."""
        fastest = self.fastest * self.dead_time
        if fastest > FASTEST:
            raise TooLargeError(
                f"a state is left {fastest:.3g} times per dead time, and the limit is {FASTEST}. "
                "Merge so brief a state with its neighbour"
            )
        count = nodes_for(fastest, self.resolution.tolerance)
        width = count * len(self.level)
        require_memory(8.0 * width**2 * (3 + 5 * len(self.generator)), "following missed events")
        return Visits(self.generator * self.dead_time, self.level, gauss(count))

    def tabulate(self, level: int, longest: float, to_the_end: bool) -> None:
        """Fill `tables` and `unfinished` for one level, for stays up to `longest`."""
        own = np.flatnonzero(self.level == level)
        is_other = self.level[self.entries] != level
        is_next = is_other & self.is_entered[self.entries]
        if not is_next.any():  # the level is a trap, and its table gets columns of zeros
            is_next = is_other
        can_end = None
        if self.given is not None:
            can_end = reached_from(self.changes_level.any(axis=1), self.rates[0].T > 0)[own]
        is_cut = self.cut is not None
        extent = Extent(self.resolution.points, longest, to_the_end, is_cut, can_end)

        entries = self.entries[self.rows(level)]
        density, survival = self.followed(own, entries, self.entries[is_next], extent)
        values = np.zeros((*density.values.shape[:2], len(self.entries), len(self.generator)))
        values[:, :, is_next] = density.values
        self.tables[level] = density._replace(values=values)
        if survival is not None:
            self.unfinished[level] = survival

    def followed(self, own: Indices, entries: Indices, others: Indices, extent: Extent) -> Tables:
        """Follow a stay in the states `own`, from each of its `entries` to each of the `others`."""
        if self.dead_time:
            step = self.visits.step(own, entries, others)
            return apparent_tables(step, self.visits.nodes, self.dead_time, extent)
        generator = self.generator[:, own][:, :, own]
        out = self.generator[:, own][:, :, others]
        start = duals.constant(1.0 * (entries[:, None] == own), len(out))
        span = ideal_span(self.fastest, extent.points)
        step = ideal_step(generator, out.sum(axis=2), start, out, span)
        return ideal_tables(step, generator, self.fastest, len(self.level), extent)

    @cached_property
    def next_recognized(self) -> Floats:
        """[from, to]: where the first visit that is seen begins, given where a visit begins."""
        visits = self.visits
        too_brief = np.einsum("q,dqij->dij", visits.nodes.weights, visits.leaving)
        long_enough = visits.recognized.sum(axis=2)[:, :, None] * np.eye(len(self.level))
        return absorption(too_brief, long_enough)

    def first_recognized(self) -> Floats:
        """Return the chance of each entry to begin the first stay of a trace."""
        if not self.dead_time:
            return self.occupancy[:, self.entries]
        return duals.product(self.occupancy[:, None], self.next_recognized)[:, 0, self.entries]

    @cached_property
    def start(self) -> Floats:
        """How often each entry begins a stay, as a share of those at its level."""
        shares = self.steady_entries()
        for rows in map(self.rows, self.tables):
            shares[:, rows] = duals.normalized(shares[:, rows])
        return shares

    def steady_entries(self) -> Floats:
        """Return how often each entry begins a stay in the steady state, up to a factor."""
        is_across = self.level[:, None] != self.level
        across = self.rates * is_across
        flux = duals.product(self.occupancy[:, None], across)
        if self.dead_time:
            # A stay begins where a visit that is seen follows one that was seen at another level.
            recognized = duals.product(flux, self.visits.recognized)
            next_visit = absorption(self.rates - across, across)
            following = duals.product(next_visit, self.next_recognized)
            flux = duals.product(recognized, following * is_across)
        return flux[:, 0, self.entries]

    def gaps(self, critical_time: float) -> tuple[Floats, Floats]:
        """Return the chance of a longer stay at level 0 as [entry, next], and a factor's ln."""
        return lookup.beyond(self.tables[0], max(critical_time - self.dead_time, 0))

    def around_gaps(self, critical_time: float) -> tuple[Floats, Floats, float]:
        """Return how a burst starts, its chance of ending by each entry, and the ln of a factor."""
        gaps, logs = self.gaps(critical_time)
        gaps = gaps * np.exp(logs - logs.max())[:, None]
        start = duals.product(self.start[:, None, self.rows(0)], gaps)[:, 0]
        end = np.zeros_like(start)
        end[:, self.rows(0)] = gaps.sum(axis=2)
        return duals.normalized(start), end, float(logs.max())

    def log_survival(self, level: int, time: Floats) -> Floats:
        """Return [time, entry]: ln of the chance that a stay lasts longer. It needs `cut`."""
        # A stay that ends at some time is seen to have ended one dead time later.
        values, logs = lookup.at(self.unfinished[level], self.elapsed(time + self.dead_time))
        return np.log(np.maximum(values[0, :, :, 0], LEAST_CHANCE)) + logs

    def density(self, level: int, time: Floats) -> Floats:
        """Return the density of a stay's length in the steady state, with its slopes."""
        found = lookup.plainly_at(self.tables[level], time - self.dead_time).sum(axis=-1)
        found = duals.times(found, self.start[:, None, self.rows(level)]).sum(axis=-1)
        return found * (time >= self.dead_time)

    def longer_than(self, level: int, time: Floats) -> Floats:
        """Return [time, entry]: the chance that a stay is longer, and is followed by that entry."""
        tails = lookup.beyond_each(self.tables[level], time - self.dead_time)
        return self.start[0, self.rows(level)] @ tails

    def survival(self, level: int, time: Floats) -> Floats:
        """Return the chance that a stay in the steady state is longer than each time."""
        return np.minimum(self.longer_than(level, time).sum(axis=1), 1)

    def mean_by_entry(self, level: int) -> Floats:
        """Return the mean length of a stay that begins with each entry of a level."""
        times, weights = (x.ravel() for x in lookup.quadrature(self.tables[level], np.zeros(1)))
        density = lookup.plainly_at(self.tables[level], times)[0].sum(axis=-1)
        return self.dead_time + (times * weights) @ density

    def joined(self, depth: int) -> tuple[StayTable, Floats]:
        """Return all levels as one table, and its values by entry and point, padded to `depth`.

        The rows of the unfinished stays, if there are any, follow those of all whole ones.
        """
        size = len(self.entries)
        kinds = [self.tables, self.unfinished] if self.unfinished else [self.tables]
        widest = max(self.tables.values(), key=lambda table: len(table.logs))
        values = np.zeros((len(kinds), size, len(widest.values), size, depth))
        logs = np.zeros((len(widest.logs), len(kinds), size, 2))
        for kind, tables in enumerate(kinds):
            for level, table in tables.items():
                rows = self.rows(level)
                (points, _, columns, given) = table.values.shape
                values[kind, rows, :points, :columns, :given] = table.values.swapaxes(0, 1)
                logs[: len(table.logs), kind, rows] = table.logs
        joined = widest._replace(logs=logs.reshape(len(logs), -1, 2))
        return joined, values.reshape(-1, len(widest.values), size * depth)
