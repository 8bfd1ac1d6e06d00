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


@pytest.mark.parametrize("hold", [[], ["mean"], ["affinities"], ["affinities", "mean"]])
def test_only_what_is_held_has_a_residual(hold):
    assert [*cf.design(RING, J, minimize="randomness", hold=hold, within=1.1).residuals] == hold


def test_observables_that_are_given_by_name_can_stand_in_the_goal():
    busy = MODEL.network().occupancy("a")
    found = cf.design(MODEL, observables={"a": busy}, maximize="mean(a)", bounds={"k": (1, 4)})
    assert_allclose([found.value, found.after.mean], [0.5, 0.5], rtol=1e-6)


def test_rates_may_be_chosen_by_a_mask():
    is_chosen = [True, False, False, True, False, False]
    assert cf.design(RING, J, maximize="mean", rates=is_chosen).variables == ("a", "d")


def test_rates_and_parameters_each_keep_their_own_bounds():
    bounds = {"k": (1, 3), ("b", "a"): (0.5, 2)}
    options = {"parameters": ["k"], "rates": [("b", "a")], "bounds": bounds}
    assert_allclose(cf.design(MODEL, "o", maximize="mean", **options).value, 3 / 3.5, rtol=1e-6)


def test_a_rate_without_any_lower_bound_stops_at_zero():
    found = cf.design(RING, J, maximize="mean", rates=["b"], bounds={"b": (-np.inf, 5)})
    assert_allclose(found.network.rate[1], 0, atol=1e-9)


def test_a_rate_that_starts_at_zero_keeps_its_formula_for_other_conditions():
    links = [("a", "b", 2), ("b", "a", 1), ("a", "b", "F")]
    transitions = [
        {"name": f"t{n}", "from": a, "to": b, "rate": k} for n, (a, b, k) in enumerate(links)
    ]
    model = cf.Model.from_dict({"parameters": {"F": 0}, "transitions": transitions})
    busy = model.network().occupancy("b")
    found = cf.design(model, busy, maximize="mean", rates=["t2"], bounds={"t2": (0, 3)})
    assert_allclose(found.model.with_parameters(F=4).network().rate[2], 7, rtol=1e-6)


def test_the_advice_for_a_pinned_rate_is_not_that_for_a_condition():
    found = cf.design(RING, J, maximize="mean", hold="affinities", rates=["a"])
    assert found.pinned == {"a": "affinities"}
    assert "let another rate" in found.message and "hold_at" not in found.message


def test_a_front_begins_with_levels_that_cannot_be_reached():
    found = cf.front(
        MODEL, {"mean": [0.05, 0.6, 0.7, 0.99]}, observable="o", minimize="k", bounds={"k": (1, 4)}
    )
    assert [each.converged for each in found.designs][2:] == [True, False]
    assert_allclose(found.designs[2].value, 7 / 3, rtol=1e-6)


@pytest.mark.parametrize("start", [1.5, 3.5])
def test_a_goal_that_is_undefined_past_an_edge_is_followed_up_to_it(start):
    found = cf.design(
        MODEL.with_parameters(k=start),
        "o",
        minimize="k",
        subject_to="sqrt(k - 1) >= 0.1",
        bounds={"k": (0.1, 4)},
    )
    assert found.converged
    assert_allclose(found.value, 1.01, rtol=1e-6)


def test_a_peak_at_other_conditions_is_designed_as_one_here_is():
    aims = ["max_over(mean(o), F, -1, 1)", "at(max_over(mean(o), F, -1, 1), k=2 * k)"]
    found = [cf.design(MODEL, "o", minimize=aim, bounds={"k": (1, 4)}).value for aim in aims]
    odds = np.e * np.array([1, 2])
    assert_allclose(found, odds / (1 + odds), rtol=1e-6)


def test_a_goal_without_a_value_where_the_constraints_hold_is_not_converged():
    found = cf.design(MODEL, "o", minimize="sqrt(3 - k)", subject_to="k >= 4", bounds={"k": (1, 9)})
    assert found.status == "not converged" and "the goal has no value wherever" in found.message


def test_a_wait_responds_to_a_designed_rate_that_starts_at_zero():
    links = [("a", "b", 2), ("b", "a", 1), ("a", "b", 0)]
    model = cf.Model.from_dict(
        {
            "transitions": [
                {"name": f"t{n}", "from": a, "to": b, "rate": k}
                for n, (a, b, k) in enumerate(links)
            ],
            "dynamics": {"stay": {"sojourn": "a"}},
        }
    )
    found = cf.design(model, minimize="mean(stay)", rates=["t2"], bounds={"t2": (0, 3)})
    assert_allclose(found.value, 1 / 5, rtol=1e-6)
