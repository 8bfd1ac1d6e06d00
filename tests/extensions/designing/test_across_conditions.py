"""Designs that aim at a response, or that span conditions, against known answers."""

import numpy as np
import pandas as pd
import pytest
from support import NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.extensions.designing.report import design_tables, front_of_model


def model_of(rates, parameters, **more):
    """Make a model from rates by "name from to"."""
    keys = ("name", "from", "to")
    transitions = [dict(zip(keys, x.split(), strict=True), rate=k) for x, k in rates.items()]
    return cf.Model.from_dict({"parameters": parameters, "transitions": transitions, **more})


def sensor(c=2.5, **more):
    rates = {"bind off on": "3 * c", "release on off": 1}
    return model_of(rates, {"c": c}, observables={"on": {"occupancy": "on"}}, **more)


def two_steps():
    rates = {"bind E ES": "2 * S", "turn ES E": 5}
    return model_of(rates, {"S": 1.0}, observables={"made": {"jumps": {"turn": 1}}})


@pytest.mark.parametrize("c", [0.1, 2.5])
def test_the_steepest_sensor_releases_as_fast_as_it_binds(c):
    found = cf.design(sensor(c), maximize="response(mean(on), c)", rates=["release"])
    assert found.converged
    assert_allclose(found.value, 1 / (4 * c), 1e-9)
    assert_allclose(found.network.rate[1], 3 * c, 1e-5)


@pytest.mark.parametrize("n", [2, 10])
def test_the_least_worst_randomness_lies_where_both_ends_tie(n):
    found = cf.design(
        two_steps(), minimize=f"max_over(randomness(made), S, 1, {n * n})", rates=["turn"]
    )
    assert found.converged
    assert_allclose(found.value, (1 + n * n) / (1 + n) ** 2, 1e-8)


def test_the_response_to_a_barrier_approaches_its_bound():
    rates = {"ab a b": "exp(-B)", "ba b a": "exp(-B)", "bc b c": "exp(F)", "cb c b": 1}
    observables = {"a": {"occupancy": "a"}, "b": {"occupancy": "b"}}
    model = model_of(rates | {"ca c a": 1, "ac a c": 1}, {"B": 0, "F": 3}, observables=observables)
    goal = "abs(response(log(mean(a) / mean(b)), B))"
    found = cf.design(model, maximize=goal, hold="affinities", within=1e5)
    assert np.tanh(3 / 4) * (1 - 1e-4) < found.value < np.tanh(3 / 4) * (1 + 1e-9)


def test_the_widest_range_of_an_enzyme_is_at_its_largest_km():
    found = cf.design(two_steps(), maximize="at(mean(made), S=100) / at(mean(made), S=1)")
    km = 50 / 0.2
    assert found.converged
    assert_allclose(found.value, 100 * (km + 1) / (km + 100), 1e-9)


POWER = {"maximize": "load * velocity", "bounds": {"load": (0, 30)}, "hold": "affinities"}


def test_kinesin_has_its_most_power_on_its_own_fuel(kinesin):
    moving = ["k56", "k65", "k25", "k52"]
    found = cf.design(kinesin, **POWER, parameters=[*moving, "load"], hold_at={"load": 0})
    assert found.converged and not found.pinned
    assert round(found.value) == 4262
    fuels = [cf.affinities(model.network({"load": 0})) for model in (found.model, kinesin)]
    assert_allclose(*fuels, 1e-9)
    peak = "max_over(load * velocity, load, 0, root(velocity, load, 0, 30))"
    by_peak = cf.design(kinesin, maximize=peak, parameters=moving, hold="affinities")
    assert_allclose(by_peak.value, found.value, 1e-8)


def test_a_load_that_the_affinities_pin_is_named_with_a_remedy_that_works(command):
    words = ["design", NETWORKS / "kinesin.yaml", "--maximize", "load * velocity", "--hold"]
    words += ["affinities", "--parameters", "k56", "k65", "load", "--bounds", "load=0:30"]
    assert "pin load" in command(*words)[1] and "hold_at: {load: 0}" in command(*words)[1]
    status, printed, _ = command(*words, "--hold-at", "load=0")
    assert status == 0 and "pin" not in printed and "load * velocity 0 → 3" in printed
    assert "--hold-at load:" in command(*words, "--hold-at", "load")[2]


