"""Each figure that a fit reports, against the closed forms of a straight line."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_allclose

import caliberflow as cf
from caliberflow.core.io.output import read_table
from caliberflow.extensions.fitting import report

X = np.arange(1.0, 13)
ERRORS = 0.1 * (1 + X % 3)
DESIGN = np.column_stack([X**0, X])
Z = stats.norm.ppf(0.975)
MODEL = """
transitions: [{from: a, to: b, rate: 1}, {from: b, to: a, rate: 1}]
parameters: {x: 0, a: 1, b: 1, c: 1}
quantities: {y: a + b * c * x, z: a * x / (b + x)}
"""


@pytest.fixture
def line(saved):
    return cf.read_model(saved(MODEL))


def measured(seed=0, scatter=1.0):
    y = 2 + 0.7 * X + scatter * np.random.default_rng(seed).normal(0, ERRORS)
    return pd.DataFrame({"x": X, "y": y, "y_error": ERRORS})


def least_squares(table):
    """Return the best intercept and slope, their covariance, and χ²."""
    design = np.column_stack([table.x**0, table.x]) / table.y_error.to_numpy()[:, None]
    best, squares = np.linalg.lstsq(design, table.y / table.y_error)[:2]
    return best, np.linalg.inv(design.T @ design), squares[0]


def test_with_errors(line):
    table = measured()
    best, covariance, squares = least_squares(table)
    found = cf.fit(line, table, ["a", "b"], restarts=0)
    errors = np.sqrt(covariance.diagonal())
    assert_allclose([*found.values.values()], best, 1e-7)
    assert_allclose(found.covariance, covariance, 1e-6)
    assert_allclose([*found.errors.values()], errors, 1e-6)
    assert_allclose(found.correlation, covariance / np.outer(errors, errors), 1e-6)
    assert_allclose(found.intervals["b"], best[1] + Z * errors[1] * np.array([-1, 1]), 1e-6)

    log_likelihood = stats.norm.logpdf(table.y, DESIGN @ best, ERRORS).sum()
    assert (found.degrees_of_freedom, found.is_poor) == (10, False)
    assert_allclose(
        [found.chi_squared, found.p_value, found.log_likelihood, found.aic],
        [squares, stats.chi2.sf(squares, 10), log_likelihood, 4 - 2 * log_likelihood],
        1e-9,
    )


def test_without_errors(line):
    table = measured().drop(columns="y_error")
    exact = stats.linregress(table.x, table.y)
    residuals = table.y - exact.intercept - exact.slope * X
    log_likelihood = stats.norm.logpdf(residuals, 0, np.sqrt(np.mean(residuals**2))).sum()
    found = cf.fit(line, table, ["a", "b"], restarts=0)
    assert_allclose([*found.errors.values()], [exact.intercept_stderr, exact.stderr], 1e-6)
    half_width = stats.t.ppf(0.975, 10) * exact.stderr
    assert_allclose(found.intervals["b"], exact.slope + half_width * np.array([-1, 1]), 1e-6)
    assert_allclose([found.log_likelihood, found.aic], [log_likelihood, 6 - 2 * log_likelihood])
    assert np.isnan(found.p_value)
    assert_allclose(report.profiles(found).limit, stats.t.ppf(0.975, 10) ** 2)


def test_a_redundant_parameter_takes_no_degree_of_freedom(line):
    table = measured()
    found = cf.fit(line, table, ["a", "b", "c"], restarts=0)
    assert found.degrees_of_freedom == 10
    assert_allclose(found.p_value, stats.chi2.sf(least_squares(table)[2], 10), 1e-7)


def test_two_tables_share_the_degrees_of_freedom_and_the_worse_one_counts_twice(line):
    tables = [measured(1), measured(2, scatter=1.5)]
    best = least_squares(pd.concat(tables))[0]
    squares = [(((each.y - DESIGN @ best) / ERRORS) ** 2).sum() for each in tables]
    log_likelihood = sum(stats.norm.logpdf(each.y, DESIGN @ best, ERRORS).sum() for each in tables)
    found = cf.fit(line, tables, ["a", "b"], restarts=0)
    assert_allclose(found.p_value, 2 * stats.chi2.sf(max(squares), 11), 1e-6)
    assert_allclose(
        [found.log_likelihood, found.chi_squared], [log_likelihood, -2 * log_likelihood]
    )


def test_two_series_without_errors_each_count_their_own_scale(line):
    tables = [measured(1), measured(2, scatter=5)]
    found = cf.fit(line, [each[["x", "y"]] for each in tables], ["a", "b"], restarts=0)
    residuals = [each.y - DESIGN @ [*found.values.values()] for each in tables]
    scales = [np.sqrt(np.mean(each**2)) for each in residuals]
    weighted = pd.concat([t.assign(y_error=s) for t, s in zip(tables, scales, strict=True)])
    best, covariance, _ = least_squares(weighted)
    assert_allclose([*found.values.values()], best, 1e-5)
    assert_allclose(found.covariance, covariance * 24 / 22, 1e-4)
    pairs = zip(residuals, scales, strict=True)
    log_likelihood = sum(stats.norm.logpdf(each, 0, scale).sum() for each, scale in pairs)
    assert_allclose([found.log_likelihood, found.aic], [log_likelihood, 8 - 2 * log_likelihood])


@pytest.mark.parametrize("p_value, is_poor", [(2e-3, False), (5e-4, True)])
def test_a_fit_is_poor_below_one_in_a_thousand(line, p_value, is_poor):
    table = measured()
    table["y_error"] *= np.sqrt(least_squares(table)[2] / stats.chi2.isf(p_value, 10))
    found = cf.fit(line, table, ["a", "b"], restarts=0)
    assert (found.is_poor, "the fit is poor" in found.message) == (is_poor, is_poor)


def test_the_band_of_a_prediction(line):
    table = measured()
    best, covariance, _ = least_squares(table)
    at = np.array([[1, -5], [1, 6], [1, 40]])
    half_width = Z * np.sqrt(np.einsum("ni,ij,nj->n", at, covariance, at))
    band = cf.fit(line, table, ["a", "b"], restarts=0).predict("y", {"x": at[:, 1]})
    assert_allclose(band.T, [at @ best, at @ best - half_width, at @ best + half_width], 1e-6)


def test_the_tables_hold_the_same_figures(line, tmp_path):
    table = measured()
    best, covariance, squares = least_squares(table)
    errors = np.sqrt(covariance.diagonal())
    found = cf.fit(line, table, ["a", "b"], restarts=0)
    tables = report.tables(found)
    assert_allclose(
        tables["fit_parameters"][["value", "error", "low", "high"]].T,
        [best, errors, best - Z * errors, best + Z * errors],
        1e-6,
    )
    assert_allclose(tables["fit"].chi_squared, squares)
    assert_allclose(tables["fit_correlations"]["with: b"][0], covariance[0, 1] / errors.prod())
    assert_allclose(tables["fit_points"].fitted, DESIGN @ best)
    assert_allclose(tables["fit_points"].residual, (table.y - DESIGN @ best) / ERRORS, 1e-5)
    profile = tables["fit_profiles"].query("parameter == 'b'")
    assert_allclose(profile.rise, ((profile.value - best[1]) / errors[1]) ** 2, 1e-5, 1e-9)
    assert_allclose(profile.limit, Z**2)
    found.save(tmp_path / "fitted.yaml")
    assert_allclose(cf.read_model(tmp_path / "fitted.yaml").parameters["b"], best[1])


def test_a_bound_stops_a_parameter_and_the_other_is_fitted_there(line):
    table = measured()
    found = cf.fit(line, table, ["a", "b"], bounds={"b": (0.9, 5)}, restarts=0)
    assert_allclose(found.values["a"], np.average(table.y - 0.9 * X, weights=ERRORS**-2), 1e-4)
    assert (found.at_bounds, found.converged) == ({"b": 0.9}, True)
    assert np.isnan(found.errors["b"])


def test_a_search_that_is_cut_short_has_not_converged(saved, command, monkeypatch, tmp_path):
    table = pd.DataFrame({"x": X, "z": 6 * X / (4 + X), "z_error": 0.05})
    files = saved(MODEL), saved(table.to_csv(index=False), "rates.csv")
    arguments = "fit", *files, "--free", "a", "b", "--restarts", 0, "--json"
    status, out, _ = command(*arguments)
    assert (status, json.loads(out)["status"]) == (0, "converged")

    monkeypatch.setattr("caliberflow.extensions.fitting.problem.MOST_EVALUATIONS", 2)
    monkeypatch.setattr("caliberflow.extensions.fitting.settling.ROUNDS", 0)
    monkeypatch.setattr("caliberflow.cli.fitting.figure_names", lambda _: [])
    status, out, _ = command(*arguments, "--out", tmp_path / "out")
    assert abs(json.loads(out)["values"]["b"] - 4) > 0.1
    assert (status, json.loads(out)["status"]) == (1, "not converged")
    assert "the search has not converged" in json.loads(out)["message"]
    assert read_table(tmp_path / "out/fit.csv").status[0] == "not converged"


def test_a_rivals_interval_ends_at_the_same_height_as_the_best_ones(saved):
    model = cf.read_model(saved(MODEL.replace("a + b * c * x", "a ** 2 * x + a / 100")))
    table = measured().assign(y=lambda rows: rows.y - 2)
    found = cf.fit(model.with_parameters(a=0.05), table, "a", bounds={"a": (-3, 3)}, restarts=20)
    (rival,) = found.rivals
    assert rival.chi_squared > found.chi_squared + 0.05
    for a in (*found.intervals["a"], *rival.intervals["a"]):
        squares = (((table.y - a**2 * X - a / 100) / ERRORS) ** 2).sum()
        assert_allclose(squares - found.chi_squared, Z**2, 1e-4)
