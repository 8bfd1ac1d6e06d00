"""Data and starts that lead a fit astray get the right result, a warning or a refusal."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.core.io import encoding

FILES = DATA / "experiments"
TWO_STATES = cf.read_model(FILES / "far_start/two.yaml")


def fitted(folder, data, free, **hints):
    found = cf.fit(FILES / folder / "model.yaml", data, free.split(), restarts=0, **hints)
    return [*found.values.values()]


def listed(folder, name="experiments"):
    return folder, FILES / folder / f"{name}.yaml"


def test_an_index_is_neither_offered_nor_taken_as_the_duration():
    with pytest.raises(cf.InputError, match=r"columns: {duration: \?}"):
        fitted(*listed("step_table_guess", "bare"), "k")
    with pytest.raises(cf.InputError, match="only grow, as a clock or an index does"):
        fitted(*listed("step_table_guess", "guess"), "k")
    found = fitted(*listed("step_table_guess", "bare"), "k", columns={"duration": 5})
    assert_allclose(found, [52.3061], rtol=1e-5)


@pytest.mark.parametrize("name", ["bare", "guess"])
def test_a_histogram_is_called_one(name):
    with pytest.raises(cf.InputError, match="looks like a histogram"):
        fitted(*listed("histogram_guess", name), "k")


@pytest.mark.parametrize("name", ["advice", "time"])
def test_the_times_of_events_are_read_as_starts(name):
    with pytest.raises(cf.InputError, match=r"say columns: {start \(s\): 1, level: 2}"):
        fitted(*listed("event_times", name), "a b")
    path = FILES / "event_times/events.txt"
    stays = np.diff(np.loadtxt(path)[:, 0])
    found = fitted("event_times", path, "a b", columns={"start (s)": 1, "level": 2})
    assert_allclose(found, [1 / stays[1::2].mean(), 1 / stays[2::2].mean()], rtol=1e-4)
    assert_allclose(found, [1090, 102.2], rtol=0.01)


def test_amplitudes_get_advice_that_leads_to_levels(saved):
    with pytest.raises(cf.InputError, match=r"amplitudes, write .* 0 for shut and 1 for open"):
        fitted(*listed("amplitudes_for_levels"), "a b")
    rows = np.loadtxt(FILES / "amplitudes_for_levels/events.txt")
    text = "duration (s),level\n" + "".join(f"{time},{int(x != 0)}\n" for time, x in rows)
    assert_allclose(
        fitted("amplitudes_for_levels", saved(text, "a.csv"), "a b"), [1090, 102.1], 0.01
    )


def test_flagged_rows_are_left_out(saved):
    path = FILES / "excluded_rows/events.csv"
    entry = f"{{dwells: {path}, wait: time_on, where: {{keep: true, event_user_excluded: false}}}}"
    found = fitted("excluded_rows", saved(f"experiments: [{entry}]"), "k d")
    assert_allclose(found, [59.657, 1.19641], rtol=1e-5)


def test_zeros_are_counted_and_the_advice_removes_them(saved):
    with pytest.warns(cf.InputWarning, match=r"exactly 0 \(200 of 1,040 are\)"):
        fitted(*listed("zero_padded_dwells"), "k")
    table = pd.read_csv(FILES / "zero_padded_dwells/steps.csv")
    found = fitted("zero_padded_dwells", cf.Dwells("dwell", table.tau[table.tau > 0]), "k")
    assert_allclose(found, [25.3887], rtol=1e-5)


def test_the_dwells_of_steps_get_a_pointer():
    with pytest.warns(cf.InputWarning, match="list the file as `steps`"):
        fitted(*listed("step_directions"), "k1")


def test_a_poor_fit_is_poor_in_any_order():
    folder = FILES / "sorted_dwells"
    shuffled, in_order = (
        cf.fit(folder / "model.yaml", folder / f"{name}.yaml", "k", restarts=0)
        for name in ("shuffled", "sorted")
    )
    assert shuffled.is_poor
    assert_allclose(in_order.p_value, shuffled.p_value, rtol=1e-6)


def test_regular_dwells_reject_an_exponential_and_exponential_ones_do_not():
    model = cf.read_model(FILES / "sorted_dwells/model.yaml")
    for seed in range(30):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(40, 400))
        regular = rng.gamma(rng.choice([30, 300, 3000]), size=count)
        for times, is_poor in ((regular, True), (rng.exponential(size=count), False)):
            assert cf.fit(model, cf.Dwells("dwell", times), "k", restarts=0).is_poor == is_poor


@pytest.mark.parametrize("a, b", [(1e4, 1e5), (10, 1e4), (3e5, 2e3)])
def test_a_fast_start_still_finds_the_slow_solution(a, b):
    model = TWO_STATES.with_parameters({"a": a, "b": b})
    found = cf.fit(model, FILES / "far_start/exp.yaml", ["a", "b"], restarts=0)
    slow = min([found, *found.rivals], key=lambda fit: fit.values["a"])
    assert slow.intervals["a"][0] < 9 and slow.intervals["b"][1] > 100
    assert_allclose([*slow.values.values()], [10, 100], rtol=0.2)
    assert ("outruns the dead time" in found.message) == (found is not slow)


def test_a_rate_that_outruns_the_dead_time_gets_a_warning():
    model = TWO_STATES.with_parameters({"a": 3300, "b": 5000})
    with pytest.warns(cf.InputWarning, match="O → C outruns the dead time, with 5.6 jumps"):
        cf.fit(model, FILES / "far_start/exp.yaml", "b", bounds={"b": (4000, None)}, restarts=0)


def test_steps_are_fitted_from_a_start_that_the_dead_time_hides():
    model = cf.read_model(FILES / "step_directions/model.yaml")
    steps = cf.simulate_steps(model.network(), model.observable("steps"), 1500, dead_time=0.002)
    free = ["k1", "kf", "kb"]
    fast = model.with_parameters({name: 1e4 * model.parameters[name] for name in free})
    near, far = (cf.fit(start, [steps], free, restarts=0) for start in (model, fast))
    assert_allclose(far.log_likelihood, near.log_likelihood, atol=0.05)


def test_profiles_end_soon_where_a_formula_overflows():
    model = cf.Model.from_dict(
        {
            "parameters": {"V": 0, "a": 10, "z": 0.02, "w": 0.01},
            "transitions": [
                {"from": "C", "to": "O", "rate": "a * exp(z * V)"},
                {"from": "O", "to": "C", "rate": "50 * exp(-w * V)"},
            ],
            "observables": {"o": {"occupancy": "O"}},
            "quantities": {"p": "mean(o)"},
        }
    )
    time = np.tile(np.linspace(0, 0.1, 200), 2)
    voltage = np.where(time > 0.02, np.repeat([40, 80], 200), -80)
    instant = (np.r_[0, voltage[:-1]] > 0) + np.random.default_rng(0).normal(0, 0.02, 400)
    table = {"sweep": np.repeat([1, 2], 200), "time": time, "V": voltage, "p": instant}
    found = cf.fit(model, cf.Course(table), ["a", "z", "w"], restarts=0)
    assert "a" in found.undetermined
    assert found.problem.evaluations < 3000


def test_a_record_may_be_larger_than_a_networks_file(saved, monkeypatch):
    monkeypatch.setattr(encoding, "LARGEST_FILE", 2000)
    path = saved("level,duration (s)\n" + "0,0.1003\n1,0.0101\n" * 200, "a.csv")
    assert_allclose(cf.fit(TWO_STATES, path, "b", restarts=0).values["b"], 1 / 0.0101, rtol=0.01)
