"""One fit for records, dwell times and tables."""

import json
import pickle
import shutil
import zipfile
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import NETWORKS, PROJECT, QUICK, assert_allclose, reproduce

import caliberflow as cf
from caliberflow.core.io.output import read_table
from caliberflow.extensions.benchmarks import records as benchmark
from caliberflow.extensions.fitting import report
from caliberflow.runs.archive import contents, write_zip

PAIR = """
time_unit: ms
parameters: {c: {value: 1, unit: µM}, kon: 2, koff: 3}
transitions: [{from: free, to: bound, rate: kon * c}, {from: bound, to: free, rate: koff}]
levels: {dark: free, bright: bound}
observables: {busy: {occupancy: bound}}
dynamics: {bound_time: {sojourn: bound}}
quantities: {p: mean(busy)}
"""


@pytest.fixture
def pair(saved):
    return cf.read_model(saved(PAIR))


def test_censored_dwell_times_have_their_closed_forms(pair):
    times = 0.05 + np.random.default_rng(0).exponential(0.1, 400)
    censored, times = times > 0.25, times.clip(0, 0.25)
    found = cf.fit(pair, cf.Dwells("bound_time", times, censored, shortest=0.05), "koff")
    ended, watched = (~censored).sum(), (times - 0.05).sum()
    rate, value = ended / watched, ended * (np.log(ended / watched) - 1)
    assert_allclose(found.values["koff"], rate, rtol=1e-6)
    assert_allclose([found.log_likelihood, found.aic], [value, 2 - 2 * value], rtol=1e-10)
    assert_allclose(found.errors["koff"], rate / ended**0.5, rtol=1e-4)
    for end in found.intervals["koff"]:
        assert_allclose(2 * (value - ended * np.log(end) + end * watched), 3.8415, rtol=3e-3)
    assert not found.is_poor


def test_a_longest_time_and_a_start_that_moves_with_the_rates(saved):
    text = """
    parameters: {a: 1, fast: 20, slow: 2}
    transitions: [{from: x, to: y, rate: a}, {from: x, to: z, rate: 1},
                  {from: y, to: x, rate: fast}, {from: z, to: x, rate: slow}]
    dynamics: {away: {sojourn: [y, z]}}
    """
    rng = np.random.default_rng(1)
    times = rng.exponential(np.where(rng.random(1500) < 0.7, 1 / 30, 1))
    times = times[times < 2]

    def cost(x):
        a, *rates = np.exp(x)
        weights, rates = np.array([a, 1]), np.array(rates)
        density = np.exp(-times[:, None] * rates) @ (weights * rates)
        return -np.log(density / (weights @ -np.expm1(-2 * rates))).sum()

    best = optimize.minimize(cost, [0, 3, 0], method="Nelder-Mead", options={"xatol": 1e-7})
    found = cf.fit(saved(text), cf.Dwells("away", times, longest=2), ["a", "fast", "slow"])
    assert_allclose([*found.values.values()], np.exp(best.x), rtol=1e-4)
    assert_allclose(found.log_likelihood, -best.fun, rtol=1e-9)
    assert_allclose(found.rivals[0].values["slow"], found.values["fast"], rtol=1e-3)


@pytest.mark.slow
def test_an_experiments_file_fits_all_kinds_together_in_the_models_units(
    pair, saved, command, tmp_path
):
    truth = pair.with_parameters(kon=0.5, koff=1.2)
    record = cf.simulate_record(truth.network({"c": 4}), pair.levels, 3000, 0.1)
    pd.DataFrame({"level": record.level, "duration (µs)": 1000 * record.duration}).to_csv(
        tmp_path / "r.csv"
    )
    saved("\n".join(map(str, np.random.default_rng(0).exponential(1 / 1200, 300))), "d.csv")
    saved("c,p\n1,0.28\n2,0.46\n4,0.63\n8,0.76\n", "t.csv")
    path = saved(
        """
        version: 1
        experiments:
          - {record: r.csv, dead_time: 100 µs, conditions: {c: 0.004 mM}}
          - {dwells: d.csv, wait: bound_time, unit: s}
          - {table: t.csv}
        """,
        "all.yaml",
    )
    out = tmp_path / "out"
    status, printed, _ = command(
        "fit", pair.origin, path, "--free", "kon", "koff", "--json", "--out", out
    )
    found = json.loads(printed)
    for name, (low, high) in found["intervals"].items():
        assert low < truth.parameters[name] < high < 1.2 * low
    assert status == 0 and found["aic"] == 6 - 2 * found["log_likelihood"]
    assert {"fit.png", "fit_histograms.png", "fit_neighbours.png"} < {x.name for x in out.iterdir()}
    assert cf.read_model(out / "fitted.yaml").levels == pair.levels
    bins = read_table(out / "fit_histograms.csv").groupby(["experiment", "label"])
    assert_allclose(bins.expected.sum(), bins["count"].sum(), rtol=0.02)

    path.write_text(path.read_text().replace("100 µs", "0.1"))
    assert (
        "line 4: dead_time could be in s or in ms"
        in command("fit", pair.origin, path, "--free", "kon")[2]
    )


