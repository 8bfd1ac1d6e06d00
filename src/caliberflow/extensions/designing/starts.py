"""Where a search starts, besides the given network."""

from collections.abc import Iterator

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.cycles import cycle_basis, cycle_matrix
from caliberflow.extensions.designing.problem import Problem, shortest_solution
from caliberflow.extensions.designing.variables import Rates


def further_starts(problem: Problem) -> Iterator[Floats]:
    """Yield a start with level rates, if the problem is small, and then the random ones.

    A state that is nearly never visited has nearly no gradient, so a search from uneven rates
    can end without using it. With level rates, every state counts.
    """
    if problem.small and isinstance(problem.variables, Rates):
        logs = np.log(problem.variables.start)
        yield usable(problem, logs.mean() - logs)
    rng = np.random.default_rng(problem.goal.seed)
    for _ in range(problem.goal.restarts):
        yield usable(problem, rng.uniform(-problem.limit, problem.limit, problem.size))


def usable(problem: Problem, x: Floats) -> Floats:
    """Bring x back to the given affinities, inside the box, and to this side of stall."""
    if isinstance(problem.variables, Rates):
        network = problem.before.network
        cycles = problem.stored(
            cycle_matrix(network, cycle_basis(network)) @ problem.variables.selection.T
        )
        for _ in range(20 if cycles.shape[0] else 0):
            x = x - shortest_solution(cycles, cycles @ x)
            if np.abs(x).max() <= problem.limit:
                break
            x = np.clip(x, -problem.limit, problem.limit)
    x = np.clip(x, -problem.limit, problem.limit)
    for _ in range(30):
        x = x if problem.at(x).value < np.inf else x / 2
    return x
