"""Each option of a record or of dwell times, against the closed forms of two states.

The model counts in ms and the files in s, so a time that is left in the wrong unit shows.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import assert_allclose

import caliberflow as cf
from caliberflow.extensions.fitting import report
from caliberflow.extensions.records import histograms

MODEL = """
time_unit: ms
parameters: {opening: 0.4, closing: 1.5, c: 1}
transitions: [{from: C, to: O, rate: opening * c}, {from: O, to: C, rate: closing}]
levels: {shut: [C], open: [O]}
dynamics: {open_time: {sojourn: [O]}}
"""
RNG = np.random.default_rng(5)
SHUT = RNG.exponential(2.0, 200)  # ms
OPEN = RNG.exponential(1.0, 200)
# It starts and ends shut, and those two stays never count while the ends are dropped.
STAYS = pd.DataFrame(
    {
        "level": [*["shut", "open"] * 200, "shut"],
        "duration (s)": np.r_[np.column_stack([SHUT, OPEN]).ravel(), 1] / 1000,
    }
)
INNER = SHUT[1:]


@pytest.fixture
def fitted(saved):
    """Fit one table through an experiments file."""

    def fit(kind, table, options, free):
        saved(table.to_csv(index=False), "data.csv")
        experiments = saved(f"experiments: [{{{kind}: data.csv, {options}}}]", "data.yaml")
        return cf.fit(saved(MODEL), experiments, free, restarts=0)

    return fit


def test_a_plain_record_and_its_conditions(fitted):
    found = fitted("record", STAYS, "conditions: {c: 4}", ["opening", "closing"])
    rates = np.array([1 / INNER.mean(), 1 / OPEN.mean()])
    counts = np.array([199, 200])
    assert_allclose([*found.values.values()], rates / [4, 1], 1e-4)
    assert_allclose([*found.errors.values()], rates / [4, 1] / np.sqrt(counts), 1e-3)
    log_likelihood = counts @ (np.log(rates) - 1)
    assert_allclose([found.log_likelihood, found.aic], [log_likelihood, 4 - 2 * log_likelihood])
    ends = np.array(found.intervals["closing"]) / rates[1]
    assert_allclose(2 * 200 * (ends - 1 - np.log(ends)), stats.chi2.ppf(0.95, 1), 5e-3)


@pytest.mark.parametrize("gaps_in_model", [True, False])
def test_gaps_count_only_if_they_are_in_the_model(fitted, gaps_in_model):
    options = f"critical_time: 3 ms, gaps_in_model: {gaps_in_model}"
    found = fitted("record", STAYS, options, "opening")
    within = INNER[INNER <= 3]
    bursts = 1 + (INNER > 3).sum()
    # Each burst ends with the chance exp(-3 k) of a gap, if the model is to explain those.
    exposure = within.sum() + (3 * bursts if gaps_in_model else 0)
    assert_allclose(found.values["opening"], len(within) / exposure, 1e-4)
    assert "gaps over 3 ms" in found.assumptions[0]


def test_a_dead_time_is_converted(fitted):
    found = fitted("record", STAYS, "dead_time: 200 µs", "closing")
    in_ms = cf.Record(STAYS.level[:-1], 1000 * STAYS["duration (s)"][:-1], dead_time=0.2)
    record = found.problem.terms[0].record
    assert_allclose(record.duration[:100], in_ms.duration[:100], 1e-12)
    assert record.duration.min() >= record.dead_time == pytest.approx(0.2)


@pytest.mark.parametrize("heading", ["segment", "molecule", "trace", "episode", "sweep"])
def test_a_segment_column_cuts_the_record_into_traces(saved, heading):
    table = STAYS[:400].assign(**{heading: np.arange(400) // 4})
    record = cf.read_record(saved(table.to_csv(index=False), "traces.csv"))
    network = cf.Network(["C", "O"], ["O", "C"], [400, 1500])
    # Each of 100 traces begins shut, opens twice, shuts once, and ends in an unfinished opening.
    exact = 100 * np.log(1500 / 1900 * 400**2 * 1500) - 0.4 * SHUT.sum() - 1.5 * OPEN.sum()
    assert_allclose(cf.likelihood(network, {"shut": "C", "open": "O"}, record).value, exact, 1e-10)


def test_the_limits_of_dwell_times_are_converted(fitted):
    table = pd.DataFrame({"duration (s)": OPEN / 1000})
    found = fitted("dwells", table, "wait: open_time, shortest: 0.3 ms", "closing")
    assert_allclose(found.values["closing"], 1 / (OPEN[OPEN >= 0.3].mean() - 0.3), 1e-4)

    seen = OPEN[(OPEN >= 0.3) & (OPEN <= 2)] - 0.3
    exact = optimize.brentq(lambda k: 1 / k - 1.7 / np.expm1(1.7 * k) - seen.mean(), 0.01, 10)
    found = fitted("dwells", table, "wait: open_time, shortest: 0.3 ms, longest: 2 ms", "closing")
    assert_allclose(found.values["closing"], exact, 1e-3)
    assert "seen from 0.3 to 2 ms" in found.assumptions[0]


def test_a_frame_is_converted(fitted):
    frames = np.ceil(STAYS["duration (s)"] / 5e-4)
    table = STAYS.assign(**{"duration (s)": frames * 5e-4})
    found = fitted("record", table, "frame: 0.5 ms, ends: drop", ["opening", "closing"])
    # The chances to change within a frame add up to 1 - exp(-Δ × the sum of the rates).
    chances = 1 / np.array([frames[2:-1:2].mean(), frames[1::2].mean()])
    rates = -np.log1p(-chances.sum()) / 0.5 * chances / chances.sum()
    assert_allclose([*found.values.values()], rates, 1e-3)


def test_a_histogram_holds_the_counts_and_the_exponentials_shares(fitted):
    found = fitted("record", STAYS, "ends: drop", ["opening", "closing"])
    rows = report.experiment_tables(found)["fit_histograms"].query("label == 'open'")
    edges = np.r_[rows.low, rows.high.iloc[-1]]
    assert rows["count"].tolist() == np.histogram(OPEN, edges)[0].tolist()
    assert_allclose(rows.expected, -200 * np.diff(np.exp(-edges * found.values["closing"])), 1e-6)


def test_the_p_value_of_a_record_is_its_worse_histograms_doubled(fitted):
    longer = STAYS.assign(**{"duration (s)": STAYS["duration (s)"] * 1.1})
    found = fitted("record", longer, "ends: drop", "opening")
    tests = report.experiment_tables(found)["fit_histograms"].groupby("label").p_value.first()
    assert tests["open"] < 0.01 < tests["shut"]
    assert_allclose(found.p_value, 2 * tests["open"], 1e-9)


def test_pearsons_test_joins_sparse_bins_and_has_one_degree_less_than_bins():
    table = pd.DataFrame({"count": [1, 14, 31, 40, 9, 5], "expected": [4.0, 8, 38, 33, 13, 4]})
    exact = stats.chisquare([15, 31, 40, 14], [12, 38, 33, 17]).pvalue
    assert_allclose(histograms.p_value(table, OPEN[:100]), exact, 1e-12)


def test_stays_that_resemble_their_neighbours_count_less():
    table = pd.DataFrame({"count": [4200, 3800], "expected": [4000.0, 4000]})
    in_fours = np.repeat(np.random.default_rng(0).exponential(size=2000), 4)
    squares = stats.chi2.isf(histograms.p_value(table, in_fours), 1)
    assert_allclose(squares, 20 / 4, 0.15)


def test_the_frame_of_dwell_times_is_converted(fitted):
    frames = np.ceil(OPEN / 0.5)
    table = pd.DataFrame({"duration (s)": frames * 5e-4})
    found = fitted("dwells", table, "wait: open_time, frame: 0.5 ms", "closing")
    assert_allclose(found.values["closing"], -np.log1p(-1 / frames.mean()) / 0.5, 1e-4)


@pytest.mark.parametrize("share, is_warned_of", [(0.009, False), (0.011, True)])
def test_dropped_ends_are_warned_of_from_one_per_cent(saved, share, is_warned_of):
    rows = ["level,duration (s)", "open,0.5", "shut,0.25", f"open,{0.25 - share}", f"shut,{share}"]
    record = cf.read_record(saved("\n".join(rows), "short.csv"))
    network = cf.Network(["C", "O"], ["O", "C"], [1, 1])
    with warnings.catch_warnings(record=True, action="always") as caught:
        cf.likelihood(network, {"shut": "C", "open": "O"}, record)
    assert any("hold 1.1%" in str(each.message) for each in caught) == is_warned_of
    assert bool(caught) == is_warned_of


def test_neighbours_have_the_means_and_standard_errors_of_their_bins(fitted):
    found = fitted("record", STAYS, "ends: drop", ["opening", "closing"])
    rows = report.experiment_tables(found)["fit_neighbours"]
    first = OPEN[1:][np.argsort(INNER)][: rows["count"].iloc[0]]
    assert_allclose(rows[["mean", "error"]].iloc[0], [first.mean(), stats.sem(first)])
    assert_allclose(rows.expected, 1 / found.values["closing"], 1e-8)  # two states have no memory
