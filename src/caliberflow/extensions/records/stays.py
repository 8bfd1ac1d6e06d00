"""The stays of a network at each level, as an instrument with a dead time sees them.

They form a chain. Its states are the entries: those states by which a level can be entered.
"""

from collections.abc import Iterable, Mapping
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
from caliberflow.extensions.records.lookup import Table
from caliberflow.extensions.records.steps import Visits, gauss, ideal_step
from caliberflow.extensions.records.tabulation import apparent_table, ideal_span, ideal_table
from caliberflow.memory import require_memory

Levels = Mapping[str, Any]
FASTEST = 600  # times the inverse dead time; by 745, a state is never recognized in floats
MOST_STATES = 200


class Resolution(NamedTuple):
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


def level_of_each_state(topology: Topology, levels: Levels) -> Indices:
    if not isinstance(levels, Mapping) or len(levels) < 2:
        raise InputError(
            "a record needs two levels or more, as in levels: {shut: [A, B], open: [C]}"
        )
    level = np.full(topology.size, -1)
    for n, (name, states) in enumerate(levels.items()):
        is_several = isinstance(states, Iterable) and not isinstance(states, str)
        for state in states if is_several else [states]:
            if level[topology.index(state)] >= 0:
                raise InputError(f"the level {name!r} has the state {state!r}, which has a level")
            level[topology.index(state)] = n
    if (level < 0).any():
        states = listing(topology.states[i] for i in np.flatnonzero(level < 0))
        raise InputError(f"each state needs a level, and these have none: {states}")
    return level


def recurrent_states(network: Network) -> Indices:
    network.require_single("a record")
    if network.topology.size > MOST_STATES:
        raise TooLargeError(f"stays are followed on up to {MOST_STATES} states")
    try:
        return np.sort(network.topology.solver.part(network.rate > 0).states)
    except SeveralClassesError as several:
        raise in_pieces(network, several) from None


def dual_rates(network: Network, slopes: Floats | None) -> Floats:
    """`slopes` is [direction, transition]: how fast each rate moves."""
    return network.rate[None] if slopes is None else np.concatenate([network.rate[None], slopes])


def nodes_for(fastest: float, tolerance: float) -> int:
    """Return how many terms a polynomial needs for exp(-Λ t), over one dead time."""
    terms = np.arange(6, 400, 2)
    return int(terms[np.argmax(ive(terms, 0.6 * fastest) < tolerance)])


class Stays:
    """`tables[a]` has a row for each entry of level a, and a column for each entry of any level.

    It is the density of a stay's length less the dead time, and of the entry that follows.
    """

    def __init__(
        self,
        network: Network,
        level: Indices,
        dead_time: float,
        slopes: Floats | None = None,
        longest: Mapping[int, float] | None = None,
        resolution: Resolution = RESOLUTIONS[2],
    ) -> None:
        topology, kept = network.topology, recurrent_states(network)
        rates = duals.matrix_of(topology, dual_rates(network, slopes))
        rates = rates[:, kept][:, :, kept]
        self.dead_time = dead_time
        self.resolution = resolution
        self.level = level[kept]
        self.generator = duals.less_diagonal(rates, rates.sum(axis=2))
        self.fastest = float(rates[0].sum(axis=1).max())

        is_entry = (rates[0] * (self.level[:, None] != self.level)).any(axis=0)
        if not is_entry.any():
            raise UndefinedError("the network never changes its level in the steady state")
        entries = np.flatnonzero(is_entry)
        self.entries = entries[np.argsort(self.level[entries], kind="stable")]
        # Level a has the entries from bounds[a] to bounds[a + 1].
        self.bounds = np.searchsorted(self.level[self.entries], np.arange(level.max() + 2))
        present = np.unique(self.level).tolist()
        self.tables = {a: self.table(a, (longest or {}).get(a, 0.0)) for a in present}

    def rows(self, level: int) -> slice:
        return slice(*self.bounds[level : level + 2])

    @cached_property
    def visits(self) -> Visits:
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

    def table(self, level: int, longest: float) -> Table:
        own, entries = np.flatnonzero(self.level == level), self.entries[self.rows(level)]
        is_other = self.level[self.entries] != level
        others, points = self.entries[is_other], self.resolution.points
        if self.dead_time:
            step = self.visits.step(own, entries, others)
            table = apparent_table(step, self.visits.nodes, self.dead_time, points, longest)
        else:
            generator, out = self.generator[:, own][:, :, own], self.generator[:, own][:, :, others]
            start = duals.constant(1.0 * (entries[:, None] == own), len(out))
            step = ideal_step(
                generator, out.sum(axis=2), start, out, ideal_span(self.fastest, points)
            )
            table = ideal_table(
                step, generator, self.fastest, len(self.level), points, longest, True
            )
        values = np.zeros((*table.values.shape[:2], len(self.entries), len(self.generator)))
        values[:, :, is_other] = table.values
        return table._replace(values=values)

    @cached_property
    def start(self) -> Floats:
        """How often each entry begins a stay, as a share of those at its level."""
        parts = [lookup.beyond(table, 0.0) for table in self.tables.values()]
        chain = np.concatenate([rows * np.exp(logs)[:, None] for rows, logs in parts], axis=1)
        shares = duals.stationary(chain)
        for rows in map(self.rows, self.tables):
            shares[:, rows] = duals.normalized(shares[:, rows])
        return shares

    def around_gaps(self, critical_time: float) -> tuple[Floats, Floats, float]:
        """Return how a burst starts, its chance of ending by each entry, and the ln of a factor."""
        gaps, logs = lookup.beyond(self.tables[0], max(critical_time - self.dead_time, 0))
        gaps = gaps * np.exp(logs - logs.max())[:, None]
        start = duals.product(self.start[:, None, self.rows(0)], gaps)[:, 0]
        end = np.zeros_like(start)
        end[:, self.rows(0)] = gaps.sum(axis=2)
        return duals.normalized(start), end, float(logs.max())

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
        return np.minimum(self.longer_than(level, time).sum(axis=1), 1)

    def mean_by_entry(self, level: int) -> Floats:
        times, weights = (x.ravel() for x in lookup.quadrature(self.tables[level], np.zeros(1)))
        density = lookup.plainly_at(self.tables[level], times)[0].sum(axis=-1)
        return self.dead_time + (times * weights) @ density

    def joined(self, depth: int) -> tuple[Table, Floats]:
        """Return all levels as one table, and its values by entry and point, padded to `depth`."""
        widest = max(self.tables.values(), key=lambda table: len(table.logs))
        values = np.zeros((len(self.entries), len(widest.values), len(self.entries), depth))
        logs = np.zeros((len(widest.logs), len(self.entries), 2))
        for level, table in self.tables.items():
            rows, (points, *_, given) = self.rows(level), table.values.shape
            values[rows, :points, :, :given] = table.values.swapaxes(0, 1)
            logs[: len(table.logs), rows] = table.logs
        return widest._replace(logs=logs), values.reshape(*values.shape[:2], -1)
