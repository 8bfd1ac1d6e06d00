"""Tabulate the density and the survival of a stay for all times, by repeated squaring.

`steps.py` gives the matrix of one short step. Its powers 1, 2, 4 and so on carry the state of
the stay to ever longer times. The table has two parts:

  - Short times have an exact series of their own, because the density has kinks there.
  - Longer times come in octaves. Each octave has the same number of evenly spaced points, at
      twice the spacing of the one before. Its first quarter is covered by that one, and is not
      stored.

A stay decays through hundreds of decades. So each row is stored as a number near one and the
logarithm of a factor.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from caliberflow.arrays import Floats
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.lookup import StayTable, octave_start
from caliberflow.extensions.records.steps import Nodes, Step, gauss, resampling

# A row below this is scaled up, and its logarithm is kept apart. A product of two such rows is
# still far from the end of the floats.
TINY = 1e-50
# After this many steps the flux in each row of the matrix is a smooth function of time. Before
# that it is too rough for the nodes to integrate exactly, so conserving it would add an error.
SMOOTH = 16
MOST_OCTAVES = 200  # which span 60 decades of time
JUMPS = 2.0  # how often the fastest state is left within the short times of an ideal stay
SERIES_TERMS = 26  # of the Poisson series for that many jumps: 2²⁶/26! is 2e-19
# A table that will be integrated goes on until the ln of the stay has fallen this much further.
# The coarsest then leaves out 5e-9 of the integral, and the finer ones 2e-17 or less.
DECAY_PER_POINT = 0.6
MOST_DECAY = 60
LARGEST_EXPONENT = 700  # exp overflows at 710. Only entries that are zero meet this cap
LARGEST_EXCESS = 600  # the same over an octave's line, with room for the weights of a stencil
LEAST_SIZE = 1e-300  # which keeps the logarithm of an empty state finite


class Extent(NamedTuple):
    """How finely and how far a stay is tabulated."""

    points: int  # per octave
    longest: float  # the longest time that will be looked up
    to_the_end: bool  # whether to go on until nothing is left of the stay, as integrals need
    with_survival: bool = False
    # Marks the states from which the stay can still end, if some are traps. What they hold sets
    # the scale of the density, which would else be lost beside what is trapped.
    can_end: np.ndarray | None = None


class Tables(NamedTuple):
    """What is tabulated of one level's stays."""

    density: StayTable
    survival: StayTable | None  # the chance that no other level has been recognized yet


class Scaled(NamedTuple):
    """Rows that carry their derivatives, each to be multiplied by exp(log)."""

    rows: Floats
    logs: Floats


def scaled_product(left: Scaled, right: Scaled) -> Scaled:
    """Multiply two matrices whose rows have factors, and rescale the rows that get tiny."""
    rows, logs = left
    if right.logs.any():
        with np.errstate(divide="ignore"):
            shift = (np.log(abs(rows[0])) + right.logs).max(axis=-1)
        shift = np.where((shift > -np.inf) & (shift < np.log(TINY)), shift, 0)
        rows = rows * np.exp(np.minimum(right.logs - shift[..., None], LARGEST_EXPONENT))
        logs = logs + shift
    rows = duals.product(rows, right.rows)
    size = abs(rows[0]).max(axis=-1)
    if (size < TINY).any():
        size = np.where((size > 0) & (size < TINY), size, 1)
        rows = rows / size[..., None]
        logs = logs + np.log(size)
    return Scaled(rows, logs)


class Powers:
    """The step's matrix to the power 1, 2, 4 and so on, with what has leaked by then."""

    def __init__(self, step: Step) -> None:
        self.matrix = Scaled(step.matrix, np.zeros(step.matrix.shape[-1]))
        self.mass = step.mass
        self.leak = step.leak
        self.steps = 1

    def applied(self, vector: Floats) -> Floats:
        """Return the present power times a column vector."""
        moved = duals.product(self.matrix.rows, vector[:, :, None])[:, :, 0]
        return moved * np.exp(self.matrix.logs)

    def square(self) -> None:
        """Double the number of steps that the matrix spans."""
        self.leak = self.leak + self.applied(self.leak)
        self.matrix = scaled_product(self.matrix, self.matrix)
        self.steps *= 2
        if self.steps == SMOOTH:
            self.mass = self.applied(self.mass) + self.leak
        elif self.steps > SMOOTH:
            self.conserve()

    def narrow(self, down: Floats, up: Floats) -> None:
        """Go over to a state with fewer entries, which is the present one times `down`.

        `up` leads back from it to the present state.
        """
        narrower = Scaled(self.matrix.rows @ down, self.matrix.logs)
        self.matrix = scaled_product(
            Scaled(duals.constant(up, len(self.mass)), np.zeros(len(up))), narrower
        )
        self.mass = self.mass @ up.T
        self.leak = self.leak @ up.T

    def conserve(self) -> None:
        """Adjust each row so that what stays and what has leaked add up to what there was.

        Without this, the rounding errors of many squarings would outgrow a slow leak.
        """
        rows, logs = self.matrix
        defect = self.mass - self.leak - self.applied(self.mass)
        total = abs(rows[0]) @ abs(self.mass[0]) + abs(self.leak[0])
        share = defect * (logs == 0) / np.where(total > 0, total, np.inf)
        rows += share[:, :, None] * (abs(rows[0]) * np.sign(self.mass[0]))
        self.leak = self.leak + share * abs(self.leak[0])


