"""Starts of courses, error scales, parameters per experiment, and what a fit says it assumed."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.fitting import report

FILES = DATA / "experiments/courses"
DECAY = """
parameters: {k: 0.5, total: 2, c: 1, R1: 1, R2: 1, R3: 1, g: 0.5}
derived: {twice: 2 * R1}
transitions: [{from: S, to: P, rate: k * c}]
start: {S: 1}
observables: {s: {occupancy: S}, p: {occupancy: P}}
quantities:
  left: {value: total * mean(s), unit: µM}
  made: {value: total * mean(p), unit: µM}
  glow: {value: 1000 * total * mean(p), unit: µM}
  colour: mean(p)
"""
TIME = np.linspace(0.2, 6, 30)


def fit(*arguments, **options):
    return cf.fit(*arguments, restarts=0, **options)


def decay(time, noise, seed, total=2.0, name="left"):
    left = total * np.exp(-0.5 * np.asarray(time, float))
    exact = {"left": left, "made": total - left, "glow": 1000 * (total - left)}.get(name)
    exact = 1 - left / total if exact is None else exact
    return pd.DataFrame({"time": time, name: np.random.default_rng(seed).normal(exact, noise)})


@pytest.mark.parametrize(
    "folder, right, tolerance",
    [
        ("late_start", {"k": 0.12153, "total": 49.829}, 1e-4),
        ("model_start", {"kf": 2.0260, "kb": 0.5171}, 1e-4),
        ("no_steady_state", {"k1": 0.600, "k2": 0.299}, 2e-3),
    ],
)
def test_recorded_courses_give_their_right_values(folder, right, tolerance):
    found = fit(FILES / folder / "model.yaml", FILES / folder / "exp.yaml", list(right))
    assert_allclose([*found.values.values()], [*right.values()], rtol=tolerance)


def test_one_end_point_does_not_set_its_own_scale():
    files = FILES / "short_series/model.yaml", FILES / "short_series/exp.yaml"
    found = fit(*files, ["k1", "k2", "total"])
    assert_allclose([found.values["total"], found.errors["total"]], [1.953, 0.023], atol=6e-4)
    with pytest.warns(cf.InputWarning, match="product has a scale of its own from only 1 point"):
        earlier = fit(*files, ["k1", "k2", "total"], error_scale="separate")
    assert_allclose(earlier.values["total"], 1.9443, atol=1e-4)


def test_the_command_follows_the_models_start(command):
    folder = FILES / "model_start"
    status, out, _ = command(
        "analyze", folder / "model.yaml", "--course", folder / "times.csv", "--json"
    )
    found = json.loads(out)
    time, folded = (np.array(found["course"][key]) for key in ("time", "folded"))
    assert_allclose(folded, 0.75 * -np.expm1(-4 * time), atol=1e-12)
    assert (status, found["assumptions"]) == (0, ["starts at 0 s in the state U"])


@pytest.mark.parametrize("first, elapsed", [(2, 2), (0, 0), (-1, 0)])
def test_a_course_starts_at_zero_or_at_an_earlier_first_row(first, elapsed):
    table = pd.DataFrame({"time": [first, first + 1]}, index=["x", "y"])
    found = model_of(DECAY).course(table)
    assert_allclose(found.left, 2 * np.exp(-0.5 * (elapsed + np.arange(2))), rtol=1e-12)
    assert [*found.index] == ["x", "y"]


def test_an_empty_steady_start_overrules_the_models():
    model = cf.read_model(FILES / "model_start/model.yaml")
    assert_allclose(model.course(cf.Course({"time": [1, 2]}, {"steady": {}})).folded, 0.75)


def test_steps_before_the_first_sample_count():
    table = {"time": [3, 4], "a": [0, 0], "b": [0, 0]}
    course = cf.Course(table, sweeps=[{"c": {0: 0, 1: 2}}, {"c": {2: 4}}], quantity="left")
    with pytest.warns(cf.InputWarning, match="first step of c is at 2, so before that"):
        found = model_of(DECAY).course(course)
    assert_allclose(found.left[found.time >= 3], 2 * np.exp([-2, -3, -3, -5]), rtol=1e-12)


def test_sweeps_on_a_running_clock_are_questioned():
    table = {"sweep": [1, 1, 2, 2], "time": [0, 1, 10, 11]}
    with pytest.warns(cf.InputWarning, match="If the clock ran on"):
        model_of(DECAY).course(table)


def test_a_fit_without_a_steady_state_says_why_it_has_no_shares(command, tmp_path):
    folder = FILES / "no_steady_state"
    arguments = folder / "model.yaml", folder / "exp.yaml", "--free", "k1", "k2"
    status, out, _ = command("fit", *arguments, "--out", tmp_path)
    assert status == 0 and "shares of the noise are left out, as they belong to a steady" in out
    assumed = pd.read_csv(tmp_path / "fit_assumptions.csv").assumed[0]
    assert f"  assumed: {assumed}\nbest so far: k1 = 0." in out
    assert json.loads(command("fit", *arguments, "--json")[1])["assumptions"] == [assumed]
    assert assumed.startswith("starts at 0 s in the state S; each sample is an instant; an error")


def test_a_sparse_course_is_drawn_as_the_models_curve():
    found = fit(model_of(DECAY), cf.Course(decay([1, 2, 30], 0.01, 0)), "k")
    rows = report.experiment_tables(found)["fit_courses"]
    assert rows.value.count() == 3
    between = np.linspace(0, 30, 2000)
    exact = 2 * np.exp(-found.values["k"] * between)
    assert_allclose(np.interp(between, rows.time, rows.fitted), exact, atol=4e-3)


def best_by_scipy(groups):
    """Maximize ln L with a free variance for each group of tables. Return k and ln L."""

    def cost(k):
        total = 0
        for tables in groups:
            model = model_of(DECAY).with_parameters(k=k)
            names = [table.columns[1] for table in tables]
            misses = np.concatenate(
                [model.course(t[["time"]])[n] - t[n] for t, n in zip(tables, names, strict=True)]
            )
            total += len(misses) / 2 * (np.log(2 * np.pi * np.mean(misses**2)) + 1)
        return total

    best = optimize.minimize_scalar(cost, bounds=(0.4, 0.6), options={"xatol": 1e-8})
    return best.x, -best.fun


LONG, NOISY = decay(TIME, 0.01, 1), decay(TIME, 0.1, 2)
FEW, OTHER = decay([1, 2, 3], 0.02, 3), decay([1.5, 2.5, 4], 0.02, 4)
MADE, GLOW = decay([5], 0.02, 5, name="made"), decay(TIME, 20, 6, name="glow")


@pytest.mark.parametrize(
    "error_scale, groups",
    [
        (None, [[LONG], [NOISY]]),
        ("shared", [[LONG, NOISY]]),
        (None, [[FEW, OTHER]]),
        (None, [[LONG, FEW, MADE], [GLOW]]),
        (None, [[FEW, OTHER, MADE], [GLOW]]),
    ],
)
def test_scales_are_shared_as_stated(error_scale, groups):
    courses = [cf.Course(table) for tables in groups for table in tables]
    found = fit(model_of(DECAY), courses, "k", error_scale=error_scale)
    k, log_likelihood = best_by_scipy(groups)
    assert_allclose(found.values["k"], k, rtol=0, atol=0.05 * found.errors["k"])
    assert_allclose(found.log_likelihood, log_likelihood, rtol=0, atol=2e-3)
    assert_allclose(found.aic, 2 * (1 + len(groups)) - 2 * found.log_likelihood)
    assert ("here and in experiment" in found.assumptions[0]) == (len(groups[0]) > 1)


def test_the_stated_scale_is_that_of_the_residuals():
    found = fit(model_of(DECAY), cf.Course(LONG), "k")
    misses = LONG.left - 2 * np.exp(-found.values["k"] * TIME)
    assert (
        f"error scale of {np.sqrt((misses**2).sum() / 29):.3g} µM for left" in found.assumptions[0]
    )


@pytest.mark.parametrize(
    "lone", [decay([5], 0.01, 0, name="colour"), decay([5], 9, 0, name="glow")]
)
def test_a_point_that_is_like_no_other_needs_an_error(lone):
    with pytest.raises(cf.InputError, match=f"has 1 point and no errors.* {lone.columns[1]}_error"):
        fit(model_of(DECAY), [cf.Course(LONG), cf.Course(lone)], "k")


def test_the_error_scale_stands_atop_an_experiments_file(saved, command):
    saved(LONG.to_csv(index=False), "a.csv")
    saved(NOISY.to_csv(index=False), "b.csv")
    path = saved("error_scale: shared\nexperiments: [{course: a.csv}, {course: b.csv}]", "e.yaml")
    shared = fit(saved(DECAY), path, "k").values["k"]
    assert_allclose(shared, best_by_scipy([[LONG, NOISY]])[0], rtol=1e-6)
    out = command("fit", saved(DECAY), path, "--free", "k", "--error-scale", "separate", "--json")[
        1
    ]
    assert_allclose(json.loads(out)["values"]["k"], best_by_scipy([[LONG], [NOISY]])[0], rtol=1e-6)
    with pytest.raises(cf.InputError, match="must be shared or separate"):
        fit(saved(DECAY), path, "k", error_scale="each")


def test_a_lone_table_can_give_each_quantity_its_own_scale():
    model = model_of(DECAY.replace("mean(p)\n", "mean(p)\n  x: k\n  y: k * c\n"))
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(0.5, 0.001, 20), "y": rng.normal(0.5, 0.2, 20)})
    assert_allclose(fit(model, table, "k").values["k"], table.mean(axis=None), rtol=1e-7)
    separate = fit(model, table, "k", error_scale="separate")
    assert_allclose(separate.values["k"], table.x.mean(), rtol=1e-4)


SENSORS = [decay(TIME, 0.02, n, total).left for n, total in enumerate([1, 2, 3])]
WIDE = pd.DataFrame({"time": TIME, "a": SENSORS[0], "b": SENSORS[1], "d": SENSORS[2]})
STACKED = WIDE.melt("time", var_name="sweep", value_name="left")


@pytest.mark.parametrize(
    "data",
    [
        cf.Course(WIDE, sweeps={"total": ["R1", "R2", 3]}, quantity="left"),
        cf.Course(STACKED, conditions={"total": {"a": "twice / 2", "b": "R2", "d": "3"}}),
        [
            cf.Course({"time": TIME, "left": left}, conditions={"total": total})
            for left, total in zip(SENSORS, ["R1", "R2", 3], strict=True)
        ],
    ],
)
def test_each_sweep_or_experiment_has_a_parameter_of_its_own(data):
    def misses(x):
        return (np.outer([x[1], x[2], 3], np.exp(-x[0] * TIME)) - SENSORS).ravel()

    best = optimize.least_squares(misses, [1, 1, 1], xtol=1e-14, ftol=1e-14)
    errors = np.diag(np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / 87) ** 0.5
    found = fit(model_of(DECAY), data, ["k", "R1", "R2"], error_scale="shared")
    assert_allclose([*found.values.values()], best.x, rtol=1e-6)
    assert_allclose([*found.errors.values()], errors, rtol=1e-4)
    assert "total stands for" in found.assumptions[0]


def test_a_prediction_shows_the_value_of_a_formula():
    course = cf.Course({"time": [0, 1]}, conditions={"c": "3 * twice", "k": "2 * k"})
    found = model_of(DECAY).course(course)
    assert_allclose(found.iloc[1][["c", "k", "left"]].astype(float), [6, 1, 2 * np.exp(-6)])


def test_starting_weights_are_fitted():
    table = decay(TIME, 0.01, 0, total=0.6)
    found = fit(model_of(DECAY), cf.Course(table, start={"S": "g", "P": "1 - g"}), "g")
    shape = 2 * np.exp(-0.5 * TIME)
    assert_allclose(found.values["g"], shape @ table.left / (shape @ shape), rtol=1e-7)


def test_tables_records_and_dwell_times_take_formulas_too(saved):
    model = saved("""
    parameters: {a: 1, b: 1, b1: 1, b2: 1, b3: 1}
    transitions: [{from: x, to: y, rate: a}, {from: y, to: x, rate: b}]
    levels: {x: x, y: y}
    dynamics: {stay: {sojourn: y}}
    quantities: {lifetime: mean(stay)}
    """)
    saved("duration (s)\n0.11\n0.52\n0.27", "d.csv")
    saved("trace,level,duration (s)\n1,y,0.2\n1,x,1\n2,y,0.3", "r.csv")
    saved("lifetime,lifetime_error\n0.25,0.01", "t.csv")
    path = saved(
        """
        experiments:
          - {dwells: d.csv, wait: stay, conditions: {b: b1}}
          - {record: r.csv, start: y, conditions: {b: 2 * b2}}
          - {table: t.csv, conditions: {b: 1 / b3}}
        """,
        "e.yaml",
    )
    found = fit(model, path, ["b1", "b2", "b3"])
    assert_allclose([*found.values.values()], [3 / 0.9, 1, 0.25], rtol=1e-3)
    assert_allclose(report.tables(found)["fit_points"].fitted, 0.25, rtol=1e-3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"conditions": {"total": "R9"}}, "has no parameter 'R9'.* A new one must be listed"),
        ({"conditions": {"total": "2 µM"}}, "total is neither a number nor a formula"),
        ({"conditions": {"total": "c", "c": "R1"}}, "total uses c, which is set by a formula too"),
        ({"conditions": {"total": {"x": 1}}}, "for the sweeps x, but its sweeps are 1"),
        ({"start": {"S": "g - 1"}}, "the weight of S, g - 1, is -0.5"),
    ],
)
def test_an_unsound_formula_is_refused(options, message):
    with pytest.raises(cf.InputError, match=message):
        model_of(DECAY).course(cf.Course({"time": [1]}, **options))


def test_a_formula_in_another_unit_is_refused():
    model = model_of(
        DECAY.replace("total: 2,", "total: {value: 2, unit: µM}, n: {value: 2, unit: nM},")
    )
    with pytest.raises(cf.InputError, match="with n for total, the units are off"):
        model.course(cf.Course({"time": [1]}, conditions={"total": "n"}))


def test_rivals_agree_only_on_values_that_do():
    rows = [
        (optimum, kind, name, value, 0, np.inf)
        for kind, name, values in [
            ("parameter", "same", [2, 2.01]),
            ("parameter", "open", [2, 900]),
            ("share", "tiny", [1e-9, 1e-6]),
            ("share", "swapped", [0.9, 0.1]),
        ]
        for optimum, value in enumerate(values)
    ]
    table = pd.DataFrame(rows, columns=["optimum", "kind", "name", "value", "low", "high"])
    assert report.agreement(table) == [
        "The optima agree on same, tiny.",
        "The data cannot decide between their open, swapped.",
    ]
