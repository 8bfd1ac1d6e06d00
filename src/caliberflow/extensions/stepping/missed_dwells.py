"""The dwells of a motor whose brief ones are missed. The dead time is the unit of time here.

This solves the delay equation of `records/steps.py`, in a way that suits a motor. All positions
share one small matrix H, so a visit is followed once for all. A state may be left thousands of
times per dead time, so the first steps in time get nodes that crowd towards their start.
"""

import math
from functools import cached_property

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.errors import TooLargeError
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.elimination import absorption
from caliberflow.extensions.records.lookup import octave_start
from caliberflow.extensions.records.stays import Resolution, nodes_for
from caliberflow.extensions.records.steps import Nodes, Step, crowded, gauss, interpolation
from caliberflow.extensions.records.tabulation import (
    Extent,
    Scaled,
    Tables,
    all_octaves,
    assembled,
    early_survival,
    first_octave,
)
from caliberflow.extensions.stepping.motor import Line, Motor
from caliberflow.extensions.stepping.views import View

FASTEST = 1e6  # jumps out of a state per dead time. Each adds a rounding error to exp(H)
SMOOTH_JUMPS = 2  # the flux of a later step in time changes no faster than so many would make it
UNCROWDED_JUMPS = 8  # that plain nodes resolve well, and that the crowding leaves to them
# The nodes that each factor e of the tolerance takes, and how many more for each such factor of
# the crowding. These were fitted to rates from 10 to a million per dead time.
NODES_PER_DIGIT = 0.6
NODES_PER_CROWDING = 0.2
MOST_WIDTH = 6000  # unknowns in one step in time, whose matrix then takes 0.3 GB


def early_nodes(fastest: float, tolerance: float) -> Nodes:
    """Return plain or crowded nodes for the first steps in time, whichever takes fewer."""
    crowding = math.log1p(fastest / UNCROWDED_JUMPS)
    count = 4 + math.ceil(-math.log(tolerance) * (NODES_PER_DIGIT + NODES_PER_CROWDING * crowding))
    if fastest < count**2 / 10 and nodes_for(fastest, tolerance) <= count:
        return gauss(nodes_for(fastest, tolerance))
    return crowded(count, crowding)


def held(motor: Motor, times: Floats) -> Floats:
    """Return exp(H t) at some times, as [time, from, to]."""
    stack = np.repeat(motor.between[:, None], len(times), axis=1)
    matrices, logs = duals.scaled_exponentials(stack, times)
    return matrices * np.exp(logs)[:, None, None]


