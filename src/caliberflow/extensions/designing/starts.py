"""Where a search starts, besides the given network."""

from collections.abc import Iterator

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.cycles import cycle_basis, cycle_matrix
from caliberflow.extensions.designing.problem import Problem, shortest_solution
from caliberflow.extensions.designing.variables import Rates

PROJECTIONS = 20  # in turns onto the given affinities and into the box, which nears both
HALVINGS = 30  # of the way back to a place where the goal has a value
# A random start stays within this of the given one, in x, if the box is much wider: a factor of a
# million. Further out, nearly every network has a state that is never visited.
REACH = np.log(1e6)


def level_start(problem: Problem) -> Floats | None:
    """Return the start at which all rates are alike, if rates are what moves and they are few.

    A state that is nearly never visited has nearly no gradient, so a search from uneven rates
    can end without using it. With level rates, every state counts.
    """
    variables = problem.variables
    if not (problem.small and isinstance(variables, Rates) and variables.start.any()):
        return None
    level = np.exp(np.log(variables.start[variables.start > 0]).mean())
    return with_given_affinities(problem, variables.x_of(np.full(problem.size, level)))


def random_starts(problem: Problem, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    centre = problem.clipped(np.zeros(problem.size))
    low = np.maximum(problem.low, centre - REACH)
    high = np.minimum(problem.high, centre + REACH)
    for _ in range(count):
        yield with_given_affinities(problem, rng.uniform(low, high))


def further_starts(problem: Problem) -> Iterator[Floats]:
    """Yield the start with level rates, and then the random ones that the goal asks for."""
    level = level_start(problem)
    if level is not None:
        yield usable(problem, level)
    rng = np.random.default_rng(problem.goal.seed)
    for x in random_starts(problem, problem.goal.restarts, rng):
        yield usable(problem, x)


def with_given_affinities(problem: Problem, x: Floats) -> Floats:
    """Bring x inside the box, and back to the affinities of the given network, if it can be."""
    variables = problem.variables
    if isinstance(variables, Rates) and not variables.by_amounts.any():
        network = problem.before.network
        theta = cycle_matrix(network, cycle_basis(network))
        cycles = problem.stored(theta @ variables.selection.T)
        for _ in range(PROJECTIONS if cycles.shape[0] else 0):
            x = x - shortest_solution(cycles, cycles @ x)
            if (x == problem.clipped(x)).all():
                break
            x = problem.clipped(x)
    return problem.clipped(x)


def usable(problem: Problem, x: Floats) -> Floats:
    """Move x towards the given network until the goal has a value, as on this side of stall."""
    for _ in range(HALVINGS):
        if problem.at(x).value < np.inf:
            break
        x = problem.clipped(x / 2)
    return x
