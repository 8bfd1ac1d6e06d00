"""The guards that decide whether a design counts as converged, each from both sides."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import assert_allclose, assert_says

import caliberflow as cf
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


RING = cf.Network([0, 1, 1, 2, 2, 0], [1, 0, 2, 1, 0, 2], [9, 1, 2, 3, 4, 0.5], names=[*"abcdef"])
J = RING.current(0, 1)
MODEL = cf.Model.from_dict(
    {
        "parameters": {"k": 2, "F": 0},
        "transitions": [
            {"from": "a", "to": "b", "rate": "k * exp(F)"},
            {"from": "b", "to": "a", "rate": 1},
        ],
        "observables": {"o": {"occupancy": "b"}},
    }
)


def design(network=RING, observable=J, **options):
    return lambda: cf.design(network, observable, **({"minimize": "randomness"} | options))


CASES = [
    (design("ring"), "a network or a model, not 'ring'"),
    (design(observable=[J]), "give one, or several by name"),
    (design(observables=[J]), "must give them by name"),
    (design(observables={"a b": J}), "cannot stand in a formula"),
    (
        design(MODEL, "o", observables={"o": MODEL.network().occupancy("a")}),
        "has an observable 'o' already",
    ),
    (design(observable=RING.observable(dwell=[0, 0, 0]), minimize="variance"), "no variance"),
    (
        design(
            RING.with_rates([0, 1, 2, 3, 4, 5]),
            hold="affinities",
            bounds={"a": (0, 5)},
            rates=["a"],
        ),
        "no affinity to hold",
    ),
    (design(minimize="log(-variance)"), "at the start"),
    (design(MODEL, "o", minimize="root(k + 1, k, 1, 2)"), "at the start"),
    (design(rates=[1.5]), "no name, position or pair"),
    (design(rates=[(0, 1, 2)]), "no name, position or pair"),
    (design(rates=[]), "nothing to vary"),
    (design(bounds={"a": (1, 10), (0, 1): (2, 10)}), "two different bounds"),
    (design(MODEL, "o", bounds={"F": (None, 2)}), "needs both of its bounds"),
    (design(restarts=-1), "restarts"),
    (design(seed=-1), "seed"),
    (design(within=True), "within"),
    (design(hold="mean", hold_at=[1]), "hold_at must give values by name"),
    (design(MODEL, "o", hold="mean", hold_at={"k": np.nan}), "must be a finite number"),
    (design(bounds={"a": "12"}), r"must be \(low, high\)"),
    (design(bounds={"a": ("1", 20)}), r"must be \(low, high\)"),
    (design(bounds={"a": (np.inf, None)}), "bounds of"),
    (design(bounds={"a": (None, -np.inf)}), "bounds of"),
    (
        lambda: cf.front(RING, {"mean": [1]}, observable=J, minimise="randomness"),
        "no argument 'minimise'",
    ),
]


@pytest.mark.parametrize("call, words", CASES, ids=[words for _, words in CASES])
def test_a_refusal(call, words):
    assert_says(call, f"refused: .*{words}")


@pytest.mark.parametrize(
    "bounds, aim, best",
    [
        ((1, None), "maximize", 20),
        ((1, None), "minimize", 1),
        ((None, 5), "minimize", 0.2),
        ((None, 5), "maximize", 5),
    ],
)
def test_a_side_without_a_bound_is_left_to_within(bounds, aim, best):
    found = cf.design(MODEL, "o", **{aim: "mean"}, bounds={"k": bounds})
    assert found.converged
    assert_allclose(
        [found.model.parameters["k"], found.value], [best, best / (1 + best)], rtol=1e-6
    )


def test_bounds_that_leave_one_point_give_that_point():
    found = cf.design(MODEL, "o", maximize="mean", bounds={"k": (3, 3)})
    assert found.converged
    assert_allclose(found.value, 0.75)


def test_restarts_leave_a_known_front_as_it_is():
    found = cf.front(
        MODEL,
        {"k": [1, 3]},
        observable="o",
        maximize="mean",
        bounds={"k": (0.5, 5), "F": (-1, 0.5)},
        restarts=2,
    )
    odds = np.array([1, 3]) * np.exp(0.5)
    assert_allclose([each.value for each in found.designs], odds / (1 + odds), rtol=1e-6)
