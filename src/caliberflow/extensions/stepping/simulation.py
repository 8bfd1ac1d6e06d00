"""Simulate the steps that a step finder would report."""

from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.by_name import Named, resolved
from caliberflow.core.methods.gillespie import Exits, exits_of, next_jump
from caliberflow.core.network import Network, Observable
from caliberflow.engine.jit import kernel
from caliberflow.engine.threads import interruptibly
from caliberflow.errors import InputError, TooLargeError
from caliberflow.extensions.records.dead_time import RawIntervals, seen_stays
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.frames import frames_from
from caliberflow.extensions.records.simulation import steady_occupancy
from caliberflow.extensions.records.times import SLACK, as_frame, as_time
from caliberflow.extensions.records.trace_simulation import (
    MOST_JUMPS,
    Traces,
    with_repeats_joined,
)
from caliberflow.extensions.stepping.sizes import step_sizes
from caliberflow.extensions.stepping.steps import Steps

LAST_DWELL = 0.01  # of a mean dwell: how long a trace goes on once its last one is recognized


@kernel
def take_steps(
    exits: Exits,
    target: Indices,
    size_of_each: Indices,
    state: int,
    rng: np.random.Generator,
    dwells: Floats,
    sizes: Indices,
) -> int:
    """Note each dwell and the step that ends it. The `exits` lead to transitions.

    Return the last state.
    """
    for n in range(len(dwells)):
        while not sizes[n]:
            wait, transition = next_jump(exits, state, rng)
            dwells[n] += wait
            sizes[n] = size_of_each[transition]
            state = target[transition]
    return state


class Stepping:
    """A network that is ready to make traces."""

    def __init__(self, network: Network, observable: Observable) -> None:
        network.require_single("a simulation")
        self.size_of_each, self.count = step_sizes(network, observable)
        self.occupancy = steady_occupancy(network)
        flux = self.occupancy[network.topology.source] * network.rate
        stepping = flux[self.size_of_each != 0].sum()
        if not stepping > 0:
            raise InputError("the network makes no step in the steady state")
        self.mean_dwell = 1 / stepping
        self.jumps_per_step = flux.sum() / stepping
        exits = exits_of(network)
        self.exits = exits._replace(target=exits.transition)
        self.target = network.topology.target.astype(int)

    def trace(
        self, steps: int, shortest: float, frame: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the positions and the dwells of so many steps, with none below `shortest`."""
        state = rng.choice(len(self.occupancy), p=self.occupancy / self.occupancy.sum())
        dwells = np.zeros(0)
        sizes = np.zeros(0, int)
        while True:
            more = max(len(dwells), steps + 2)
            total = len(dwells) + more
            if total > 2 * MOST_INTERVALS or total * self.jumps_per_step > MOST_JUMPS:
                raise TooLargeError(f"{steps:,} steps take too many jumps; nearly all are unseen")
            dwells = np.pad(dwells, (0, more))
            sizes = np.pad(sizes, (0, more))
            network = self.exits, self.target, self.size_of_each
            state = interruptibly(take_steps, *network, state, rng, dwells[-more:], sizes[-more:])
            position = sizes.cumsum() - sizes
            duration = dwells
            if frame:  # each frame shows the position at its moment
                duration = np.diff(np.ceil(dwells.cumsum() / frame), prepend=0) * frame
            shown = Traces(position[duration > 0], duration[duration > 0], 0 * sizes[duration > 0])
            joined = with_repeats_joined(shown)
            seen = seen_stays(RawIntervals(*joined, False), shortest * (1 - SLACK))
            if len(seen.duration) > steps + 1:
                break
        duration = seen.duration[: steps + 1]
        duration[-1] = min(duration[-1], shortest + (0 if frame else LAST_DWELL * self.mean_dwell))
        return (seen.codes[: steps + 1] - seen.codes[0]) * self.count, duration


def simulate_steps(
    network: Network | Named,
    observable: Observable | str,
    steps: int = 5000,
    dead_time: float = 0,
    frame: float | None = None,
    seed: int = 1,
    *,
    traces: int = 1,
    conditions: dict[str, Any] | None = None,
) -> Steps:
    """Simulate a motor's steps with Gillespie's algorithm. `sample` turns them into raw traces.

    Args:
        network, observable: One network and what counts its steps, or a model and a name.
        steps: How many each trace shows. It begins in the steady state, and ends soon after its
            last step.
        dead_time, frame: Shorter dwells are missed; the position is seen only once per frame.
        seed, traces: The same seed gives the same steps. How many traces to make.
        conditions: Values of a model's parameters, which the steps then carry into a fit.

    Returns:
        `Steps`, whose positions are the running total of the observable.

    Raises:
        InputError: If the observable counts no jump that happens in the steady state.
        TooLargeError: If it would take over two billion jumps.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [2, 2])
    >>> print(cf.simulate_steps(net, net.flux(0, 1), steps=3).position)
    [0. 1. 2. 3.]
    """
    name = observable if isinstance(observable, str) else None
    stepping = Stepping(*resolved(network, observable, conditions))
    is_whole = steps % 1 == 0 and traces % 1 == 0 and min(steps, traces) > 0
    if not (is_whole and (steps + 1) * traces <= MOST_INTERVALS):
        raise InputError(
            f"steps ({steps}) and traces ({traces}) must be whole numbers from 1, for at most "
            f"{MOST_INTERVALS:,} dwells in all"
        )
    dead_time = as_time(dead_time, "the dead time", None)
    frame = as_frame(frame or 0, None)
    shortest = float(frames_from(dead_time, frame)) * frame if frame else dead_time
    rng = np.random.default_rng(seed)
    made = [stepping.trace(int(steps), shortest, frame, rng) for _ in range(int(traces))]
    position, duration = np.hstack(made)
    segment = np.repeat(np.arange(traces), int(steps) + 1)
    return Steps(position, duration, segment, dead_time, frame, conditions, name)
