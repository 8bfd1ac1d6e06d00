"""Time courses against closed forms and high precision, their files, and fits to them."""

import json

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.extensions.courses.course import predictions
from caliberflow.extensions.courses.figure_rows import drawn
from caliberflow.extensions.fitting.search import read_problem

MODEL = NETWORKS / "potassium.yaml"
FREE = ["up", "down", "Vup", "Vdown", "g"]


@pytest.fixture(scope="module")
def channel():
    return cf.read_model(MODEL)


def current(time, before, after):
    """Two independent sensors relax, after a step at time zero."""
    up, down = 0.25 * np.exp(np.r_[before, after] / 35), 0.05 * np.exp(-np.r_[before, after] / 25)
    first, last = up / (up + down)
    return 0.03 * (last + (first - last) * np.exp(-(up + down)[1] * time)) ** 2 * (after + 80)


def family(noise=0.0, seed=0, memory=0.0):
    time, rng = np.arange(300) / 10, np.random.default_rng(seed)
    parts = [
        {"sweep": f"at {v}", "time": time, "V": v, "current": current(time, -80, v)}
        for v in (-40, 0, 40)
    ]
    table = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
    table["current"] += noise * lfilter([1], [1, -memory], rng.normal(size=len(table)))
    return table


def test_each_sweep_starts_afresh_in_any_order_of_rows(channel):
    table = family().sort_values("time", kind="stable")
    found = channel.course(cf.Course(table, start={"steady": {"V": -80}}))
    assert_allclose(found.current, table.current, rtol=1e-12)
    assert found.sweep.equals(table.sweep)
    held = channel.course(cf.Course({"time": [0, 5, 5, 6, 1e9], "V": [-60, -60, 20, 20, 20]}))
    assert_allclose(held.current[2:], current(np.array([0, 1, 1e9]), -60, 20), rtol=1e-12)
    rested = channel.course(cf.Course({"time": [0, 3], "V": 0}, start="rest"))
    assert_allclose(rested.current, [0, 2.4 * (np.expm1(-0.9) / 1.2) ** 2], rtol=1e-12)


