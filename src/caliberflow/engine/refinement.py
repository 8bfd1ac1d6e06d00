"""The adjoint method in double-double, with corrections in floats from either solver.

Each round takes the residuals of π, h, w and z, corrects all four, and stores the results. How far
those then move in the next round is their error. Between rounds each solution is disturbed by as
much as its solver left over, so that an error which a correction overlooks still shows.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine import adjoint, small_means
from caliberflow.engine.adjoint import QUANTITIES, SMALLEST_OCCUPANCY, Layout, Weights, partition
from caliberflow.engine.arithmetic.double_double import as_pairs
from caliberflow.engine.arithmetic.interface import NOISE, NOISE_PERIOD, lift, value
from caliberflow.engine.elimination import Factors, solve, solve_transposed, stationary
from caliberflow.engine.jit import lean_kernel
from caliberflow.engine.passes import Task
from caliberflow.engine.plan import Plan
from caliberflow.engine.threads import in_parallel

MOST_ROUNDS = 6  # two or three are usual, as each gains many digits
# Of a residual, in the first round. Later ones need only as much as their solver can trust.
FIRST_REDUCTION = 1e-11
FIRST_FOR_PI = 1e-4
TRUSTED = 0.0
FLOOR = 2.0**-50  # of an error that is judged from results in floats
LAST_DIGITS = 2.0**-96  # disturbed always, as a residual cannot see them
PIECE = 2**15  # transitions whose results are compared in the cache


class Corrector(Protocol):
    """What refinement needs of a solver: a rough π, and solves with Q and with its transpose."""

    def occupancy(self) -> Floats: ...
    def right(self, residual: Floats, reduction: float) -> tuple[Floats, Any]: ...
    def left(self, residual: Floats, reduction: float) -> tuple[Floats, Any]: ...


class Substitution(NamedTuple):
    """Corrections from the float factors of an elimination."""

    plan: Plan
    factors: Factors

    def occupancy(self) -> Floats:
        return self.solved(np.zeros(len(self.plan.order)), 0)[0]

    def right(self, residual: Floats, reduction: float) -> tuple[Floats, Any]:
        return self.solved(residual, 1)

    def left(self, residual: Floats, reduction: float) -> tuple[Floats, Any]:
        return self.solved(residual, -1)

    def solved(self, x: Floats, side: int) -> tuple[Floats, Floats]:
        substitute(self.plan, self.factors, x, side)
        return x, FLOOR * abs(x)


@lean_kernel
def substitute(plan: Plan, factors: Factors, x: Floats, side: int) -> None:
    """Solve with Q for a `side` above zero, with its transpose for one below, or else for π."""
    if side > 0:
        solve(plan, factors, x, 0)
    elif side < 0:
        solve_transposed(plan, factors, x, 0)
    else:
        stationary(plan, factors, x, 0)


@lean_kernel
def residual_of(
    layout: Layout,
    rate: Floats,
    solution: Floats,
    right: Floats,
    occupancy: Floats,
    left: bool,
    out: Floats,
) -> None:
    """Round b + Q x, or b + Qᵀ x, to floats. The right side b is used up."""
    x = as_pairs(solution)
    r = as_pairs(right)
    pi = as_pairs(occupancy)
    for e in range(len(rate)):
        i = layout.source[e]
        j = layout.target[e]
        if left:
            r[i], r[j] = r[i] - x[i] * rate[e], r[j] + x[i] * rate[e]
        else:
            r[i] = r[i] + (x[j] - x[i]) * rate[e]
    if not left:  # no x can remove the part that the error of π has put there
        adjoint.centre(r, pi, 0)
    for i in range(len(out)):
        out[i] = value(r[i])


@lean_kernel
def correct(solution: Floats, step: Floats, left_over: Floats, salt: int, normalize: bool) -> None:
    """Add a step to a solution, and disturb it by as much as its solver may have `left_over`."""
    x = as_pairs(solution)
    total = lift(0.0, x[0])
    for i in range(len(step)):
        x[i] = x[i] + step[i]
        draw = NOISE[(i + i // NOISE_PERIOD + salt) % NOISE_PERIOD, salt % 3]
        x[i] = x[i] + draw * (left_over[i] + LAST_DIGITS * abs(value(x[i])))
        total = total + x[i]
    for i in range(len(step) if normalize else 0):
        x[i] = x[i] / total


@lean_kernel
def right_sides(
    layout: Layout,
    rate: Floats,
    weights: Weights,
    row: int,
    room: Floats,
    sides: Floats,
    later: bool,
) -> None:
    """Find J and the right side of h, or `later` V and those of w and z. The moments go last."""
    work = partition(as_pairs(room), len(layout.order))
    right = as_pairs(sides)
    size = len(layout.order)
    first = right[: len(layout.order)]
    if later:
        counted = adjoint.picked(weights, row, work.logs)
        into = adjoint.Work(work.pi, work.h, first, right[size : 2 * size], work.logs)
        right[-1] = adjoint.noise_sources(layout, rate, counted, into)
    else:
        counted = adjoint.count(weights, row, rate, work.logs, work.pi[0])
        right[-2] = adjoint.drift(layout, rate, counted, work.pi, first)


@lean_kernel
def conclude(room: Floats, size: int, sides: Floats, scalars: Floats, gauges: Floats) -> None:
    """Make z sum to zero, and store the mean, the variance and the randomness."""
    work = partition(as_pairs(room), size)
    moments = as_pairs(sides)
    adjoint.balance(work.z, work.pi)
    adjoint.store_scalars(moments[-2], moments[-1], scalars, gauges)


@lean_kernel
def gradients(
    layout: Layout,
    rate: Floats,
    weights: Weights,
    row: int,
    room: Floats,
    sides: Floats,
    first: int,
    vectors: Floats,
    gauges: Floats,
) -> None:
    """Store the noise and the gradients of the transitions from the `first` on."""
    work = partition(as_pairs(room), len(layout.order))
    moments = as_pairs(sides)
    counted = adjoint.picked(weights, row, work.logs)
    adjoint.store_gradients(
        layout, rate, counted, work, (moments[-2], moments[-1]), vectors, gauges, first
    )


@lean_kernel
def find_exit_gains(
    layout: Layout, rate: Floats, weights: Weights, row: int, room: Floats, sides: Floats
) -> None:
    """Store the mean gain of each state's exits in place of the first right side."""
    size = len(layout.order)
    counted = adjoint.picked(weights, row, partition(as_pairs(room), size).logs)
    right = as_pairs(sides)
    adjoint.exit_gains(layout, rate, counted, right[-2], right[:size])


