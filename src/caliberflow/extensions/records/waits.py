"""The density and the survival of one of a model's waits, at one setting or at many.

A wait is the time to absorption in a smaller chain. With G for that chain's generator, its density
is start × exp(G t) × exits. Few settings get a table each. Many get a matrix exponential per time.
"""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network
from caliberflow.errors import TooLargeError, UndefinedError
from caliberflow.extensions.dynamics.waits import Definition
from caliberflow.extensions.records import duals, lookup
from caliberflow.extensions.records.elimination import stationary
from caliberflow.extensions.records.stays import MOST_STATES, reached_from, recurrent_states
from caliberflow.extensions.records.steps import ideal_step
from caliberflow.extensions.records.tabulation import Extent, ideal_span, ideal_tables

DENSITY, SURVIVAL = 0, 1  # the columns of a result
TIMES_PER_TABLE = 200  # exponentials that cost about as much as one table
NUMBERS_AT_ONCE = 2**21  # in the matrices of one batch of exponentials, which is 16 MB


class Absorption(NamedTuple):
    """A wait's chain. Each array starts with the axes [value or slope, setting]."""

    start: Floats  # the chance of each state
    generator: Floats
    exits: Floats  # each state's rate of ending the wait
    out: Floats  # [state, column]: what turns the states' chances into a density and a survival


def start_of(network: Network, rate: Floats, definition: Definition) -> Floats:
    """Return the chance of each state as the wait starts, at each setting."""
    topology = network.topology
    if not definition.is_steady:
        weights = definition.start / definition.start.sum()
        return duals.constant(np.tile(weights, (rate.shape[1], 1)), len(rate))
    start = np.zeros((*rate.shape[:2], topology.size))
    # Which states recur depends only on which rates are zero.
    patterns, pattern = np.unique(rate[0] > 0, axis=0, return_inverse=True)
    for n in range(len(patterns)):
        settings = np.flatnonzero(pattern.ravel() == n)
        own = rate[:, settings]
        kept = recurrent_states(Network.on(topology, own[0, 0]))
        every = duals.matrix_of(topology, own)[:, :, kept][..., kept]
        starting = duals.matrix_of(topology, own * definition.start)[:, :, kept]
        inflow = duals.products(stationary(every)[:, :, None], starting)[:, :, 0]
        if not inflow[0].any(axis=-1).all():
            raise UndefinedError(
                f"{definition.never} in the steady state, so there is no such wait"
            )
        start[:, settings] = duals.normalized(inflow)
    return start


def absorption_of(network: Network, rate: Floats, definition: Definition) -> Absorption:
    """Build a wait's chain from `rate`, which is [value or slope, setting, transition]."""
    topology = network.topology
    if topology.size > MOST_STATES:
        raise TooLargeError(f"dwell times are fitted on up to {MOST_STATES} states")
    going_on = duals.matrix_of(topology, rate * ~definition.ending)
    exits = duals.matrix_of(topology, rate * definition.ending).sum(axis=-1)
    start = start_of(network, rate, definition)

    is_reached = reached_from((start[0] > 0).any(axis=0), going_on[0].any(axis=0))
    going_on = going_on[:, :, is_reached][..., is_reached]
    exits = exits[..., is_reached]
    generator = duals.less_diagonal(going_on, going_on.sum(axis=-1) + exits)
    out = np.stack([exits, duals.constant(np.ones(exits.shape[1:]), len(rate))], axis=-1)
    return Absorption(start[..., is_reached], generator, exits, out)


def seen_in_frames(chain: Absorption, frame: float) -> Absorption:
    """Return the chain of a wait that is seen once per frame, and begins anywhere within one.

    At the time of n - 1 frames, its density is then the chance to be seen in just n frames, and
    its survival the chance to be seen in n or more. With A for the mean of exp(G t) over a frame,
    they take the columns A A exits × frame and A 1.
    """
    depth, settings, size = chain.exits.shape
    with_integral = np.zeros((depth, settings, 2 * size, 2 * size))
    with_integral[:, :, :size, :size] = chain.generator
    with_integral[0, :, :size, size:] = np.eye(size) / frame
    moved, logs = duals.scaled_exponentials(with_integral, np.full(settings, frame))
    mean = moved[:, :, :size, size:] * np.exp(logs)[:, None, None]
    out = duals.products(mean, chain.out)
    out[..., DENSITY] = frame * duals.products(mean, out)[..., DENSITY]
    return chain._replace(out=out)


class WaitLaw:
    """Evaluates a wait at any times.

    Args:
        chain: The wait at each setting.
        count: About how many times will be asked for, which decides the method.
        longest: The longest of those times.
        points: Per octave of a table.
    """

    def __init__(self, chain: Absorption, count: int, longest: float, points: int) -> None:
        self.chain = chain
        settings = chain.start.shape[1]
        self.tables = []
        if settings == 1 or settings * TIMES_PER_TABLE < count:
            self.tables = [self.table(setting, longest, points) for setting in range(settings)]

    def table(self, setting: int, longest: float, points: int) -> lookup.StayTable:
        """Tabulate the density and the survival at one setting, for times up to `longest`."""
        start, generator, exits, out = (each[:, setting] for each in self.chain)
        fastest = float(-generator[0].diagonal().min()) or 1.0
        step = ideal_step(generator, exits, start[:, None], out, ideal_span(fastest, points))
        extent = Extent(points, longest, to_the_end=False)
        return ideal_tables(step, generator, fastest, exits.shape[1], extent).density

    def at(self, setting: Indices, times: Floats) -> tuple[Floats, Floats]:
        """Return [value or slope, time, column], and the ln of a factor for each time."""
        depth, _, size = self.chain.start.shape
        values = np.zeros((depth, len(times), 2))
        logs = np.zeros(len(times))
        for n, table in enumerate(self.tables):
            own = np.flatnonzero(setting == n)
            found, found_logs = lookup.at(table, times[own])
            values[:, own] = found[:, :, 0]
            logs[own] = found_logs[:, 0]
        if self.tables:
            return values, logs

        step = max(NUMBERS_AT_ONCE // (depth * size**2), 1)
        for first in range(0, len(times), step):
            some = slice(first, first + step)
            start, generator, _, out = (each[:, setting[some]] for each in self.chain)
            moved, logs[some] = duals.scaled_exponentials(generator, times[some])
            chances = duals.products(start[:, :, None], moved)
            values[:, some] = duals.products(chances, out)[:, :, 0]
        return values, logs

    def survival(self, setting: Indices, times: Floats) -> Floats:
        """Return the chance that the wait is longer than each time, at that time's setting."""
        values, logs = self.at(setting, times)
        return values[0, :, SURVIVAL] * np.exp(logs)
