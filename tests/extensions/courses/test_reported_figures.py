"""Each option of a course, and each figure that its fit reports, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from support import assert_allclose

import caliberflow as cf

MODEL = """
parameters: {c: 1, gain: 1}
transitions: [{from: free, to: bound, rate: 2 * c}, {from: bound, to: free, rate: 1}]
start: {free: 1}
observables: {bound: {occupancy: bound}}
quantities: {signal: gain * mean(bound)}
"""
TIME = np.linspace(0.05, 3, 60)


@pytest.fixture
def binding(saved):
    return cf.read_model(saved(MODEL))


def bound(time, c=1.0, at_first=0.0):
    steady = 2 * c / (2 * c + 1)
    return steady + (at_first - steady) * np.exp(-(2 * c + 1) * time)


def test_error_bars_weigh_the_search_and_give_the_likelihood(binding):
    errors = np.where(TIME < 1, 0.01, 0.2)
    signal = 5 * bound(TIME) + np.random.default_rng(0).normal(0, errors)
    table = pd.DataFrame({"time": TIME, "signal": signal, "signal_error": errors})
    shape = bound(TIME) / errors
    gain = shape @ (signal / errors) / (shape @ shape)
    squares = (((signal - gain * bound(TIME)) / errors) ** 2).sum()
    error = 1 / np.linalg.norm(shape)

    found = cf.fit(binding, table, "gain", restarts=0)
    assert_allclose([found.values["gain"], found.errors["gain"]], [gain, error], 1e-7)
    assert_allclose(np.ptp(found.intervals["gain"]), 2 * 1.959964 * error, 2e-3)
    log_likelihood = stats.norm.logpdf(signal, gain * bound(TIME), errors).sum()
    assert_allclose(
        [found.log_likelihood, found.chi_squared, found.p_value],
        [log_likelihood, squares, stats.chi2.sf(squares, 59)],
        1e-7,
    )


def test_without_error_bars_the_residuals_set_the_scale(binding):
    signal = 5 * bound(TIME) + np.random.default_rng(0).normal(0, 0.1, len(TIME))
    (gain,), (squares,) = np.linalg.lstsq(bound(TIME)[:, None], signal)[:2]
    found = cf.fit(binding, pd.DataFrame({"time": TIME, "signal": signal}), "gain", restarts=0)
    error = np.sqrt(squares / 59) / np.linalg.norm(bound(TIME))
    log_likelihood = stats.norm.logpdf(signal, gain * bound(TIME), np.sqrt(squares / 60)).sum()
    assert_allclose([found.errors["gain"], found.log_likelihood], [error, log_likelihood], 1e-6)
    assert "widened" not in found.message


@pytest.mark.parametrize("memory", [0.5, 0.9])
@pytest.mark.parametrize("has_errors", [False, True])
def test_correlated_noise_widens_an_interval_by_its_correlation_time(binding, memory, has_errors):
    time = np.linspace(0, 10, 30_000)
    noise = lfilter([1], [1, -memory], np.random.default_rng(1).normal(0, 0.1, len(time)))
    size = 0.1 / np.sqrt(1 - memory**2)
    table = pd.DataFrame({"time": time, "signal": 5 * bound(time) + noise})
    if has_errors:
        table["signal_error"] = size
    found = cf.fit(binding, table, "gain", restarts=0)
    error = size / np.linalg.norm(bound(time)) * np.sqrt((1 + memory) / (1 - memory))
    # The correlation time is estimated from the same rows, which gives its root to about 4%.
    assert_allclose(found.errors["gain"], error, 0.12)
    assert_allclose(np.ptp(found.intervals["gain"]), 2 * 1.96 * error, 0.12)
    assert not found.is_poor


def test_conditions_hold_throughout_or_by_sweep(binding):
    found = binding.course(cf.Course({"time": TIME}, conditions={"c": 4, "gain": 3}))
    assert_allclose(found.signal, 3 * bound(TIME, 4), 1e-12)
    table = {"time": [*TIME, *TIME], "sweep": ["high"] * 60 + ["low"] * 60}
    found = binding.course(cf.Course(table, conditions={"c": {"low": 0.1, "high": 7}}))
    assert_allclose(found.signal, np.r_[bound(TIME, 7), bound(TIME, 0.1)], 1e-12)


def test_conditions_and_a_start_reach_a_fit_from_an_experiments_file(binding, saved):
    table = pd.DataFrame({"time": TIME, "signal": 5 * bound(TIME, 0.2, at_first=6 / 7)})
    saved(table.to_csv(index=False), "wash.csv")
    entry = "{course: wash.csv, conditions: {c: 0.2}, start: {steady: {c: 3}}}"
    found = cf.fit(binding, saved(f"experiments: [{entry}]", "wash.yaml"), "gain", restarts=0)
    assert_allclose(found.values["gain"], 5, 1e-8)
    assert "the steady state at c = 3" in found.assumptions[0]


def test_a_rows_conditions_hold_until_the_next_row(binding):
    found = binding.course(cf.Course({"time": [0, 0.5, 0.7], "c": [3, 0.2, 9]}))
    halfway = bound(0.5, 3)
    assert_allclose(found.signal, [0, halfway, bound(0.2, 0.2, at_first=halfway)], 1e-12)


def test_weights_of_a_start_are_scaled_to_one(binding):
    found = binding.course(cf.Course({"time": [0, 1]}, start={"free": 3, "bound": 1}))
    assert_allclose(found.signal, bound(np.array([0, 1]), at_first=0.25), 1e-12)