def test_equalities_that_leave_no_freedom_are_named():
    goal = {"maximize": "response(mean(on), c)", "rates": ["release"]}
    assert cf.design(sensor(), **goal, subject_to="mean(on) == 0.6").pinned == {
        "release": "constraints"
    }
    assert not cf.design(sensor(), **goal, subject_to="mean(on) >= 0.6").pinned


def test_a_constraint_that_nothing_can_change_gets_a_warning(recwarn):
    goal = {"maximize": "response(mean(on), c)", "subject_to": "c >= 2", "rates": ["release"]}
    cf.design(sensor(), **goal, parameters=["c"])
    assert not [each for each in recwarn if each.category is cf.InputWarning]
    with pytest.warns(cf.InputWarning, match="nothing that moves can change the constraint c >= 2"):
        cf.design(sensor(), **goal)


def test_a_moved_rate_keeps_its_formula_and_has_a_price(tmp_path):
    found = cf.design(
        two_steps(), minimize="rate(bind)", subject_to="at(mean(made), S=10) >= 4", rates=["bind"]
    )
    # The binding must be 5 v / (5 - v) at S = 10.
    assert_allclose(found.value, 2, 1e-8)
    assert_allclose(found.constraints.price, 25 / 10, 1e-6)
    found = cf.design(two_steps(), maximize="at(mean(made), S=10)", rates=["bind"])
    found.save(tmp_path / "designed.yaml")
    assert_allclose(cf.read_model(tmp_path / "designed.yaml").network({"S": 3}).rate, [60, 5], 1e-9)


def test_rates_and_parameters_move_together():
    goal = {"maximize": "response(mean(on), c)", "rates": ["release"], "parameters": ["c"]}
    found = cf.design(sensor(), **goal, bounds={"c": (0.5, 4)})
    assert found.converged and found.model.parameters["c"] == pytest.approx(0.5)
    assert_allclose(found.value, 1 / (4 * 0.5), 1e-9)
    assert_allclose(found.network.rate, [1.5, 1.5], 1e-5)


def test_a_mean_is_held_at_other_conditions():
    found = cf.design(two_steps(), minimize="randomness", hold="mean", hold_at={"S": 10})
    assert_allclose(found.model.analyze("made", {"S": 10}).mean, 4, 1e-8)
    assert_allclose(found.value, 0.5, 1e-8)


def test_the_switch_follows_the_bound_of_owen_and_others():
    model = cf.read_model(NETWORKS / "switch.yaml")
    drives = np.array([0, 2, 6])
    found = front_of_model(model, {**model.goal, "front": {"drive": drives}})
    assert found.converged
    slopes = np.array([each.value for each in found.designs])
    assert_allclose(slopes, 1 + np.tanh(drives / 4), 2e-4)
    assert (slopes <= 1 + np.tanh(drives / 4) + 1e-9).all()


def test_a_design_shows_its_models_sweep_before_and_after():
    c = np.array([0.5, 2.5, 9])
    found = cf.design(sensor(sweep={"c": c}), maximize="response(mean(on), c)", rates=["release"])
    table = design_tables(found)["design_sweep"].set_index(["label", "design"]).sort_index()
    for when, release in (("before", 1), ("after", 7.5)):
        assert_allclose(table["value"]["mean", when], 3 * c / (3 * c + release), 1e-5)
    drawn = [line.get_ydata() for axes in found.plot().axes for line in axes.lines]
    assert any(np.array_equal(y, table["value"]["mean", "after"]) for y in drawn)


def test_the_manuals_quiet_kinesin_is_nowhere_slower(command, tmp_path):
    status, _, _ = command(
        *("design", NETWORKS / "kinesin.yaml", "--hold", "affinities", "mean", "--out", tmp_path),
        *("--minimize", "max_over(randomness, atp, 10, 2000)", "--subject-to"),
        *("at(velocity, atp=10) >= 122", "at(velocity, load=5) >= 514"),
        *("--sweep", "atp=10:2000:30:log", "load=0,2.5,5"),
    )
    table = pd.read_csv(tmp_path / "design_sweep.csv").query("label == 'velocity'")
    before, after = (table["value"][table.design == x].to_numpy() for x in ("before", "after"))
    assert status == 0 and len(before) == 90
    assert (after > 0.995 * before).all()
