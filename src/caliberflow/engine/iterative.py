"""Predict whether iteration beats elimination, and analyze a network by iteration."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.adjoint import D_RANDOMNESS, MEAN, RANDOMNESS, TIMING
from caliberflow.engine.arithmetic.interface import lift, value
from caliberflow.engine.arithmetic.residues import as_residues
from caliberflow.engine.classes import reverses
from caliberflow.engine.jit import lean_kernel
from caliberflow.engine.krylov import Iteration, StalledError
from caliberflow.engine.passes import Task
from caliberflow.engine.plan import Plan
from caliberflow.engine.precision import store_zeros
from caliberflow.engine.refinement import refine
from caliberflow.memory import require_memory

ALWAYS_ELIMINATED = 1500  # states, up to which even a full matrix is eliminated within a second
FEWEST_PRODUCTS = 5000  # for one observable, that an iteration gets before it is given up
MOST_PRODUCTS = 200_000  # and that it gets at most


class Shape(NamedTuple):
    """A network in layers around one state. Costs are measured ones, in nanoseconds."""

    size: int
    transitions: int
    depth: int
    width: int

    def elimination(self) -> float:
        """Predict the nanoseconds of an elimination.

        Ordering takes a time per state, and about one layer of states ends up fully linked. BLAS
        does that last part quickly, which shows where few states come before it.
        """
        return 8000.0 * self.size + self.width**3 * min(2.5, self.size / self.width / 5)

    def product(self) -> float:
        """Predict the nanoseconds of one product of the matrix with a vector."""
        return 15_000 + self.transitions + 6.0 * self.size

    def iteration(self, observables: int) -> float:
        """Predict the nanoseconds of all solves, whose products grow with the network's depth."""
        return (2 + 3 * observables) * (100 + 12 * self.depth) * self.product()


def cost_of(plan: Plan) -> float:
    """Return the nanoseconds of an elimination in floats, whose dense tail goes to BLAS."""
    tail = (len(plan.order) - plan.tail) ** 3 * 2 / 3
    return 1.5 * (plan.work - tail) + 0.1 * tail + 100.0 * len(plan.later)


def by_iteration(task: Task, member: int, shape: Shape, error: Floats, wanted: Floats) -> bool:
    """Fill in one member's results and error[observable, quantity]. Tell whether they are final."""
    (_, source, target) = task.plan[:3]
    rate = task.rates[member]
    rows = len(error)
    what = f"iterating on this network of {shape.size:,} states"
    require_memory(len(rate) * (40 + 48 * rows) + shape.size * (200 + 64 * rows), what)
    # Past twice the cost of the elimination, that has become the better bet.
    budget = min(2 * shape.elimination() / shape.product(), MOST_PRODUCTS * rows)
    budget = max(budget, FEWEST_PRODUCTS * rows)
    zero = zeros_of_balance(task, member, error.shape[1])
    error[:] = np.inf
    is_final = False
    with suppress(StalledError):
        solver = Iteration(source, target, rate, shape.size, shape.depth, budget)
        is_final = refine(task, member, solver, error, np.where(zero, np.inf, wanted), True)
    error[zero] = 0
    store_zeros(task.results, np.array([member]), zero[None])
    return is_final or bool((error <= wanted).all())


def zeros_of_balance(task: Task, member: int, quantities: int) -> Any:
    """Mark what detailed balance makes exactly zero, which no iteration could tell."""
    (order, source, target) = task.plan[:3]
    weights = task.weights
    zero = np.zeros((len(weights.entropy), quantities), bool)
    maybe = weights.entropy | (~weights.dwell.any(axis=1) & (weights.jumps.min(axis=1) < 0))
    if not maybe.any():
        return zero
    reverse = weights.reverse if len(weights.reverse) else reverses(len(order), source, target)
    if reverse.min() >= 0 and is_balanced(
        (source, target, reverse), task.rates[member], np.zeros((2, len(order)))
    ):
        currents = maybe & (weights.jumps == -weights.jumps[:, reverse]).all(axis=1)
        zero[np.ix_(currents, [MEAN, RANDOMNESS, D_RANDOMNESS])] = zero[weights.entropy, 1:] = True
        zero[currents, TIMING : TIMING + 1] = True  # a slice, as it may not have been asked for
    return zero


@lean_kernel
def is_balanced(ends: tuple[Indices, Indices, Indices], rate: Floats, room: Floats) -> bool:
    """Tell whether π_i k = π_j k_reverse on every link, modulo a prime.

    Each π is a fraction, which is zero until a link has led to it.
    """
    (source, target, reverse) = ends
    over = as_residues(room[0])
    under = as_residues(room[1])
    over[0] = under[0] = lift(1.0, over[0])
    waiting = True
    while waiting:
        waiting = False
        for e in range(len(rate)):
            i = source[e]
            j = target[e]
            if not value(under[i]):
                waiting = True
                continue
            top = over[i] * rate[e]
            bottom = under[i] * rate[reverse[e]]
            if not value(under[j]):
                over[j] = top
                under[j] = bottom
            elif value(top * under[j] - bottom * over[j]):
                return False
    return True
