"""A motor's dwells as an instrument sees them: all of them, once per frame, or only the long ones.

A dwell is a stay of `records/`, on the network that is unrolled along the motor's path. All of its
positions are alike, so one is tabulated.
"""

from functools import cached_property

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.stays import Resolution
from caliberflow.extensions.records.steps import Step, ideal_step
from caliberflow.extensions.records.tabulation import (
    Extent,
    Tables,
    ideal_span,
    ideal_tables,
    sampled_tables,
)
from caliberflow.extensions.stepping.motor import Line, Motor

FEWEST_SQUARINGS = 5  # so that a frame's series reaches the far end of any line


class View:
    """What the three share. Each array is a dual.

    Attributes:
        entries: The states in which a dwell can be seen to begin.
        arrivals: [position, entry]: how often a dwell is followed by one there, up to a factor.
        first: The chance of each state as a trace's first dwell is recognized.
        recognized: The same for a dwell that began in each entry, as [entry, state].
    """

    entries: Indices
    arrivals: Floats
    first: Floats
    recognized: Floats

    def __init__(self, motor: Motor, line: Line, time: float, resolution: Resolution) -> None:
        self.motor = motor
        self.line = line
        self.time = time  # a frame, or the dead time
        self.resolution = resolution

    def as_they_began(self) -> Floats:
        size = self.motor.between.shape[-1]
        return duals.constant(np.eye(size)[self.entries], len(self.motor.between))

    def beside_zero(self, by_position: Floats) -> Floats:
        """Clear the motor's own position, on the last axis but one."""
        return by_position * (self.line.positions != 0)[:, None]

    def tables(self, start: Floats, columns: Floats, extent: Extent) -> Tables:
        """Tabulate a dwell from each row of `start`. `columns` sums over [position × entry]."""
        raise NotImplementedError


class EveryDwell(View):
    """Nothing is missed, so a dwell of the length t that ends in a step has exp(H t) W."""

    def __init__(self, motor: Motor, line: Line, time: float, resolution: Resolution) -> None:
        super().__init__(motor, line, time, resolution)
        self.entries = motor.entries
        self.first = motor.occupancy
        self.recognized = self.as_they_began()
        out = np.zeros((*motor.occupancy.shape, len(line), len(self.entries)))
        for size, rates in zip(motor.sizes, motor.steps, strict=True):
            out[:, :, line.zero + size] = rates[..., self.entries]
        self.out = out.reshape(*motor.occupancy.shape, -1)
        flux = duals.product(motor.occupancy[:, None], self.out)
        self.arrivals = flux.reshape(len(flux), len(line), -1)

    def tables(self, start: Floats, columns: Floats, extent: Extent) -> Tables:
        motor = self.motor
        span = ideal_span(motor.fastest, extent.points)
        step = ideal_step(motor.between, self.out.sum(axis=2), start, self.out @ columns, span)
        return ideal_tables(step, motor.between, motor.fastest, start.shape[-1], extent)


class OncePerFrame(View):
    """With S for the chance to have moved so far in a frame, n frames have S₀ⁿ⁻¹ S."""

    def __init__(self, motor: Motor, line: Line, time: float, resolution: Resolution) -> None:
        super().__init__(motor, line, time, resolution)
        self.entries = np.arange(motor.between.shape[-1])
        self.first = motor.occupancy
        self.recognized = self.as_they_began()
        moved = self.per_frame()
        self.within = moved[:, :, line.zero]
        self.out = self.beside_zero(moved).reshape(*motor.occupancy.shape, -1)
        flux = duals.product(motor.occupancy[:, None], self.out)
        self.arrivals = flux.reshape(len(flux), len(line), -1)

    @cached_property
    def adding(self) -> Floats:
        """[from × move, to]: where two moves lead."""
        return np.eye(len(self.line))[self.line.sums.ravel()]

    def one_after_the_other(self, first: Floats, second: Floats) -> Floats:
        """Multiply two matrices of the unrolled network, each as [state, position, state]."""
        depth, size, places, _ = first.shape
        pairs = duals.product(first, second.reshape(depth, size, -1))
        return self.adding.T @ pairs.reshape(depth, size, places**2, size)

    def per_frame(self) -> Floats:
        """Return S by the uniformized series over a short time, and then by its squares."""
        line = self.line
        jumps = self.motor.fastest * self.time
        squarings = max(int(np.ceil(np.log2(jumps / duals.SERIES_JUMPS))), FEWEST_SQUARINGS)
        brief = self.motor.per(self.time / 2**squarings)
        depth, size, _ = brief.between.shape
        identity = np.zeros((depth, size, len(line), size))
        identity[:, :, line.zero] = duals.constant(np.eye(size), depth)
        shifted = identity * brief.fastest
        shifted[:, :, line.zero] += brief.between
        for step, rates in zip(brief.sizes, brief.steps, strict=True):
            shifted[:, :, line.zero + step] = rates
        moved = identity
        for n in range(duals.SERIES_TERMS + size, 0, -1):
            moved = identity + self.one_after_the_other(shifted, moved) / n
        moved = moved * np.exp(-brief.fastest)
        for _ in range(squarings):
            moved = self.one_after_the_other(moved, moved)
            moved = duals.normalized(moved.reshape(depth, size, -1)).reshape(moved.shape)
        return moved

    def tables(self, start: Floats, columns: Floats, extent: Extent) -> Tables:
        mass = duals.constant(np.ones(start.shape[-1]), len(start))
        step = Step(self.within, start, mass, self.out.sum(axis=2), self.out @ columns)
        return sampled_tables(step, extent._replace(longest=extent.longest / self.time + 1))