@lean_kernel
def split(
    layout: Layout,
    rate: Floats,
    weights: Weights,
    row: int,
    room: Floats,
    sides: Floats,
    first: int,
    vectors: Floats,
    gauges: Floats,
) -> None:
    """Store the timing noise and the branching noise of the transitions from the `first` on."""
    work = partition(as_pairs(room), len(layout.order))
    counted = adjoint.picked(weights, row, work.logs)
    adjoint.store_split(layout, rate, counted, work, as_pairs(sides), vectors, gauges, first)


def replaced(old: Floats, new: Floats) -> Floats:
    """Store new rows of results, and return the largest change and the largest entry of each."""
    with np.errstate(all="ignore"):
        change = abs(new - old)
        if not np.isfinite(change.sum()):
            change[(new == old) | (np.isnan(new) & np.isnan(old))] = 0
    old[:] = new
    return np.array([change.max(axis=1), abs(new).max(axis=1)])


def unread_gauges() -> Floats:
    """Return gauges for the formulas to fill in. Here the error is found in another way."""
    return np.empty((len(QUANTITIES), 2))


class Refinement:
    """The solutions of one member of a batch, in double-double, as they are corrected."""

    def __init__(self, task: Task, member: int, solver: Corrector) -> None:
        self.layout = Layout(*task.plan[:3])
        self.rate = task.rates[member]
        self.weights = task.weights
        self.results = task.results
        self.member = member
        self.solver = solver
        size = len(self.layout.order)
        self.size = size
        self.rooms = [
            np.zeros(8 * size + 2 * len(self.rate) * int(x)) for x in task.weights.entropy
        ]
        self.pi = np.zeros(2 * size)
        self.sides = np.zeros(4 * size + 4)
        self.salt = 0
        correct(self.pi, solver.occupancy(), np.zeros(size), 0, True)

    def improve(self, x: Floats, right: Floats, left: bool, reduction: float) -> None:
        """Correct one solution x from its residual. `left` means that it solves with Qᵀ."""
        residual = np.empty(self.size)
        residual_of(self.layout, self.rate, x, right, self.pi, left, residual)
        solve = self.solver.left if left else self.solver.right
        step, left_over = solve(residual, reduction)
        self.salt += 101
        correct(x, step, left_over + np.zeros(self.size), self.salt, x is self.pi)

    def means(self) -> Floats:
        """Correct the occupancies alone, and return the mean of each observable."""
        self.improve(self.pi, np.zeros(2 * self.size), True, TRUSTED)
        found = []
        for row, room in enumerate(self.rooms):
            room[: 2 * self.size] = self.pi
            right_sides(self.layout, self.rate, self.weights, row, room, self.sides, False)
            found.append(self.sides[-4] + self.sides[-3])
        return np.array(found)

    def round(self, rows: Indices, first: bool, error: Floats) -> None:
        """Correct everything once, and set error[row, quantity] to how far the results moved."""
        self.improve(self.pi, np.zeros(2 * self.size), True, FIRST_FOR_PI if first else TRUSTED)
        stored = self.results.occupancy[self.member]
        pi = self.pi[::2] + self.pi[1::2]
        change = (abs(pi - stored[self.layout.order]) / (abs(pi) + SMALLEST_OCCUPANCY)).max()
        stored[self.layout.order] = pi
        for row in rows.tolist():
            moved, size = self.one_row(row, FIRST_REDUCTION if first else TRUSTED)
            relative = np.r_[change, np.where(moved == 0, 0, moved / size)]
            if first:  # there is no earlier result to compare with
                error[row] = np.inf
            else:
                error[row] = np.nan_to_num(relative, nan=np.inf, posinf=np.inf) + FLOOR

    def one_row(self, row: int, reduction: float) -> Floats:
        """Correct one observable's solutions, and store its results.

        Return how far each quantity moved, and below that how large it is.
        """
        room = self.rooms[row]
        problem = (self.layout, self.rate, self.weights, row, room, self.sides)
        # These are views of floats, two for each state, in the order that the kernels expect.
        pi, h, w, z, _ = partition(room, 2 * self.size)
        first_side, second_side = np.split(self.sides[: 4 * self.size], 2)

        pi[:] = self.pi
        right_sides(*problem, False)
        self.improve(h, first_side, left=False, reduction=reduction)
        right_sides(*problem, True)  # those of w and z, which depend on the corrected h
        self.improve(w, first_side, left=False, reduction=reduction)
        self.improve(z, second_side, left=True, reduction=reduction)

        scalars = np.empty(len(adjoint.SCALARS))
        conclude(room, self.size, self.sides, scalars, unread_gauges())
        stored_scalars = self.results.scalars[:, row, self.member, None]
        of_scalars = replaced(stored_scalars, scalars[:, None])

        stored_vectors = self.results.vectors[:, row, self.member]
        is_split = len(stored_vectors) == adjoint.WITH_SPLIT
        if is_split:
            find_exit_gains(*problem)

        def store_piece(first: int) -> Floats:
            stored = stored_vectors[:, first : first + PIECE]
            fresh = np.empty(stored.shape)
            gradients(*problem, first, fresh, unread_gauges())
            if is_split:
                split(*problem, first, fresh, unread_gauges())
            return replaced(stored, fresh)

        of_pieces = in_parallel(store_piece, range(0, len(self.rate), PIECE))
        return np.hstack([of_scalars, np.max(of_pieces, axis=0)])


def refine(
    task: Task, member: int, solver: Corrector, error: Floats, wanted: Floats, is_last: bool = False
) -> bool:
    """Refine until error[observable, quantity] is as `wanted`, and tell whether it got there.

    `is_last` says that no other method follows. A mean that all our digits cannot tell from zero
    is then stored as a bound.
    """
    error[:] = np.inf
    wanted = np.broadcast_to(wanted, error.shape).copy()
    bounds = np.zeros(len(error))
    with np.errstate(all="ignore"):
        refinement = Refinement(task, member, solver)
        rows = np.arange(len(error))
        for n in range(MOST_ROUNDS):
            refinement.round(rows, n == 0, error)
            if is_last and n == 0:
                bounds = small_means.settle(refinement, wanted)
            if n == 0:  # the results have yet to move, so there is no error to judge
                continue
            rows = np.flatnonzero((error > wanted).any(axis=1))
            if not len(rows):
                break
    small_means.mark_zeros(task.results, member, task.weights, bounds, error)
    return not len(rows)
