"""Simulate traces that end in the middle of a stay, and that may be seen only once per frame."""

import math
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.methods.gillespie import Exits, exits_of, next_jump
from caliberflow.core.network import Network
from caliberflow.engine.jit import kernel
from caliberflow.engine.threads import interruptibly
from caliberflow.errors import InputError, TooLargeError
from caliberflow.extensions.records.dead_time import RawIntervals, seen_stays
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.frames import frames_from

MOST_JUMPS = 2 * 10**9  # about a minute's work
ON_A_FRAME = 1e-9  # of a frame, by which rounding may put a trace's end past its last frame


class Traces(NamedTuple):
    """Intervals, trace after trace."""

    level: Indices
    duration: Floats
    trace: Indices

    def first(self, count: int) -> "Traces":
        return Traces(self.level[:count], self.duration[:count], self.trace[:count])


@kernel
def watch_traces(
    exits: Exits,
    level: Indices,
    first_states: Indices,
    lengths: Floats,
    frame: float,
    rng: np.random.Generator,
    out: Traces,
) -> int:
    """Note each interval that is seen. Return how many, or -1 if there is no room for them."""
    count = 0
    jumps = 0
    for trace in range(len(lengths)):
        state = first_states[trace]
        time = 0.0
        entered = 0.0
        while time < lengths[trace]:
            wait, target = next_jump(exits, state, rng)
            time = min(time + wait, lengths[trace])
            jumps += 1
            if count == len(out.level) or jumps > MOST_JUMPS:
                return -1
            if level[target] != level[state] or time == lengths[trace]:
                # Frames are at 0, Δ, 2Δ and so on, and each shows the level at its moment.
                left = math.ceil(time / frame - ON_A_FRAME) * frame if frame else time
                if left > entered:
                    out.level[count] = level[state]
                    out.duration[count] = left - entered
                    out.trace[count] = trace
                    count += 1
                entered = left
            state = target
    return count


def trace_lengths(traces: int, length: float, bleaching: float, rng: np.random.Generator) -> Floats:
    """Draw how long each trace lasts: until it bleaches, but at most `length`."""
    if not (0 < traces <= MOST_INTERVALS and traces % 1 == 0):
        raise InputError(
            f"traces is {traces}; it must be a whole number from 1 to {MOST_INTERVALS:,}"
        )
    if not (length > 0 and 0 <= bleaching < math.inf):
        raise InputError(
            f"length ({length}) must be positive, and bleaching ({bleaching}) a rate from 0"
        )
    if not bleaching:
        return np.full(int(traces), float(length))
    return np.minimum(rng.exponential(1 / bleaching, int(traces)), length)


def simulate_traces(
    network: Network, level: Indices, start: Floats, lengths: Floats, frame: float, seed: int
) -> Traces:
    """Simulate a trace of each length, from states that are drawn with the weights `start`."""
    rng = np.random.default_rng([seed, 1])  # a stream apart from the one that drew the lengths
    first_states = rng.choice(len(start), len(lengths), p=start / start.sum())
    # Pages of memory that are never written cost nothing.
    out = Traces(
        np.empty(MOST_INTERVALS, int), np.empty(MOST_INTERVALS), np.empty(MOST_INTERVALS, int)
    )
    arguments = exits_of(network), level, first_states, lengths, float(frame), rng, out
    count = interruptibly(watch_traces, *arguments)
    if count < 0:
        raise TooLargeError(
            f"these traces would take over {MOST_INTERVALS:,} intervals or {MOST_JUMPS:,} jumps"
        )
    return with_repeats_joined(out.first(count))


def with_repeats_joined(traces: Traces) -> Traces:
    """Join the intervals at one level that a visit between two frames has parted."""
    level, duration, trace = traces
    stays = seen_stays(RawIntervals(level, duration, trace, False), 0)
    return Traces(stays.codes, stays.duration, stays.segment)


def sampled_trace(
    network: Network,
    level: Indices,
    start: Floats,
    stays: int,
    dead_time: float,
    frame: float,
    seed: int,
) -> Traces:
    """Simulate one trace in frames, until its last stay has just been recognized."""
    least_frames = float(frames_from(dead_time, frame))
    length = 2 * stays * least_frames * frame
    while True:
        seen = simulate_traces(network, level, start, np.array([length]), frame, seed)
        intervals = RawIntervals(seen.level, seen.duration, seen.trace, False)
        begins = seen_stays(intervals, (least_frames - 0.5) * frame).begins
        if len(begins) >= stays:
            break
        # Aim somewhat past the length that the stays so far predict, in steps of at most 100.
        length *= min(1.2 * stays / max(len(begins), 1) + 0.3, 100)
    kept = seen.first(begins[stays - 1] + 1)
    kept.duration[-1] = least_frames * frame
    return kept
