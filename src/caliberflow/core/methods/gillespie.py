"""Stochastic simulation: a witness that shares no formula with the engine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.by_name import Named, network_of, observable_of
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import State
from caliberflow.display import Displayed, Summary, number
from caliberflow.engine.jit import generic, kernel
from caliberflow.errors import InputError
from caliberflow.memory import require_memory


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories(Displayed):
    """What each of several independent runs did in `duration`."""

    network: Network
    duration: float
    jumps: Indices  # [run, transition]: how often it fired
    dwell: Floats  # [run, state]: the time spent there

    def average(self, observable: Observable | str) -> Floats:
        """Return each run's time average of an observable."""
        observable = observable_of(self.network, observable)
        weights = self.network.jump_weights(observable)
        return (self.jumps @ weights + self.dwell @ observable.dwell) / self.duration

    def noise_sources(self) -> Floats:
        """Return λ = (N - k T) / t, the sources of Eq. 6, for each run and transition."""
        expected = self.network.rate * self.dwell[:, self.network.topology.source]
        return (self.jumps - expected) / self.duration

    def _summary(self) -> Summary:
        runs = f"{len(self.jumps):,} runs of {number(self.duration)}"
        return Summary(f"{runs}, with {self.jumps.sum():,} jumps in all")


class Exits(NamedTuple):
    """The transitions, ordered by their source."""

    first: Indices  # the place of each state's first
    target: Indices
    cumulative: Floats  # the sum of the state's rates up to each
    transition: Indices  # the place of each in its network


def exits_of(network: Network) -> Exits:
    """Order the transitions that have a rate by their source, for drawing jumps."""
    topology = network.topology
    present = np.flatnonzero(network.rate)
    order = present[np.argsort(topology.source[present], kind="stable")]
    first = np.searchsorted(topology.source[order], np.arange(topology.size + 1))
    cumulative = np.concatenate([x.cumsum() for x in np.split(network.rate[order], first[1:-1])])
    return Exits(first, topology.target[order].astype(int), cumulative, order)


@generic
def draw_wait(exits: Exits, state: int, rng: np.random.Generator) -> float:
    """Draw the time until a state is left. A trap is never left."""
    last = exits.first[state + 1] - 1
    if last < exits.first[state]:
        return np.inf
    return rng.standard_exponential() / exits.cumulative[last]


@generic
def draw_exit(exits: Exits, state: int, rng: np.random.Generator) -> int:
    """Draw the place among the `exits` of the one by which a state is left."""
    q = exits.first[state]
    last = exits.first[state + 1] - 1
    draw = rng.random() * exits.cumulative[last]
    while q < last and draw >= exits.cumulative[q]:
        q += 1
    return q


@generic
def next_jump(exits: Exits, state: int, rng: np.random.Generator) -> tuple[float, int]:
    """Take one step of Gillespie's direct method. Return the wait, and the state that follows."""
    wait = draw_wait(exits, state, rng)
    return wait, exits.target[draw_exit(exits, state, rng)] if wait < np.inf else state


@kernel
def count_jumps(
    exits: Exits,
    start: int,
    times: tuple[float, float],
    rng: np.random.Generator,
    jumps: Indices,
    dwell: Floats,
) -> None:
    """Count each run's jumps and its time in each state. `times` are the burn-in and duration."""
    burn_in, duration = times
    for run in range(len(jumps)):
        state = start
        now = -burn_in
        while now < duration:
            then = now + draw_wait(exits, state, rng)
            dwell[run, state] += max(0.0, min(then, duration) - max(now, 0.0))
            now = then
            if now < duration:
                q = draw_exit(exits, state, rng)
                jumps[run, exits.transition[q]] += now >= 0
                state = exits.target[q]


def simulate(
    network: Network | Named,
    duration: float,
    runs: int = 1,
    seed: int = 0,
    start: State | None = None,
    burn_in: float | None = None,
) -> Trajectories:
    """Run Gillespie's algorithm.

    Args:
        network: One network, or a model.
        duration: How long each run is recorded.
        runs, seed: How many independent runs, and their seed.
        start: The state that they start in; by default the first.
        burn_in: The time before the record starts; by default a tenth of `duration`.

    Returns:
        `Trajectories`: each run's `jumps` per transition and `dwell` per state.

    Raises:
        InputError: For a batch, or a duration or a number of runs that is not positive.
        TooLargeError: If the results cannot fit in memory.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> print(cf.simulate(net, 1000, runs=100).average(net.occupancy("open")).mean().round(2))
    0.25
    """
    network = network_of(network)
    network.require_single("a simulation")
    burn_in = duration / 10 if burn_in is None else burn_in
    if not (0 < duration < np.inf and 0 <= burn_in < np.inf and runs > 0):
        raise InputError(
            f"a simulation needs a finite, positive duration ({duration}), a finite burn_in "
            f"({burn_in}) that is not negative, and at least one run ({runs})"
        )
    topology = network.topology
    require_memory(8.0 * runs * (len(topology) + topology.size), "the simulation")
    jumps = np.zeros((runs, len(topology)), int)
    dwell = np.zeros((runs, topology.size))
    origin = 0 if start is None else topology.index(start)
    times = (float(burn_in), float(duration))
    count_jumps(exits_of(network), origin, times, np.random.default_rng(seed), jumps, dwell)
    return Trajectories(network, duration, frozen(jumps), frozen(dwell))