class Stepper:
    """Advances a dwell by one dead time.

    Its state is a row: the chance of each state at the dwell's own position, and then the flux into
    each [position, node, entry] during the last step. A visit that began with that flux may still
    leave, until it is one dead time old. A visit is followed on `fine` nodes, which resolve its
    briefest states.
    """

    def __init__(self, motor: Motor, line: Line, nodes: Nodes, fine: Nodes) -> None:
        self.line = line
        self.nodes = nodes
        entries = motor.entries
        depth, self.size, _ = motor.between.shape
        self.shape = len(line), len(nodes.at), len(entries)
        spread = held(motor, np.r_[nodes.at, 1])
        within, self.whole = spread[:, :-1], spread[:, -1]
        self.lasts = self.whole[:, entries].sum(axis=2)

        # What the flux at each node has left in each state: at each node, and at the end.
        left = self.visitors(motor, fine)
        so_far = interpolation(fine, nodes.at).T @ left
        self.at_the_end = fine.end @ left
        side_by_side = within.swapaxes(1, 2).reshape(depth, self.size, -1)
        all_since = duals.product(self.at_the_end, side_by_side).reshape(so_far.shape)
        pending = all_since - duals.product(so_far, self.whole)  # less those that are too old

        def leaving(present: Floats) -> list[Floats]:
            moves = (duals.product(present, rates[..., entries]) for rates in motor.steps)
            return [each.reshape(*present.shape[:2], -1) for each in moves]

        self.shifts = [line.shift(size) for size in motor.sizes]
        self.from_own = leaving(within.swapaxes(1, 2))
        self.from_last = leaving(pending)
        self.from_this = leaving(so_far)
        feedback = sum(map(np.kron, self.shifts, (each[0] for each in self.from_this)))
        self.inverse = np.linalg.inv(np.eye(math.prod(self.shape)) - feedback)

    def visitors(self, motor: Motor, fine: Nodes) -> Floats:
        """Solve z′ = z H + flux by collocation, as [node × entry, fine node, state]."""
        integral = fine.integral.T
        moving = np.array([np.kron(integral, each) for each in motor.between])
        inverse = np.linalg.inv(np.eye(moving.shape[-1]) - moving[0])
        gathered = interpolation(self.nodes, fine.at) @ integral
        value = np.kron(gathered, np.eye(self.size)[motor.entries]) @ inverse
        both = np.concatenate([value[None], value @ moving[1:] @ inverse])
        return both.reshape(*both.shape[:2], -1, self.size)

    def flux_in(self, state: Floats) -> Floats:
        return state[..., self.size :].reshape(*state.shape[:-1], *self.shape)

    def advanced(self, state: Floats) -> Floats:
        """Return some states one step later."""
        own = state[..., : self.size]
        depth, rows, _ = own.shape
        zero = self.line.zero
        last = state[..., self.size :].reshape(depth, rows, len(self.line), -1)
        source = np.zeros_like(last)
        for shift, from_own, from_last in zip(
            self.shifts, self.from_own, self.from_last, strict=True
        ):
            leaving = duals.product(last, from_last)
            leaving[:, :, zero] = duals.product(own, from_own)  # no visit there is too old
            source += shift.T @ leaving

        width = len(self.inverse)
        value = (source[0].reshape(rows, width) @ self.inverse).reshape(source[0].shape)
        for shift, from_this in zip(self.shifts, self.from_this, strict=True):
            moved = value.reshape(-1, value.shape[-1]) @ from_this[1:]
            source[1:] += shift.T @ moved.reshape(source[1:].shape)
        slopes = (source[1:].reshape(-1, width) @ self.inverse).reshape(source[1:].shape)
        flux = np.concatenate([value[None], slopes])
        own = duals.product(own, self.whole) + duals.product(flux[:, :, zero], self.at_the_end)
        return np.concatenate([own, flux.reshape(depth, rows, width)], axis=2)

    def of_state(self, own: float, by_node_and_entry: Floats) -> Floats:
        """Return a weight for each entry of the state. The flux at the own position has none."""
        depth = len(by_node_and_entry)
        away = (self.line.positions != 0)[:, None] * by_node_and_entry.reshape(depth, 1, -1)
        return np.hstack([duals.constant(np.full(self.size, own), depth), away.reshape(depth, -1)])

    @cached_property
    def mass(self) -> Floats:
        """The chance that each entry of the state stands for."""
        return self.of_state(1.0, self.at_the_end.sum(axis=2))

    def as_step(self, start: Floats, columns: Floats) -> Step:
        """Return the whole matrix of a step. A table gets the flux that will be recognized."""
        depth, width = self.mass.shape
        matrix = self.advanced(duals.constant(np.eye(width), depth))
        leak = self.of_state(0.0, self.nodes.weights[:, None] * self.lasts[:, None])
        ending = self.of_state(0.0, self.nodes.end[:, None] * self.lasts[:, None])
        places, count, entries = self.shape
        by_node = np.repeat(columns.reshape(places, 1, entries, -1), count, axis=1)
        summing = np.pad(by_node.reshape(width - self.size, -1), ((self.size, 0), (0, 0)))
        return Step(matrix, start, self.mass, leak, ending[..., None] * summing)


