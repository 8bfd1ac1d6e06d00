"""Simulate the record that an instrument would give."""

from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.analysis import analyze_to
from caliberflow.core.network import Network
from caliberflow.engine.jit import kernel
from caliberflow.errors import InputError, TooLargeError, UndefinedError
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.record import Record, as_time
from caliberflow.extensions.records.stays import Levels, level_of_each_state

WARM_UP = 20  # stays that are dropped, as the one in progress at the start is a long one
JUMPS_AT_ONCE, MOST_JUMPS = 10**7, 2 * 10**9


@kernel
def watch(
    exits: tuple[Indices, Indices, Floats],
    level: Indices,
    dead_time: float,
    rng: np.random.Generator,
    now: Floats,
    levels: Indices,
    starts: Floats,
) -> None:
    """Note when each recognized stay began. `now` has the state, the time, when the state's level
    was entered, and how many stays are noted, so that a later call can go on."""
    first, target, cumulative = exits
    state, time, entered, count = int(now[0]), now[1], now[2], int(now[3])
    for _ in range(JUMPS_AT_ONCE):
        if count == len(levels):
            break
        q, last = first[state], first[state + 1] - 1
        time += rng.standard_exponential() / cumulative[last]
        draw = rng.random() * cumulative[last]
        while q < last and draw >= cumulative[q]:
            q += 1
        if level[target[q]] != level[state]:
            if time - entered >= dead_time and (count == 0 or levels[count - 1] != level[state]):
                # The clock starts again with each stay, so that a short one keeps its digits.
                levels[count], starts[count] = level[state], entered
                time -= entered
                count += 1
            entered = time
        state = target[q]
    now[0], now[1], now[2], now[3] = state, time, entered, count


def simulate_record(
    network: Network,
    levels: Levels,
    stays: int = 10_000,
    dead_time: float = 0,
    seed: int = 0,
    **options: Any,
) -> Record:
    """Simulate a record in the steady state, with Gillespie's algorithm.

    Args:
        network: One network.
        levels: The states that look alike, by name, as `model.levels`.
        stays: How many are left once the dead time is imposed.
        dead_time, seed: Shorter events are missed. The same seed gives the same record.
        options: For the `Record`: critical_time, gaps_in_model and conditions.

    Returns:
        A `Record`, whose levels have their names.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 4])
    >>> record = cf.simulate_record(net, {"shut": ["shut"], "open": ["open"]}, dead_time=0.1)
    >>> print(record.duration[record.level == "open"].mean().round(1))
    0.4
    """
    network.require_single("a simulation")
    topology, level = network.topology, level_of_each_state(network.topology, levels)
    if not (0 < stays <= MOST_INTERVALS and stays % 1 == 0):
        raise InputError(
            f"stays is {stays}; it must be a whole number from 1 to {MOST_INTERVALS:,}"
        )
    dead_time = as_time(dead_time, "the dead time", None)
    (stats,) = analyze_to(1e-3, ["occupancy"], network, [network.occupancy(network.states[0])])
    if len(set(level[stats.occupancy > 0])) < 2:
        raise UndefinedError("the network never changes its level in the steady state")

    present = np.flatnonzero(network.rate)
    order = present[np.argsort(topology.source[present], kind="stable")]
    first = np.searchsorted(topology.source[order], np.arange(topology.size + 1))
    cumulative = np.concatenate([x.cumsum() for x in np.split(network.rate[order], first[1:-1])])
    exits = first, topology.target[order].astype(int), cumulative
    rng = np.random.default_rng(seed)
    now = np.array(
        [rng.choice(topology.size, p=stats.occupancy / stats.occupancy.sum()), 0.0, 0, 0]
    )
    seen = np.zeros(WARM_UP + int(stays) + 1, int)
    starts, jumps = np.zeros(len(seen)), 0
    while now[3] < len(seen):
        if jumps * len(seen) > MOST_JUMPS * (now[3] + 10):
            raise TooLargeError(
                f"{stays:,} stays would take over {MOST_JUMPS:,} jumps; nearly all are unseen"
            )
        watch(exits, level, dead_time, rng, now, seen, starts)
        jumps += JUMPS_AT_ONCE
    names = np.array(list(levels))[seen[WARM_UP:-1]]
    return Record(names, starts[WARM_UP + 1 :], dead_time, **options)
