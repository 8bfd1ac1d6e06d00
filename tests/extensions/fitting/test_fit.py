"""Fits against published values, closed forms and synthetic data."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import NETWORKS, assert_allclose, reproduce

import caliberflow as cf
from caliberflow.core.io.output import read_table
from caliberflow.core.models.parser import FUNCTIONS
from caliberflow.extensions.benchmarks import fitting as benchmark
from caliberflow.extensions.fitting.search import read_problem
from caliberflow.extensions.fitting.terms.tape import Tape
from caliberflow.extensions.study.quantities import quantities

MODEL, DATA = NETWORKS / "puromycin.yaml", NETWORKS.parent / "measurements/puromycin.csv"
PAIR = "transitions: [{from: a, to: b, rate: 1}, {from: b, to: a, rate: 1}]\n"
X = np.arange(1.0, 9)


@pytest.fixture
def curve(saved):
    """A model whose one quantity y is a formula of x and of some parameters."""

    def make(formula, **start):
        parameters = json.dumps({"x": 0} | start)
        return cf.read_model(
            saved(f"{PAIR}parameters: {parameters}\nquantities: {{y: '{formula}'}}")
        )

    return make


def test_puromycin_gives_the_published_fit_and_profiles():
    found = cf.fit(MODEL, DATA, ["Vmax", "K"])
    assert_allclose([*found.values.values()], [212.684, 0.0641213], rtol=2e-6)
    assert_allclose([*found.errors.values()], [6.947, 0.008281], rtol=1e-4)
    # At a fixed K the best Vmax is a linear fit, so the profile has a closed form.
    s, rate = pd.read_csv(DATA).to_numpy().T
    for end in found.intervals["K"]:
        squares = np.linalg.lstsq((s / (end + s))[:, None], rate)[1][0]
        assert_allclose(10 * (squares / found.chi_squared - 1), stats.f.ppf(0.95, 1, 10), rtol=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_straight_line_has_its_closed_forms(curve, weighted):
    y = 2 - 0.7 * X + np.random.default_rng(0).normal(0, 0.3, 8)
    table = pd.DataFrame({"x": X, "y": y} | ({"y_error": 0.3} if weighted else {}))
    found = cf.fit(curve("a + b * x", a=0, b=-3), table, ["a", "b"])
    design = np.column_stack([X**0, X])
    best, (squares,), *_ = np.linalg.lstsq(design, y)
    covariance = np.linalg.inv(design.T @ design) * (0.09 if weighted else squares / 6)
    quantile = stats.norm.ppf(0.975) if weighted else stats.t.ppf(0.975, 6)
    assert_allclose([*found.values.values()], best, rtol=1e-8)
    assert_allclose(found.covariance, covariance, rtol=1e-8)
    assert_allclose(
        found.intervals["b"], best[1] + np.r_[-1, 1] * quantile * covariance[1, 1] ** 0.5
    )
    band = found.predict("y", {"x": X})
    half = quantile * np.sqrt(np.diag(design @ covariance @ design.T))
    assert_allclose(band.high - band.value, half, rtol=1e-5)


@pytest.mark.slow
def test_intervals_cover_the_truth(kinesin):
    covered = []
    for seed in range(20):
        found = cf.fit(kinesin, benchmark.synthetic(kinesin, seed), benchmark.TRUTH)
        covered += [low < benchmark.TRUTH[k] < high for k, (low, high) in found.intervals.items()]
    assert 0.9 <= np.mean(covered) <= 0.99


def test_finite_differences_over_another_solver_reach_the_same_minimum(kinesin):
    table, start = benchmark.synthetic(kinesin, 0), [kinesin.parameters[k] for k in benchmark.TRUTH]
    found = cf.fit(kinesin, table, benchmark.TRUTH)
    assert_allclose(
        [*found.values.values()], benchmark.by_differences(kinesin, table, start, ftol=1e-13), 1e-6
    )
    assert_allclose(
        cf.affinities(found.model.network()) ** 2, cf.affinities(found.model.network())[0] ** 2
    )


def test_a_redundant_parameter_is_named_and_gets_no_error_bar(curve):
    found = cf.fit(MODEL, DATA, ["Vmax", "K", "release"])
    assert found.undetermined == ["release"]
    assert np.isnan(found.errors["release"]) and found.intervals["release"] == (0, np.inf)
    assert_allclose([found.errors["Vmax"], found.values["release"]], [6.947, 1], rtol=0.1)
    shares = found.shares().set_index("group")
    assert shares.high["binding"] > 100 * shares.low["binding"]

    table = pd.DataFrame({"x": X, "y": 6 * X + 1, "y_error": 0.1})
    found = cf.fit(curve("a * b^2 * x + c", a=1, b=1, c=2), table, ["a", "b", "c"])
    assert (found.undetermined, found.trades) == (["a", "b"], [{"a": 1, "b": -0.5}])


def test_a_side_may_stay_open_or_end_at_a_bound(curve):
    table = pd.DataFrame({"x": X, "y": 3 * X / (1000 + X) + 1e-4 * (-1) ** X, "y_error": 1e-3})
    found = cf.fit(curve("v * x / (K + x)", v=1, K=100), table, ["v", "K"])
    assert found.undetermined == ["v", "K"]
    assert 1 < found.intervals["K"][0] < found.intervals["K"][1] == np.inf
    found = cf.fit(curve("v * x", v=1e-3), table, "v", bounds={"v": (None, 0.0029)})
    assert_allclose([found.values["v"], found.intervals["v"][1]], 0.0029, rtol=1e-5)
    assert found.status == "converged"


def test_a_search_steps_back_from_where_the_model_is_undefined(saved):
    text = PAIR.replace("rate: 1}, ", "rate: 2 - k}, ") + "parameters: {k: 1}\n"
    text += "observables: {b: {occupancy: b}}\nquantities: {y: log(mean(b))}"
    table = pd.DataFrame({"y": [np.log(0.001 / 1.001)], "y_error": 0.1})
    assert_allclose(cf.fit(saved(text), table, "k").values["k"], 1.999, rtol=1e-8)


def test_restarts_find_a_better_minimum_and_a_poor_fit_says_so(curve):
    model = curve("exp(-(x - c)^2) + 0.5 * exp(-(x - 3 * c)^2)", c=6)
    table = pd.DataFrame({"x": X, "y": np.exp(-((X - 2) ** 2)) + 0.5 * np.exp(-((X - 6) ** 2))})
    table["y_error"] = 0.01
    with pytest.warns(cf.InputWarning, match="improbably large"):
        assert cf.fit(model, table, "c", restarts=0).values["c"] > 5
    assert_allclose(cf.fit(model, table, "c").values["c"], 2, rtol=1e-8)


def test_a_formula_that_cancels_is_fitted_with_all_its_digits(curve):
    table = pd.DataFrame({"x": X * 1e-13, "y": 2.5, "y_error": 1e-3})
    found = cf.fit(curve("(exp(k * x) - 1) / x", k=1), table, "k")
    assert_allclose(found.values["k"], 2.5, rtol=1e-9)


def test_the_tape_agrees_with_the_formulas(kinesin):
    problem = read_problem(
        kinesin, benchmark.synthetic(kinesin, 1), [*benchmark.TRUTH, "step"], None, {}
    )
    assert problem.confirm(problem.at(problem.start + 0.3)) and problem.terms[0].tape


@pytest.mark.parametrize(
    "text",
    [
        "atp_uM,load_pN,velocity_nm_s,velocity_error\n2000,1,700,20\n5,2,40,3\n",
        "Velocity of kinesin\n[ATP] (mM);Force (pN);Velocity (µm/s);Velocity SEM\n"
        "2;1;0,7;0,02\n0,005;2;0,04;0,003\n",
        "ATP (mM) load velocity (nm / ms) velocity_error (nm/s)\n2 1 0.7 20\n5e-3 2 0.04 3\n",
        "ATP_UM\tload, fn\tvelocity_um_s\tvelocity_error_nm_s\trandomness\n"
        "2000\t1e3\t.7\t20\tNA\n5\t2e3\t.04\t3\t\n",
    ],
)
def test_tables_as_people_save_them(kinesin, saved, text):
    data = read_problem(kinesin, saved(text, "points.csv"), "k12", None, {}).data
    assert data.value.tolist() == [700, 40] and data.error.tolist() == [20, 3]
    assert [data.conditions[k][data.row].tolist() for k in ("atp", "load")] == [[2000, 5], [1, 2]]


@pytest.mark.parametrize(
    "text, message",
    [
        ("load,velocity (pN)\n1,2\n2,3\n", "line 1: the unit of .* does not fit .* nm/s"),
        ("laod,velocity\n1,2\n2,3\n", "'laod' matches nothing .* did you mean 'load'"),
        ("load,velocty\n1,2\n2,3\n", "did you mean 'velocity'"),
        ("load,velocity,velocity_error\n1,2,1\n2,3,0\n", "line 3: velocity_error is 0"),
        ("velocity,velocity_error,randomness\n1,2,1\n", "randomness_error is missing"),
        ("load,velocity\n1,2\n,3\n", "line 3: load is empty"),
        ("load,velocity\n1,2\n2,\n", "too few points"),
        ("k12,velocity\n1,2\n2,3\n", "is a condition"),
        ("k54,velocity\n1,2\n2,3\n", "is derived"),
        ("velocity,Velocity (nm/s)\n1,2\n2,3\n", "could each be"),
    ],
)
def test_a_bad_table_says_why(kinesin, saved, text, message):
    with pytest.raises(cf.InputError, match=message):
        cf.fit(kinesin, saved(text, "points.csv"), "k12")


def test_the_command_writes_a_model_that_has_the_fitted_values(command, tmp_path):
    status, out, _ = command("fit", MODEL, DATA, "--free", "Vmax", "K", "--json", "--out", tmp_path)
    found = json.loads(out)
    assert (status, found["status"], found["undetermined"]) == (0, "converged", [])
    assert cf.read_model(tmp_path / "fitted.yaml").parameters["K"] == found["values"]["K"]
    assert len(list(tmp_path.glob("*.png"))) == 4
    status, _, errors = command(
        "fit", tmp_path / "fitted.yaml", DATA, "--free", "K", "--out", tmp_path
    )
    assert status == 2 and "overwrite" in errors


@pytest.mark.slow
def test_the_table_of_fig2_can_come_from_a_fit(kinesin, tmp_path):
    exact = kinesin.with_parameters(k56=90, theta=0.5).analyze("steps", {"load": X / 2}).mean * 8
    table = pd.DataFrame({"atp_uM": 2000, "load_pN": X / 2, "velocity_nm_s": exact})
    table.to_csv(tmp_path / "points.csv", index=False)
    given = "kinesin={measurements: points.csv, fit: k56, parameters: {k56: 50, theta: 0.5}}"
    reproduce(tmp_path, "results/paper/kinesin.csv", "--config", given)
    drawn = table.merge(
        read_table(tmp_path / "results/paper/kinesin.csv"), on=["atp_uM", "load_pN"]
    )
    assert_allclose(drawn.velocity_nm_s_y, exact, rtol=1e-7)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_tape_has_every_function(function, saved):
    argument = "k * c, 0.5" if function in ("min", "max") else "k * c"
    model = cf.read_model(
        saved(
            "parameters: {k: 0.3, c: 1}\nobservables: {x: {occupancy: b}}\n"
            f"transitions: [{{from: a, to: b, rate: '9 + {function}({argument})'}}, "
            f"{{from: b, to: a, rate: 2}}]\nquantities: {{y: '{function}({argument}) * mean(x)'}}"
        )
    )
    points = {"c": np.array([0.1, 1, 3])}
    cells = Tape(model, ["y"], points, ["k"])(np.array([0.4]), 1e-9)[0]

    def checked(k):
        return quantities(model, ["y"], points | {"k": k})[0][0]

    assert_allclose(cells[:, 0], checked(0.4), rtol=1e-13)
    assert_allclose(cells[:, 1], (checked(0.4 + 1e-6) - checked(0.4 - 1e-6)) / 2e-6, rtol=1e-7)