class LongDwells(View):
    """A dwell is seen once it has lasted the dead time, and goes on until another one has."""

    def __init__(self, motor: Motor, line: Line, time: float, resolution: Resolution) -> None:
        motor = motor.per(time)
        super().__init__(motor, line, time, resolution)
        if motor.fastest > FASTEST:
            raise TooLargeError(
                f"a state is left {motor.fastest:.3g} times per dead time, and the limit is "
                f"{FASTEST:g}. Merge so brief a state with its neighbour"
            )
        self.entries = entries = motor.entries
        self.nodes = early_nodes(motor.fastest, resolution.tolerance)
        whole = held(motor, np.ones(1))[:, 0]
        self.recognized = duals.normalized(whole[:, entries])
        self.lasts = whole[:, entries].sum(axis=2)

        # [state, size × entry]: the step that ends a visit, and the same if that is too brief.
        steps = np.concatenate([rates[..., entries] for rates in motor.steps], axis=2)
        hidden = motor.between * (1 - np.eye(whole.shape[-1]))
        next_step = absorption(hidden, steps)
        spent = np.einsum("q,dqij->dij", self.nodes.weights, held(motor, self.nodes.at))
        too_soon = duals.product(spent, steps)

        occupancy = motor.occupancy[:, None]
        seen_at = self.where_recognized(too_soon[:, entries])
        after_first = duals.product(duals.product(occupancy, too_soon), seen_at)
        by_entry = after_first.reshape(len(whole), len(line), -1).sum(axis=1, keepdims=True)
        later = duals.product(by_entry, self.recognized)
        self.first = (duals.product(occupancy, whole) + later)[:, 0]
        settled = duals.product(duals.product(occupancy, motor.any_step), whole)
        arrivals = duals.product(duals.product(settled, next_step), seen_at)
        self.arrivals = self.beside_zero(arrivals.reshape(len(whole), len(line), -1))

    @property
    def width(self) -> int:
        """How many unknowns one of the first steps in time has."""
        return len(self.line) * len(self.nodes.at) * len(self.entries)

    def where_recognized(self, too_soon: Floats) -> Floats:
        """Return [size × entry, position × entry]: the first visit to be seen after a step."""
        line = self.line
        count = len(self.entries)
        by_size = np.split(too_soon, len(self.motor.sizes), axis=2)
        moves = sum(
            np.kron(line.shift(size)[None], own)
            for size, own in zip(self.motor.sizes, by_size, strict=True)
        )
        exits = np.tile(self.lasts, len(line))[..., None] * np.eye(len(line) * count)
        rows = (line.zero + self.motor.sizes)[:, None] * count + np.arange(count)
        return absorption(np.asarray(moves), exits)[:, rows.ravel()]

    def tables(self, start: Floats, columns: Floats, extent: Extent) -> Tables:
        """Take the first steps one by one. After them the flux is smooth, and needs few nodes."""
        if self.width > MOST_WIDTH:
            raise TooLargeError(
                f"the motor can pass {len(self.line)} positions within a few dead times, which is "
                "too many to follow"
            )
        points = extent.points
        quarter = points // 4
        early = Stepper(self.motor, self.line, self.nodes, self.nodes)
        state = np.pad(start, ((0, 0), (0, 0), (0, self.width)))
        marched = []
        for _ in range(quarter):
            state = early.advanced(state)
            marched.append(state)

        count = nodes_for(min(self.motor.fastest, SMOOTH_JUMPS), self.resolution.tolerance)
        late = Stepper(self.motor, self.line, gauss(count), self.nodes)
        flux = interpolation(early.nodes, late.nodes.at).T @ early.flux_in(state)
        smooth = np.concatenate([state[..., : early.size], flux.reshape(*flux.shape[:2], -1)], 2)
        step = late.as_step(smooth, columns)
        found, powers = first_octave(step, points)
        # These begin a quarter of the way into the first octave, where its stored points do.
        first = Scaled(np.roll(found.rows, quarter, axis=1), np.roll(found.logs, quarter, axis=0))
        states = all_octaves(first, powers, extent.longest / self.time, extent.to_the_end)

        low = octave_start(points)
        soon = np.stack(marched, axis=1)
        then = first.rows[:, quarter + 1 : low + 1]
        logs = np.r_[np.zeros((quarter, start.shape[1])), first.logs[quarter + 1 : low + 1]]
        finer = interpolation(late.nodes, early.nodes.at).T @ late.flux_in(then)
        flux = np.concatenate([early.flux_in(soon), finer], axis=1)
        flux = flux.transpose(0, 1, 4, 2, 3, 5)  # [step, node, row, position, entry]
        seen = self.beside_zero(duals.times(flux, self.lasts[:, None, None, None, None]))
        short = seen.reshape(len(seen), -1, start.shape[1], len(columns)) @ columns
        near = Scaled(short / self.time, logs)
        density = assembled(near, states, step.out / self.time, points, self.time, self.nodes)

        masses = [duals.product(x, own.mass[..., None]) for x, own in ((soon, early), (then, late))]
        left = Scaled(np.concatenate(masses, axis=1), logs)
        one = duals.constant(np.ones((1, 1)), len(seen))
        near = early_survival(left, seen.sum(axis=(-1, -2)), one, self.nodes)
        mass = step.mass[..., None]
        return Tables(density, assembled(near, states, mass, points, self.time, self.nodes))