def in_order(*series: Scaled) -> Scaled:
    """Join series of states, each as [time, row]."""
    rows, logs = zip(*series, strict=True)
    return Scaled(np.concatenate(rows, axis=1), np.concatenate(logs))


def first_octave(step: Step, points: int) -> tuple[Scaled, Powers]:
    """Return the states after 0, 1, 2 … steps, and the power that spans half of them."""
    powers = Powers(step)
    states = Scaled(step.start[:, None], np.zeros((1, step.start.shape[1])))
    states = in_order(states, scaled_product(states, powers.matrix))
    while len(states.logs) < points:
        powers.square()
        states = in_order(states, scaled_product(states, powers.matrix))
    return states, powers


def all_octaves(first: Scaled, powers: Powers, longest: float, to_the_end: bool) -> Scaled:
    """Return the states of each octave, up to `longest` steps and perhaps until none is left."""
    points = len(first.logs)
    quarter = points // 4
    end = 2 * octave_start(points)
    found = [Scaled(first.rows[:, quarter:], first.logs[quarter:])]
    final_decay = min(DECAY_PER_POINT * points, MOST_DECAY)
    floor = None
    while len(found) < MOST_OCTAVES:
        rows, logs = found[-1]
        steps_covered = end * 2.0 ** (len(found) - 1)
        if steps_covered > longest:
            left = log_sizes(Scaled(rows[:, end - quarter], logs[end - quarter]))
            if floor is None:
                floor = left - final_decay
            if not to_the_end or (left <= floor).all():
                break
        if len(found) > 1:
            powers.square()
        early = Scaled(rows[:, quarter::2], logs[quarter::2])
        middle = scaled_product(early, powers.matrix)
        found.append(in_order(early, middle, scaled_product(middle, powers.matrix)))
    return in_order(*found)


def log_sizes(states: Scaled) -> Floats:
    """Return the ln of the sum of each state's entries, which measures how far it has decayed."""
    return states.logs + np.log(abs(states.rows[0]).sum(axis=-1) + LEAST_SIZE)


