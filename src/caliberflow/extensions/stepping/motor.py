"""A network as a motor: what it does between its steps, and where each step leads.

Each array is a dual, as in `records/duals.py`, and may have an axis for a batch after the first.
"""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network
from caliberflow.errors import UndefinedError
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.elimination import stationary
from caliberflow.extensions.records.stays import dual_rates, recurrent_states


class Motor(NamedTuple):
    """The generator Q = H + Σ W, on the states that the steady state occupies."""

    between: Floats  # H
    sizes: Indices  # of its steps, ascending
    steps: list[Floats]  # W, for each of those
    occupancy: Floats

    @classmethod
    def of(cls, network: Network, size_of_each: Indices, slopes: Floats | None) -> "Motor":
        """Sort a network's transitions by the size of their step."""
        topology = network.topology
        widest = network.with_rates(network.rate.reshape(-1, len(topology)).max(axis=0))
        kept = recurrent_states(widest)
        fires = (widest.rate > 0) & np.isin(topology.source, kept)
        sizes = np.unique(size_of_each[fires & (size_of_each != 0)])
        if not len(sizes):
            raise UndefinedError("the network makes no step in the steady state")
        rates = dual_rates(network, slopes)
        hidden, *steps = (
            duals.matrix_of(topology, rates * (size_of_each == size))[..., kept, :][..., kept]
            for size in (0, *sizes)
        )
        every = sum(steps, hidden)
        between = duals.less_diagonal(hidden, every.sum(axis=-1))
        return cls(between, sizes, steps, stationary(every))

    @property
    def any_step(self) -> Floats:
        return sum(self.steps[1:], self.steps[0])

    @property
    def entries(self) -> Indices:
        """The states to which a step leads."""
        return np.flatnonzero(self.any_step[0].any(axis=0))

    @property
    def fastest(self) -> float:
        return float(-np.diagonal(self.between[0], axis1=-2, axis2=-1).min())

    def without_slopes(self) -> "Motor":
        return Motor(self.between[:1], self.sizes, [w[:1] for w in self.steps], self.occupancy[:1])

    def per(self, time: float) -> "Motor":
        """Return the motor with its rates per some time."""
        return self._replace(between=self.between * time, steps=[w * time for w in self.steps])


class Line:
    """The positions that a motor may reach before it is seen again, counted from where it was.

    The first and the last stand for all that lie beyond, and are never left. So the line need only
    be so long that a return from there is too rare to count.
    """

    def __init__(self, low: int, high: int) -> None:
        self.positions = np.arange(low - 1, high + 2)
        self.zero = 1 - low
        places = np.arange(len(self))
        self.sums = np.clip(places[:, None] + places - self.zero, 0, len(self) - 1)  # [from, move]
        self.sums[:, [0, -1]] = places[[0, -1]]
        self.sums[[0, -1]] = places[[0, -1], None]

    def __len__(self) -> int:
        return len(self.positions)

    def shift(self, size: int) -> Floats:
        """Return the matrix [from, to] of a step, whose size must lie on the line."""
        return np.eye(len(self))[self.sums[:, self.zero + size]]
