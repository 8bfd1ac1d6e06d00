"""Two optima are one if any valley joins them, and are rivals if a barrier parts them."""

import numpy as np
import pytest

import caliberflow as cf
from caliberflow.extensions.fitting.search import read_problem
from caliberflow.extensions.fitting.settling import Optimum
from caliberflow.extensions.fitting.valleys import are_joined


def optima(quantities, measured, *places):
    model = cf.Model.from_dict(
        {
            "parameters": {"a": 1, "b": 1},
            "transitions": [{"from": 0, "to": 1, "rate": "a"}, {"from": 1, "to": 0, "rate": "b"}],
            "quantities": quantities,
        }
    )
    table = {name: [value] * 3 for name, value in measured.items()}
    table |= {f"{name}_error": 0.01 for name in measured}
    problem = read_problem(model, table, ["a", "b"], {}, {})
    return [Optimum(problem, problem.at(problem.variables(np.array(x, float)))) for x in places]


@pytest.mark.parametrize(
    "quantities, measured, is_one",
    [
        ({"x": "a * b"}, {"x": 4}, True),  # straight, in the logarithms
        ({"x": "a + b"}, {"x": 5}, True),  # bent
        ({"x": "a * b", "y": "a + b"}, {"x": 4, "y": 5}, False),
    ],
)
def test_swapped_values_are_rivals_only_across_a_barrier(quantities, measured, is_one):
    assert are_joined(*optima(quantities, measured, [1, 4], [4, 1])) == is_one
