"""Rival optima, and searches that could stop short."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import caliberflow as cf
from caliberflow.engine.threads import serial_blas
from caliberflow.extensions.benchmarks.coverage import shares_hold_the_truth
from caliberflow.extensions.fitting import report
from caliberflow.extensions.plots import dynamics, user_sweep
from caliberflow.extensions.plots.fit import FIGURES
from caliberflow.extensions.study.result_tables import Study
from caliberflow.extensions.study.sweeps import sweep

FITS = DATA / "fits"
ENZYME = ["kon", "koff", "kcat", "krel", "kion", "kioff"]


def fitted(name, free, start=None, **options):
    model = cf.read_model(FITS / f"{name}.yaml").with_parameters(start)
    return cf.fit(model, FITS / f"{name}.csv", free, **options)


@pytest.fixture(scope="module")
def enzyme():
    with pytest.warns(cf.InputWarning, match="a rival optimum fits as well"):
        return fitted("two_optima", ENZYME)


def test_steps_in_series_have_a_rival_and_the_bands_cover_it(enzyme):
    (rival,) = enzyme.rivals
    assert_allclose([enzyme.chi_squared, rival.chi_squared], 40.5767, rtol=2e-6)
    assert_allclose([rival.values["kcat"], enzyme.values["krel"]], 383.41, rtol=1e-5)
    chemistry = enzyme.shares().set_index("group").loc["chemistry"]
    assert chemistry.low < 0.33 < 0.82 < chemistry.high
    assert enzyme.predict("Km").low[0] < 16.12 < enzyme.predict("Km").high[0] < 17.5

    alone = fitted("two_optima", ENZYME, restarts=0)
    assert not alone.rivals and "no rival optimum was looked for" in alone.message
    assert fitted("two_optima", ENZYME).problem.evaluations < 25 * alone.problem.evaluations


def test_a_fit_survives_a_pickle(enzyme):
    again = pickle.loads(pickle.dumps(enzyme))
    assert again.rivals[0].values == enzyme.rivals[0].values
    assert again.predict("Ki").equals(enzyme.predict("Ki"))


@pytest.mark.slow
def test_the_command_and_the_figures_show_the_rival(enzyme, command):
    words = ("fit", FITS / "two_optima.yaml", FITS / "two_optima.csv", "--free", *ENZYME)
    out = command(*words)[1]
    assert "rival 1" in out and "agree on kion, kioff, v, r, Ki, Km" in out
    assert "cannot decide between their kon, koff, kcat, krel" in out
    assert "Shares of the noise, at S = 50 µM, I = 0 µM" in out
    assert round(json.loads(command(*words, "--json")[1])["rivals"][0]["values"]["kcat"]) == 383
    tables = report.tables(enzyme)
    assert "rival" in FIGURES["fit_shares"](tables).get_suptitle()
    assert FIGURES["fit"](tables).axes[0].get_xscale() == "log"
    tables["fit"] = tables["fit"].assign(poor=True)
    assert all("Poor fit" in draw(tables).get_suptitle() for draw in FIGURES.values())


@pytest.mark.slow
def test_shares_hold_the_truth():
    assert sum(map(shares_hold_the_truth, range(8))) >= 7


def test_three_steps_in_series_have_five_rivals_and_a_valley_has_none(saved):
    text = """
    parameters: {s: 1, a: 2, b: 7, c: 30, idle: 1}
    transitions: [{from: x, to: y, rate: 1}, {from: y, to: x, rate: idle}]
    quantities: {y: a * b * c / (s + a) / (s + b) / (s + c)}
    """
    s = np.geomspace(0.1, 100, 12)
    table = pd.DataFrame({"s": s, "y": 420 / (s + 2) / (s + 7) / (s + 30)})
    table["y_error"] = 1e-3 * table.y
    found = cf.fit(saved(text), table, ["a", "b", "c", "idle"])
    orders = {tuple(np.round([*x.values.values()][:3])) for x in (found, *found.rivals)}
    assert len(found.rivals) == 5 and len(orders) == 6

    curved = saved(text.replace("a * b * c / (s + a) / (s + b) / (s + c)", "(a^2 + b) * s"))
    found = cf.fit(curved, table.assign(y=9 * s), ["a", "b"], bounds={"a": (0, 9), "b": (0, 9)})
    assert not found.rivals and not found.trades and not found.shifts
    assert found.all_trades.curves == [["a", "b"]]


def test_a_parameter_goes_on_across_zero():
    found = fitted("gate", ["Vhalf", "slope"])
    assert_allclose([*found.values.values()], [-25.151, 8.017], rtol=2e-5)
    assert "Vhalf crossed zero" in found.message


@pytest.mark.parametrize("bounds", [None, {"b": (-np.inf, np.inf)}, {"b": (None, 5)}])
def test_no_bound_is_no_bound(bounds):
    slope = np.polyfit(*pd.read_csv(FITS / "line.csv").to_numpy().T, 1)[0]
    assert_allclose(fitted("line", ["a", "b"], bounds=bounds).values["b"], slope, rtol=1e-6)


@pytest.mark.parametrize("low", [0, -0.3])
def test_a_bound_is_named_and_the_data_are_not_blamed(low):
    found = fitted("line", ["a", "b"], bounds={"b": (low, None)})
    assert found.converged and f"b ended on its lower bound, {low}" in found.message
    assert found.undetermined == report.findings(found) == []


def test_an_interval_crosses_zero_whatever_the_start():
    table = pd.DataFrame({"x": [-1, 0, 1], "y": [4.9, 5, 5.1], "y_error": 0.5})
    for start in (1, 1e-20, 0, -1):
        model = cf.read_model(FITS / "line.yaml").with_parameters(b=start)
        found = cf.fit(model, table, ["a", "b"])
        assert_allclose(found.intervals["b"], 0.1 + np.r_[-1, 1] * 1.959964 / 8**0.5, rtol=1e-5)


@pytest.mark.parametrize(
    "start", [{}, {"leak": 1e-20}, {"leak": -1e-20}, {"leak": -1}, {"koff": 1e-20}, {"Imax": 1e-20}]
)
def test_the_result_depends_on_no_unit_and_no_tiny_start(start):
    found = fitted("bind", ["koff", "Imax", "leak"], start, restarts=0)
    assert found.converged
    assert_allclose(found.values["koff"], 0.67691, rtol=1e-6)


@pytest.mark.slow
def test_a_trade_is_true_as_printed():
    found = fitted("channel", ["a0", "b0", "za", "zb", "ko", "kc", "zc"])
    assert_allclose(found.values["ko"], 1478.36, rtol=1e-5)
    assert (found.trades, found.shifts) == ([{"a0": 1, "b0": 1}], [{"za": 1, "zb": -1}])
    assert "za + c, zb - c" in report.findings(found)[-1] and not found.rivals


def test_threads_leave_blas_as_it_was():
    def work(_):
        with serial_blas():
            return sum(np.linalg.norm(np.ones((99, 99)) @ np.ones((99, 99))) for _ in range(5))

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        list(pool.map(work, range(100)))
        assert threadpool_info() == before


def test_no_progress_shows_off_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr("caliberflow.engine.threads.PATIENCE", 0)
    assert fitted("line", ["a", "b"]).intervals
    assert capsys.readouterr().err == ""


def test_a_sweep_of_two_levels_is_two_curves_and_a_spectrum_has_log_axes():
    model = cf.read_model(FITS / "sweep_two_atp.yaml")
    figure = user_sweep.sweep({**Study(model).tables, "sweep": sweep(model)})
    assert [len(axes.lines) for axes in figure.axes] == [2, 2, 2]
    assert figure.axes[-1].get_ylabel() == "velocity (nm/s)"
    omega = np.geomspace(0.1, 100)
    table = pd.DataFrame({"omega": omega, "density": 1 / (1 + omega**2), "label": "", "unit": "s"})
    axes = dynamics.draw(table.assign(**{"noise: all": table.density})).axes[0]
    assert axes.get_xscale() == axes.get_yscale() == "log"
