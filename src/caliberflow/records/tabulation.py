"""Tabulate a stay for all times, by squaring its step again and again.

Short times have their own exact series. After them come octaves. Each has the same number of evenly
spaced points, with twice the spacing of the one before.
"""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.records import duals
from caliberflow.records.lookup import Table, octave_start
from caliberflow.records.steps import Nodes, Step

TINY = 1e-50  # a row below this is scaled up, and its logarithm kept apart
SMOOTH = 16  # steps after which every row of the matrix is a smooth state
GONE = 60  # ln of the factor by which a stay has decayed where its table may end
MOST_OCTAVES = 200
JUMPS = 2.0  # of the fastest state, within the short times of an ideal stay


class Scaled(NamedTuple):
    """Rows that carry their derivatives, each to be multiplied by exp(log)."""

    rows: Floats
    logs: Floats


def scaled_product(left: Scaled, right: Scaled) -> Scaled:
    rows, logs = left
    if right.logs.any():
        with np.errstate(divide="ignore"):
            shift = (np.log(abs(rows[0])) + right.logs).max(axis=-1)
        shift = np.where((shift > -np.inf) & (shift < np.log(TINY)), shift, 0)
        rows = rows * np.exp(np.minimum(right.logs - shift[..., None], 700))
        logs = logs + shift
    rows = duals.product(rows, right.rows)
    size = abs(rows[0]).max(axis=-1)
    if (size < TINY).any():
        size = np.where((size > 0) & (size < TINY), size, 1)
        rows, logs = rows / size[..., None], logs + np.log(size)
    return Scaled(rows, logs)


class Powers:
    """The step's matrix to the power 1, 2, 4 and so on."""

    def __init__(self, step: Step) -> None:
        self.matrix = Scaled(step.matrix, np.zeros(step.matrix.shape[-1]))
        self.mass = step.mass
        self.leak = step.leak
        self.steps = 1

    def applied(self, vector: Floats) -> Floats:
        moved = duals.product(self.matrix.rows, vector[:, :, None])[:, :, 0]
        return moved * np.exp(self.matrix.logs)

    def square(self) -> None:
        self.leak = self.leak + self.applied(self.leak)
        self.matrix = scaled_product(self.matrix, self.matrix)
        self.steps *= 2
        if self.steps == SMOOTH:  # a lone node's polynomial is too rough to keep its mass exactly
            self.mass = self.applied(self.mass) + self.leak
        elif self.steps > SMOOTH:
            self.conserve()

    def conserve(self) -> None:
        """Make what stays and what leaks add up. A slow leak would else drown in rounding."""
        rows, logs = self.matrix
        defect = self.mass - self.leak - self.applied(self.mass)
        total = abs(rows[0]) @ abs(self.mass[0]) + abs(self.leak[0])
        share = defect * (logs == 0) / np.where(total > 0, total, np.inf)
        rows += share[:, :, None] * (abs(rows[0]) * np.sign(self.mass[0]))
        self.leak = self.leak + share * abs(self.leak[0])


def extended(states: Scaled, powers: Powers) -> Scaled:
    """Double a series of states, [time, row], with the power that spans it."""
    later = scaled_product(states, powers.matrix)
    rows = np.concatenate([states.rows, later.rows], axis=1)
    return Scaled(rows, np.concatenate([states.logs, later.logs]))


def octaves(step: Step, points: int, longest: float, to_the_end: bool) -> list[Scaled]:
    """Return the states of each octave, up to `longest` steps and perhaps until none is left."""
    powers = Powers(step)
    states = Scaled(step.start[:, None], np.zeros((1, step.start.shape[1])))
    states = extended(states, powers)
    while len(states.logs) < points:
        powers.square()
        states = extended(states, powers)
    found, low = [states], octave_start(points)
    floor = None
    while len(found) < MOST_OCTAVES:
        left = log_sizes(states)[2 * low]
        if 2 * low * 2.0 ** (len(found) - 1) > longest:
            floor = left - GONE if floor is None else floor
            if not to_the_end or (left <= floor).all():
                break
        powers.square()
        states = extended(Scaled(states.rows[:, ::2], states.logs[::2]), powers)
        found.append(states)
    return found


def log_sizes(states: Scaled) -> Floats:
    return states.logs + np.log(abs(states.rows[0]).sum(axis=-1) + 1e-300)


def levelled(states: Scaled, out: Floats) -> tuple[Floats, Floats]:
    """Return an octave's part of the table, without its decay, and that decay as a line in ln."""
    points = len(states.logs)
    low, sizes = octave_start(points), log_sizes(states)
    slope = (sizes[2 * low] - sizes[low]) / low
    line = sizes[low] + slope * (np.arange(points) - low)[:, None]
    factors = np.exp(np.minimum(states.logs - line, 600))
    values = duals.product(states.rows, out) * factors[..., None]
    return values, np.stack([line[0], slope], axis=-1)


def assembled(
    near: Floats,
    near_logs: Floats,
    series: list[Scaled],
    step: Step,
    span: float,
    nodes: Nodes | None,
) -> Table:
    parts, lines = zip(*(levelled(states, step.out) for states in series), strict=True)
    values = np.ascontiguousarray(np.moveaxis(np.concatenate([near, *parts], axis=1), 0, -1))
    flat = np.stack([near_logs, 0 * near_logs], axis=-1)
    at, barycentric = (nodes.at, nodes.barycentric) if nodes else (np.zeros(0), np.zeros(0))
    logs = np.concatenate([flat, lines])
    return Table(values, logs, span, at, barycentric, near.shape[1], len(series[0].logs), JUMPS)


def apparent_table(step: Step, nodes: Nodes, span: float, points: int, longest: float) -> Table:
    """The short times are the flux at the nodes of each of the first steps."""
    series = octaves(step, points, longest / span, True)
    low, (depth, _, columns) = octave_start(points), step.out.shape
    history = len(nodes.at) * columns
    first = series[0]
    flux = first.rows[:, 1 : low + 1, :, -history:].reshape(depth, low, -1, len(nodes.at), columns)
    lasts = step.out[:, -columns:] / nodes.end[-1]
    near = duals.product(flux.swapaxes(2, 3), lasts).reshape(
        depth, low * len(nodes.at), -1, columns
    )
    table = assembled(near, first.logs[1 : low + 1], series, step, span, nodes)
    return table._replace(values=table.values / span)


def ideal_span(fastest: float, points: int) -> float:
    return JUMPS / fastest / octave_start(points)


def ideal_table(
    step: Step,
    generator: Floats,
    fastest: float,
    terms: int,
    points: int,
    longest: float,
    to_the_end: bool,
) -> Table:
    """The short times are the terms of the uniformized series."""
    span = ideal_span(fastest, points)
    series = octaves(step, points, longest / span, to_the_end)
    powers = duals.uniformized_powers(generator, fastest, terms)
    moved = duals.product(powers, step.out)  # [term, state, column]
    near = duals.product(moved.swapaxes(2, 3), step.start.swapaxes(1, 2)).swapaxes(2, 3)
    return assembled(near, np.zeros((1, step.start.shape[1])), series, step, span, None)
