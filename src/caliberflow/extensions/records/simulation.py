"""Simulate the record that an instrument would give."""

import math
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.analysis import analyze_to
from caliberflow.core.by_name import Named, levels_of, network_of
from caliberflow.core.methods.gillespie import Exits, exits_of, next_jump
from caliberflow.core.network import Network
from caliberflow.engine.jit import kernel
from caliberflow.errors import InputError, TooLargeError, UndefinedError
from caliberflow.extensions.dynamics.starts import fixed_start
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.stays import Levels, level_of_each_state
from caliberflow.extensions.records.times import as_frame, as_time
from caliberflow.extensions.records.trace_simulation import (
    MOST_JUMPS,
    sampled_trace,
    simulate_traces,
    trace_lengths,
)

WARM_UP = 20  # stays that are dropped, as the one in progress at the start is a long one
JUMPS_AT_ONCE = 10**7  # a fraction of a second, after which Python can hear an interrupt
ROUGH = 1e-3  # the relative error of an occupancy from which only the first state is drawn


@kernel
def watch(
    exits: Exits,
    level: Indices,
    dead_time: float,
    rng: np.random.Generator,
    now: Floats,
    levels: Indices,
    starts: Floats,
) -> None:
    """Simulate jumps, and note the level and the start of each stay that is recognized.

    `now` holds the state, the time, when the state's level was entered, and how many stays are
    noted. It is updated, so that a later call can go on.
    """
    state = int(now[0])
    time = now[1]
    entered = now[2]
    count = int(now[3])
    for _ in range(JUMPS_AT_ONCE):
        if count == len(levels):
            break
        wait, target = next_jump(exits, state, rng)
        time += wait
        if level[target] != level[state]:
            if time - entered >= dead_time and (count == 0 or levels[count - 1] != level[state]):
                # The clock starts again with each stay, so that a short one keeps its digits.
                levels[count] = level[state]
                starts[count] = entered
                time -= entered
                count += 1
            entered = time
        state = target
    now[0] = state
    now[1] = time
    now[2] = entered
    now[3] = count


def simulate_record(
    network: Network | Named,
    levels: Levels | None = None,
    stays: int = 10_000,
    dead_time: float = 0,
    seed: int = 0,
    *,
    traces: int = 1,
    length: float = math.inf,
    bleaching: float = 0,
    frame: float = 0,
    start: Any = None,
    **options: Any,
) -> Record:
    """Simulate a record with Gillespie's algorithm: one long trace, or many short ones.

    Args:
        network: One network, or a model.
        levels: The states that look alike, by name. By default they are the model's.
        stays: How many are left in a long trace once the dead time is imposed.
        dead_time, seed: Shorter events are missed. The same seed gives the same record.
        traces: How many short traces to make. They need a `length` or a rate of `bleaching`.
        length, bleaching: A trace ends at that time, or at random at that rate, if that is sooner.
        frame: The time between samples of the level, or 0 to watch it all the time.
        start: Where each short trace begins, as for a `Record`. By default, in the steady state.
        options: For the `Record`: critical_time, gaps_in_model, conditions and ends.

    Returns:
        A `Record`, whose levels have their names.

    Raises:
        InputError: If a state has no level, or short traces have neither a length nor bleaching.
        UndefinedError: If a long trace would never change its level.
        TooLargeError: If it would take over two billion jumps.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 4])
    >>> record = cf.simulate_record(net, {"shut": ["shut"], "open": ["open"]}, dead_time=0.1)
    >>> print(record.duration[record.level == "open"].mean().round(1))
    0.4
    """
    levels = levels_of(network, levels)
    network = network_of(network)
    network.require_single("a simulation")
    level = level_of_each_state(network.topology, levels)
    if not (0 < stays <= MOST_INTERVALS and stays % 1 == 0):
        raise InputError(
            f"stays is {stays}; it must be a whole number from 1 to {MOST_INTERVALS:,}"
        )
    dead_time = as_time(dead_time, "the dead time", None)
    frame = as_frame(frame, None)
    rng = np.random.default_rng(seed)
    names = np.array(list(levels))
    if length != math.inf or bleaching:
        lengths = trace_lengths(traces, length, bleaching, rng)
        weights = steady_occupancy(network) if start is None else fixed_start(network, start)
        seen = simulate_traces(network, level, weights, lengths, frame, seed)
        options = {"ends": None if options.get("critical_time") else "cut", **options}
        options |= {"segment": seen.trace, "start": start, "frame": frame}
        return Record(names[seen.level], seen.duration, dead_time, **options)
    if traces != 1 or start is not None:
        raise InputError("several traces, or a start, need a length or a rate of bleaching")

    occupancy = steady_occupancy(network)
    if len(set(level[occupancy > 0])) < 2:
        raise UndefinedError("the network never changes its level in the steady state")
    if frame:
        seen = sampled_trace(network, level, occupancy, int(stays), dead_time, frame, seed)
        return Record(names[seen.level], seen.duration, dead_time, frame=frame, **options)
    first_state = rng.choice(network.topology.size, p=occupancy / occupancy.sum())
    numbers, durations = long_trace(network, level, first_state, int(stays), dead_time, rng)
    return Record(names[numbers], durations, dead_time, **options)


def steady_occupancy(network: Network) -> Floats:
    (stats,) = analyze_to(ROUGH, ["occupancy"], network, [network.occupancy(network.states[0])])
    return stats.occupancy


def long_trace(
    network: Network,
    level: Indices,
    first_state: int,
    stays: int,
    dead_time: float,
    rng: np.random.Generator,
) -> tuple[Indices, Floats]:
    """Return the levels and the durations of some whole stays in a row."""
    exits = exits_of(network)
    now = np.array([first_state, 0.0, 0, 0])
    seen = np.zeros(WARM_UP + stays + 1, int)
    starts = np.zeros(len(seen))
    jumps = 0
    while now[3] < len(seen):
        # The jumps so far predict the total. Ten more stays give a slow start its chance.
        if jumps * len(seen) > MOST_JUMPS * (now[3] + 10):
            raise TooLargeError(
                f"{stays:,} stays would take over {MOST_JUMPS:,} jumps; nearly all are unseen"
            )
        watch(exits, level, dead_time, rng, now, seen, starts)
        jumps += JUMPS_AT_ONCE
    return seen[WARM_UP:-1], starts[WARM_UP + 1 :]