def assembled(
    near: Scaled,
    states: Scaled,
    out: Floats,
    points: int,
    span: float,
    nodes: Nodes | None,
    counted: np.ndarray | None = None,
) -> StayTable:
    """Make a table from the short times `near` and the `states` of the octaves.

    Each octave is stored with its exponential decay divided out, which leaves a function that is
    easy to interpolate. The decay is kept as a straight line in ln. It is that of the `counted`
    entries of the state, or else of all. `out` turns a state into the columns of the table.
    """
    low = octave_start(points)
    index = np.arange(points // 4, points)
    decaying = states if counted is None else Scaled(states.rows[:1] * counted, states.logs)
    sizes = log_sizes(decaying).reshape(-1, len(index), states.logs.shape[1])
    slope = (sizes[:, index == 2 * low] - sizes[:, index == low]) / low
    at_zero = sizes[:, index == low] - low * slope
    line = (at_zero + slope * index[:, None]).reshape(states.logs.shape)
    far = (
        duals.product(states.rows, out)
        * np.exp(np.minimum(states.logs - line, LARGEST_EXCESS))[..., None]
    )

    values = np.moveaxis(np.concatenate([near.rows, far], axis=1), 0, -1).copy()
    lines = np.stack([np.r_[near.logs, at_zero[:, 0]], np.r_[0 * near.logs, slope[:, 0]]], axis=-1)
    return StayTable(
        values=values,
        logs=lines,
        span=span,
        nodes=nodes.at if nodes else np.zeros(0),
        barycentric=nodes.barycentric if nodes else np.zeros(0),
        near=near.rows.shape[1],
        points=points,
        jumps=JUMPS,
    )


@lru_cache(maxsize=256)
def narrowing(own: int, columns: int, nodes: int, fewer: int) -> tuple[Floats, Floats]:
    """Return the matrices from a step's state to one with fewer nodes, and back."""
    down = block_diag(np.eye(own), np.kron(resampling(nodes, fewer), np.eye(columns)))
    up = block_diag(np.eye(own), np.kron(resampling(fewer, nodes), np.eye(columns)))
    return down, up


def apparent_tables(step: Step, nodes: Nodes, span: float, extent: Extent) -> Tables:
    """Tabulate a stay with a dead time. Short times are held at the nodes of the first steps."""
    points = extent.points
    first, powers = first_octave(step, points)
    low = octave_start(points)
    count = len(nodes.at)
    depth, size, columns = step.out.shape
    early = Scaled(first.rows[:, 1 : low + 1], first.logs[1 : low + 1])
    flux = early.rows[..., -count * columns :].reshape(depth, low, -1, count, columns)
    lasts = step.out[:, -columns:] / nodes.end[-1]
    short = duals.product(flux.swapaxes(2, 3), lasts)  # [step, node, row, column]

    # By now the flux hardly changes within a step, so far fewer nodes hold it.
    # Four serve the coarsest table of 32 points, and each doubling of the points adds two.
    fewer = min(count, 2 * points.bit_length() - 8)
    down, up = narrowing(size - count * columns, columns, count, fewer)
    powers.narrow(down, up)
    narrow = Scaled(first.rows @ down, first.logs)
    states = all_octaves(narrow, powers, extent.longest / span, extent.to_the_end)

    counted = None if extent.can_end is None else np.r_[extent.can_end, np.ones(fewer * columns)]
    near = Scaled(short.reshape(depth, low * count, -1, columns) / span, early.logs)
    density = assembled(near, states, up @ step.out / span, points, span, nodes, counted)
    if not extent.with_survival:
        return Tables(density, None)
    mass = step.mass[:, :, None]
    near = early_survival(early, short.sum(axis=-1), mass, nodes)
    return Tables(density, assembled(near, states, up @ mass, points, span, nodes))


def early_survival(early: Scaled, density: Floats, mass: Floats, nodes: Nodes) -> Scaled:
    """Return the survival at the nodes of the first steps.

    It is what is left at the end of the step, plus what is yet to be recognized within it. Those
    are the visits that began in the step before, later than the same node.

    Args:
        early: The state at the end of each step.
        density: Of the visits that will be recognized, as [value or slope, step, node, row].
        mass: The chance that each entry of the state stands for, as a column.
        nodes: Within a step.
    """
    at_the_end = duals.product(early.rows, mass)[:, :, None, :, 0]
    later = (nodes.weights - nodes.integral) @ density
    pending = np.zeros_like(later)
    pending[:, 1:] = later[:, :-1] * np.exp(early.logs[:-1] - early.logs[1:])[:, None]
    survival = at_the_end + pending
    return Scaled(survival.reshape(len(survival), -1, survival.shape[-1], 1), early.logs)


def ideal_span(fastest: float, points: int) -> float:
    """Return the length of a step, such that the short times hold `JUMPS` jumps."""
    return JUMPS / fastest / octave_start(points)


def ideal_tables(
    step: Step, generator: Floats, fastest: float, size: int, extent: Extent
) -> Tables:
    """Tabulate a stay of which nothing is missed. Short times are the uniformized series."""
    points = extent.points
    span = ideal_span(fastest, points)
    states = all_octaves(*first_octave(step, points), extent.longest / span, extent.to_the_end)
    terms = SERIES_TERMS + size  # a chain of n states first reaches its end with the n-th term
    powers = duals.uniformized_powers(generator, fastest, terms)

    def table(out: Floats, counted: np.ndarray | None) -> StayTable:
        moved = duals.product(powers, out)  # [term, state, column]
        near = duals.product(moved.swapaxes(2, 3), step.start.swapaxes(1, 2)).swapaxes(2, 3)
        logs = np.zeros((1, step.start.shape[1]))
        return assembled(Scaled(near, logs), states, out, points, span, None, counted)

    survival = table(step.mass[:, :, None], None) if extent.with_survival else None
    return Tables(table(step.out, extent.can_end), survival)


def sampled_tables(step: Step, extent: Extent) -> Tables:
    """Tabulate a stay that is seen once per frame. A step is a frame, and times count frames."""
    points = extent.points
    first, powers = first_octave(step, points)
    states = all_octaves(first, powers, extent.longest, False)
    low = octave_start(points)

    def table(out: Floats, counted: np.ndarray | None) -> StayTable:
        near = Scaled(duals.product(first.rows[:, :low], out), first.logs[:low])
        return assembled(near, states, out, points, 1.0, gauss(1), counted)

    survival = table(step.mass[:, :, None], None) if extent.with_survival else None
    return Tables(table(step.out, extent.can_end), survival)