def test_histograms_reject_a_wrong_model_and_neighbours_show_a_correlation(pair, saved):
    net = cf.Network([0, 1, 2, 3, 0, 2], [1, 0, 3, 2, 2, 0], [10, 1, 0.5, 10, 0.1, 0.1])
    levels = {"dark": [0, 2], "bright": [1, 3]}
    record = cf.simulate_record(net, levels, 20_000, 0.02)
    with pytest.warns(cf.InputWarning, match="the histogram of .* rejects the model"):
        wrong = cf.fit(pair, record, ["kon", "koff"], restarts=0)
    cf.write_model(net, path := saved(""))
    text = (
        path.read_text().replace("rate: 0.5", "rate: k") + f"parameters: {{k: 1}}\nlevels: {levels}"
    )
    right = pickle.loads(pickle.dumps(cf.fit(saved(text), record, "k", restarts=0)))
    assert wrong.is_poor and not right.is_poor and right.aic < wrong.aic - 1000
    table = report.experiment_tables(right)["fit_neighbours"]
    assert table.expected.iloc[0] > 3 * table.expected.iloc[-1]
    assert (abs(table["mean"] - table.expected) < 4 * table.error).all()


def test_what_a_record_leaves_open(saved):
    model = cf.read_model(saved(PAIR))
    record = cf.simulate_record(model.network(), model.levels, 500, 0.05)
    found = cf.fit(model, record, ["c", "kon", "koff"], restarts=0)
    assert (found.undetermined, found.trades) == (["c", "kon"], [{"c": 1, "kon": -1}])
    band = found.predict("p").iloc[0]
    assert band.low < 0.4 < band.high < band.low + 0.12


@pytest.mark.slow
def test_intervals_hold_the_truth():
    assert sum(benchmark.intervals_missed(seed, 1000) for seed in range(5)) <= 3


@pytest.mark.slow
def test_a_run_tracks_and_archives_the_data_files(tmp_path):
    for name in ("simulated_channel.csv", "simulated_channel.yaml"):
        shutil.copy(NETWORKS.parent / "measurements" / name, tmp_path)
    fit = "{model: config/networks/channel.yaml, data: simulated_channel.yaml, free: closing}"
    given = (*QUICK, "--config", f"fits={{mine: {fit}}}")
    table = "results/quick/fits/mine/fit_parameters.csv"
    outputs = [table, "figures/quick/fits/mine/fit_histograms.png"]
    reproduce(tmp_path, "settings", *outputs, *given)
    with chdir(tmp_path):
        entries = contents("quick", [*outputs, "results/quick/config.yaml"], PROJECT)
        write_zip(entries, tmp_path / "results/quick.zip")
    archive = zipfile.ZipFile(tmp_path / "results/quick.zip")
    assert "results/quick/inputs/fits/mine/experiment1.csv" in archive.namelist()
    assert "figures/quick/fits/mine/fit_histograms.png" in archive.namelist()
    with (tmp_path / "simulated_channel.csv").open("a") as file:
        file.write("shut,1\n")
    assert "rule fit:" in reproduce(tmp_path, "fits", "-n", *given)

    archive.extractall(tmp_path / "again")
    (tmp_path / "again" / table).unlink()
    reproduce(tmp_path / "again", table)
    assert (tmp_path / "again" / table).read_bytes() == archive.read(table)
