"""The guards that decide whether a design counts as converged, each from both sides."""

from types import SimpleNamespace

import numpy as np
import pytest

from caliberflow.extensions.designing.optimizers import judged
from caliberflow.extensions.designing.problem import Point


@pytest.mark.parametrize(
    "slope, residual, is_inequality, converged",
    [
        (-1, 0, True, True),  # the goal pushes against x <= 0
        (1, 0, True, False),  # it pulls away, so only a multiplier of the wrong sign cancels it
        (1, 0, False, True),
        (-1, -0.1, True, False),  # a constraint with something to spare cancels nothing
        (-1, 1e-6, True, False),
    ],
)
def test_the_first_order_conditions(slope, residual, is_inequality, converged):
    problem = SimpleNamespace(
        is_inequality=np.array([is_inequality]),
        violations=lambda misses: np.maximum(misses, 0) if is_inequality else misses,
        clipped=lambda x: x,
    )
    x = np.array([float(residual)])
    point = Point(x, 0.0, np.array([slope]), x, np.zeros((1, 0)), np.ones((1, 1)), [None], x)
    assert judged(problem, point, np.array([-slope])).converged == converged