def test_a_long_run_of_equal_steps_keeps_its_digits(channel):
    time = 1e4 + np.arange(200_000) * 1e-4
    held_until_then = {"time": np.r_[0, time], "V": np.r_[-80, np.full(len(time), 10)]}
    found = channel.course(cf.Course(held_until_then))
    assert_allclose(found.current[1:], current(time - 1e4, -80, 10), rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_stiff_networks_and_uneven_times_against_high_precision(saved, seed):
    rng = np.random.default_rng(seed)
    net = cf.random_network(5, 3, seed, decades=18)
    steps = zip(
        net.source, net.target, net.rate.tolist(), rng.normal(size=99).tolist(), strict=False
    )
    lines = [f"- {{from: {a}, to: {b}, rate: {k!r} * exp({z!r} * x)}}" for a, b, k, z in steps]
    lines += [
        f"observables: {{a: {{occupancy: 1}}, j: {{flux: [{net.source[0]}, {net.target[0]}]}}}}"
    ]
    model = cf.read_model(saved("\n".join(["parameters: {x: 0}", "transitions:", *lines])))
    time, x = np.sort(10 ** rng.uniform(-12, 12, 12)), rng.normal(size=12)
    time[0] = 0
    found = model.course(cf.Course({"time": time, "x": x}, start="0"))
    with mpmath.workdps(70):
        row = mpmath.matrix([[int(state == "0") for state in model.topology.states]])
        for n in range(11):
            q, rate = mpmath.zeros(5), model.network({"x": x[n]}).rate
            for a, b, k in zip(model.topology.source, model.topology.target, rate, strict=True):
                q[int(a), int(b)] += k
                q[int(a), int(a)] -= k
            row *= mpmath.expm(q * (mpmath.mpf(time[n + 1]) - time[n]))
            flux = row[int(model.topology.source[0])] * model.network({"x": x[n + 1]}).rate[0]
            exact = [float(row[model.topology.index("1")]), float(flux)]
            assert_allclose(found.loc[n + 1, ["a", "j"]].to_numpy(float), exact, rtol=1e-11)


def test_what_cannot_be_right_warns_and_what_has_no_meaning_is_refused(saved, kinesin):
    text = """
    transitions:
      [{from: a, to: b, rate: 1e12}, {from: b, to: a, rate: 1e12}, {from: b, to: c, rate: 1}]
    observables: {net: {current: [a, b]}}
    """
    with pytest.warns(cf.PrecisionWarning, match="the course of net"):
        cf.read_model(saved(text)).course(cf.Course({"time": [0, 1]}, start={"a": 1, "b": 1}))
    with pytest.raises(cf.UndefinedError, match="randomness has no meaning at one moment"):
        kinesin.course(cf.Course({"time": [0, 1], "randomness": 1}))
    with pytest.warns(cf.InputWarning, match="so it was left out"):
        velocity = kinesin.course(cf.Course({"time": [0, 1, 9], "load": [0, 3, 3]})).velocity
    assert_allclose(velocity[2], 8 * kinesin.analyze("steps", {"load": 3}).mean, rtol=1e-10)


def test_derivatives_through_the_start_short_and_long_steps_and_entropy(saved):
    text = (
        NETWORKS.joinpath("kinesin.yaml")
        .read_text()
        .replace("randomness: randomness(steps)", "heat: mean(s)")
    )
    model = cf.read_model(
        saved(text.replace("observables:", "observables:\n  s: {entropy_production: true}"))
    )
    time = np.geomspace(1e-8, 1, 30)
    table = pd.DataFrame(
        {"time": time, "load": 2 + np.sin(np.arange(30)), "velocity": 500, "heat": 900}
    )
    problem = read_problem(
        model, cf.Course(table.assign(heat_error=50)), ["k56", "theta", "step"], None, {}
    )
    point = problem.at(problem.start)
    moves = [
        problem.at(point.x + h).chi_squared - problem.at(point.x - h).chi_squared
        for h in 1e-5 * np.eye(3)
    ]
    assert_allclose(2 * point.residuals @ point.jacobian, np.array(moves) / 2e-5, rtol=1e-6)


def test_a_fit_recovers_the_rates_and_has_plain_least_squares(channel):
    start = channel.with_parameters({name: 1.7 * channel.parameters[name] for name in FREE})
    exact = cf.fit(start, cf.Course(family(), {"steady": {"V": -80}}), FREE, restarts=0)
    assert exact.converged
    assert_allclose(
        [*exact.values.values()], [channel.parameters[name] for name in FREE], rtol=1e-7
    )

    table = family(0.05)
    shape = family().current / 0.03
    table.loc[5:40, "current"] = np.nan
    found = cf.fit(
        start.with_parameters(channel.parameters), cf.Course(table, {"steady": {"V": -80}}), "g"
    )
    seen = table.current.notna()
    (best,), (squares,), *_ = np.linalg.lstsq(shape[seen].to_numpy()[:, None], table.current[seen])
    error = (squares / (seen.sum() - 1) / (shape[seen] ** 2).sum()) ** 0.5
    assert_allclose(
        [found.values["g"], found.chi_squared, found.errors["g"]], [best, squares, error], rtol=1e-6
    )
    assert "correlated" not in found.message


def test_correlated_residuals_widen_the_intervals_enough(channel):
    held = []
    for seed in range(30):
        course = cf.Course(family(0.01, seed, memory=0.9), {"steady": {"V": -80}})
        found = cf.fit(channel, course, ["up", "g"], restarts=0)
        held += [
            low < channel.parameters[name] < high for name, (low, high) in found.intervals.items()
        ]
    assert "neighbouring residuals of current are correlated" in found.message
    assert np.mean(held) >= 0.88


def test_experiments_in_other_units_share_a_fit(saved):
    results = []
    for scale in (1, 1e6):
        model = cf.read_model(saved(MODEL.read_text() + f"  p: {scale} * mean(conducting)\n"))
        volts = np.arange(-60, 50, 10.0)
        p = np.array([current(1e9, 0, v) / 0.03 / (v + 80) for v in volts]) + 0.01 * np.sin(volts)
        data = [
            cf.Course(family(0.05), {"steady": {"V": -80}}),
            pd.DataFrame({"V": volts, "p": scale * p}),
        ]
        results.append([*cf.fit(model, data, FREE, restarts=0).values.values()])
    assert_allclose(*results, rtol=1e-5)


@pytest.mark.parametrize(
    "header, sweeps",
    [
        ("Time (s),Trace #1 (pA),Trace #2 (pA)", [{"V": -20}, {"V": 20}]),
        ("t (s),current (pA),current (pA)", {"V": [-20, 20]}),
        ("time,-20 mV,+20 mV\ns,pA,pA", {"+20 mV": {"V": 20}, "-20 mV": {"V": -20}}),
    ],
)
@pytest.mark.parametrize("count", [5, 4000])
def test_the_wide_layout(channel, saved, header, sweeps, count):
    time = np.arange(count) / 8
    columns = np.column_stack([time / 1000, *(1000 * current(time, -80, v) for v in (-20, 20))])
    path = saved(
        "\n".join([header, *(",".join(map(repr, row)) for row in columns.tolist())]), "a.csv"
    )
    course = cf.Course(path, {"steady": {"V": -80}}, sweeps=sweeps)
    assert_allclose(
        channel.course(course).current, course.rows(channel).series[0].value, rtol=1e-11
    )


@pytest.mark.parametrize("comma", [",", ", ", " ,", " ; "])
def test_spaces_in_a_wide_table_part_no_columns(channel, saved, comma):
    text = "time (ms),sweep 1 (nA),sweep 2 (nA)\n0,1,2\n1,3,4\n".replace(",", comma)
    rows = cf.Course(saved(text, "a.csv"), sweeps={"V": [0, 20]}).rows(channel)
    assert rows.series[0].value.tolist() == [1, 3, 2, 4]


@pytest.mark.parametrize(
    "text, message",
    [
        ("time,sweep 2,sweep 1\n0,1,2\n1,3,4\n", "could follow their places or their numbers"),
        ("time,first,second\n0,1,2\n1,3,x\n", "line 3: second is 'x'"),
    ],
)
def test_a_bad_wide_table_names_its_own_columns(channel, saved, text, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Course(saved(text, "a.csv"), sweeps={"V": [0, 20]}).rows(channel)


def test_a_step_between_two_samples(channel):
    table = pd.DataFrame({"time": [0, 1, 2], "first": [0, 0, 1]})
    found = channel.course(cf.Course(table, sweeps=[{"V": {0: -80, 1.25: 0}}]))
    assert_allclose(found.current.iloc[-1], current(0.75, -80, 0), rtol=1e-12)


@pytest.mark.parametrize(
    "text, message",
    [
        ("time,V,current\n0,1,1\n2,1,1\n1,1,1\n", "line 4: the time goes backwards .* from 2 to 1"),
        (
            "time,V\n" + "".join(f"{n % 4500},0\n" for n in range(5000)),
            "line 4502: the time goes backwards",
        ),
        (
            "time,V\n" + "".join(f"{n},{'x' if n == 4321 else 0}\n" for n in range(5000)),
            "line 4323: V is 'x'",
        ),
        ("time,V\n0,1\n1,\n2,1\n3,1\n", "line 3: V is empty"),
        ("V,current\n0,1\n", "needs a column 'time'"),
        ("time,Vm (mV),current\n0,1,1\n1,2,1\n", "no condition varies"),
        ("ABF2\0\0\6\2\0\0", "Axon recording"),
    ],
    ids=range(7),
)
def test_a_bad_course_names_its_row(channel, saved, text, message):
    with pytest.raises(cf.InputError, match=message):
        channel.course(cf.Course(saved(text, "a.csv")))


def test_a_figure_keeps_few_rows_and_every_spike(channel):
    table = pd.DataFrame({"time": np.arange(200_000) / 100, "V": 0, "current": 1.0})
    table.loc[123_456, "current"] = 9
    rows = cf.Course(table).rows(channel)
    kept = drawn(channel, rows, predictions(channel, rows, None))
    assert len(kept) < 10_000 and kept.value.max() == 9


def test_a_transient_starts_at_other_conditions(channel, saved, command):
    time = np.array([0, 1, 2, 10])
    exact = current(time, -60, -20) / 0.03 / 60
    for start in ({"steady": {"V": -60}}, channel.network({"V": -60})):
        found = cf.transient(channel.network(), channel.observable("conducting"), time, start)
        assert_allclose(found.occupancy[:, 2], exact, rtol=1e-12)
    request = (
        "dynamics: {step: {transient: conducting, start: {steady: {V: -60}}, time: [0, 1, 2, 10]}}"
    )
    cf.write_model(cf.read_model(path := saved(MODEL.read_text() + request)), path)
    printed = command("analyze", path, "--transient", "V=-60", "--time", "0:2:1", "10", "--json")[1]
    for found in json.loads(printed)["dynamics"].values():
        assert_allclose(np.array(found["occupancy"])[:, 2], exact, rtol=1e-12)
    with pytest.raises(cf.InputError, match=r"write start: \{steady: \{V"):
        cf.read_model(saved(MODEL.read_text() + request.replace("{steady: {V: -60}}", "{V: -60}")))


@pytest.mark.slow
def test_the_commands(command, saved, tmp_path):
    protocol = saved("time (s),V\n0,-80\n0.01,0\n1,0\n", "protocol.csv")
    found = json.loads(
        command("analyze", MODEL, "--course", protocol, "--json", "--out", tmp_path)[1]
    )
    time, values = (np.array(found["course"][name]) for name in ("time", "current"))
    assert ((time > 10) & (time < 20)).sum() > 20
    assert_allclose(values[time >= 10], current(time[time >= 10] - 10, -80, 0), rtol=1e-11)
    steps = NETWORKS.parent / "measurements/simulated_steps.yaml"
    assert command("fit", MODEL, steps, "--free", "up", "g", "--out", tmp_path)[0] == 0
    assert {"course.png", "fit_courses.png"} < {path.name for path in tmp_path.iterdir()}
