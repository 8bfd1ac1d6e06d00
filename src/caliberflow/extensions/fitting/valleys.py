"""Tell whether two optima are distinct, or are points along one valley with no barrier."""

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.settling import Optimum

SAME_PLACE = 0.01  # in x, which is 1% of a positive parameter
BARRIER = 1e-3  # of χ², in units of a residual's variance; a lower one does not part two optima
# The shares of the way at which χ² is looked at: uneven, as a third optimum may lie halfway.
SHARES = (0.38, 0.7, 1.0)
TOLERANCE = 1e-8  # of χ², in the searches along the way: well below a barrier


def are_joined(one: Optimum, other: Optimum) -> bool:
    """Tell whether a valley with no barrier leads from one optimum to another.

    The walk moves the variable that differs most to its goal, while the others follow the valley.
    It then holds that one, and goes on with the next.
    """
    problem = one.problem
    for i in np.flatnonzero(problem.log & (other.values <= 0)).tolist():
        problem = problem.rescaled(i, one.values[i], False)
    x = problem.variables(one.values)
    goal = problem.variables(other.values)
    height = max(one.point.chi_squared, other.point.chi_squared)
    height += BARRIER * problem.variance(one.point)

    def is_low_between(start: Floats) -> bool:
        return problem.at(start + SHARES[0] * (goal - start)).chi_squared <= height

    held: list[int] = []
    while abs(goal - x).max() > SAME_PLACE and not is_low_between(x):
        held.append(int(abs(goal - x).argmax()))
        start = x
        share = 0.0
        for next_share in SHARES:
            guess = x + (goal - x) * (next_share - share) / (1 - share)
            if next_share == 1:  # aiming at the goal itself would jump any barrier
                guess = x + (x - start) * (1 - share) / share
                guess[held] = goal[held]
            point = problem.search(guess, held, TOLERANCE)
            if not point.chi_squared <= height:
                return False
            x = point.x
            share = next_share
    return True
