"""The velocity and the randomness of simulated traces, against those of their networks."""

import json

import numpy as np
import pandas as pd
import pytest
from support import PROJECT, QUICK, assert_allclose, reproduce

import caliberflow as cf

pytestmark = pytest.mark.filterwarnings("error::caliberflow.errors.InputWarning")
MOTOR = cf.Network([0, 1], [1, 0], [200, 200])  # 100 steps per second, with a randomness of 0.5


def traces(net=MOTOR, x=None, steps=100, count=60, seed=0, spread=0.0):
    found = cf.simulate_steps(net, x or net.flux(1, 0), steps, seed=seed, traces=count)
    speeds = np.random.default_rng(seed).normal(1, spread, count)[found.segment]
    return cf.Steps(found.position, found.duration / speeds, found.segment).sample(2e-3, 3, 8, seed)


def measured(raw, **options):
    return cf.motion(raw.time, raw.position, 8, raw.trace, **options)


def with_gaps(raw):
    lost = np.random.default_rng(0).random(len(raw)) < 0.3
    return raw.assign(position=raw.position.mask(lost))[~raw.time.between(0.2, 0.5)]


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ({"spread": 0.15}, lambda raw: raw),
        ({"steps": 6000, "count": 1}, lambda raw: raw),
        ({}, with_gaps),
        ({}, lambda raw: raw[raw.time < 0.05 + raw.trace / 60].sort_values("time")),
    ],
)
def test_the_errors_are_those_of_the_scatter_about_the_truth(options, change):
    found = [measured(change(traces(seed=seed, **options))) for seed in range(20)]
    for name, truth in (("velocity", 800), ("randomness", 0.5), ("entropy_bound", 400)):
        misses = [(getattr(x, name) - truth) / getattr(x, f"{name}_error") for x in found]
        assert abs(np.mean(misses)) < 0.7 and 0.6 < np.std(misses) < 1.4, name


def test_a_motor_that_runs_backwards_has_the_signs_of_its_network():
    raw = traces(spread=0.15)
    forth, back = measured(raw), measured(raw.assign(position=-raw.position))
    assert_allclose([back.velocity, back.randomness], [-forth.velocity, -forth.randomness], 1e-9)
    assert_allclose(back.entropy_bound, 2 * forth.velocity**2 / forth.variance, 1e-9)
    assert_allclose(forth.spread, 120, 0.3)
    with pytest.warns(cf.InputWarning, match="30 traces run forwards and 30 backwards"):
        measured(raw.assign(position=raw.position * (-1) ** raw.trace))


def test_at_stall_there_is_a_variance_and_no_randomness():
    walker = cf.Network([0, 0, 1, 1], [1, 1, 0, 0], [50, 50, 50, 50])
    found = measured(traces(walker, walker.observable([1, -1, -1, 1]), 300))
    assert np.isnan(found.randomness) and "at stall" in found.assumptions
    assert abs(found.variance - 6400) < 3 * found.variance_error < 1500
    assert found.plot().axes[1].get_ylabel() == "variance"


def test_pauses_get_a_warning_whose_window_helps():
    pausing = cf.Network([0, 1, 0, 2], [1, 0, 2, 0], [200, 200, 4, 20])
    exact = cf.analyze(pausing, pausing.flux(1, 0)).randomness
    raw = traces(pausing, steps=1000)
    with pytest.warns(cf.InputWarning, match="not levelled off") as caught:
        assert measured(raw).randomness < 0.75 * exact
    window = float(str(caught[0].message).split("window of ")[-1].split()[0])
    assert_allclose(measured(raw, window=window).randomness, exact, 0.15)


def test_too_few_data_and_leaps_get_warnings():
    with pytest.warns(cf.InputWarning, match="too few"):
        measured(traces(count=1))
    with pytest.warns(cf.InputWarning, match="too few, too short"):
        assert np.isnan(cf.motion([0, 1], [0, 8], 8).randomness)
    raw = traces(count=10)
    with pytest.warns(cf.InputWarning) as caught:
        cf.motion(np.arange(len(raw)) * 2e-3, raw.position, 8)
    assert "leaps by" in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1, 0], [0, 1, 2], 1), "sample 3: the time does not grow"),
        (([0, 1], [0, np.inf], 1), "sample 2: its position"),
        (([0, 1], [0, 1, 2], 1), "same length"),
        (([0, 1], [0, 1], 0), "step is 0"),
        (([0, 1], [0, 1], 1, ["a", "b"]), "no two samples"),
    ],
)
def test_bad_traces_are_refused(arguments, words):
    with pytest.raises(cf.InputError, match=words):
        cf.motion(*arguments)


def test_the_command_gives_a_row_per_condition_in_the_unit_of_the_step(command, tmp_path):
    raw = traces(count=40)
    table = pd.DataFrame({"TRACK_ID": raw.trace, "Force (pN)": raw.trace % 2})
    table = table.assign(**{"t (ms)": 1000 * raw.time, "x (µm)": raw.position / 1000})
    table.to_csv(tmp_path / "bead.csv", index=False)
    status, printed, _ = command("motion", tmp_path / "bead.csv", "--step", "8nm", "--json")
    assert status == 0
    for load, row in enumerate(json.loads(printed)["settings"]):
        exact = measured(raw[raw.trace % 2 == load])
        assert row["at: load (pN)"] == load
        assert_allclose(
            [row["velocity"], row["randomness"]], [exact.velocity, exact.randomness], 1e-6
        )
    assert "--step" in command("motion", tmp_path / "bead.csv")[2]


def test_the_examples_points_lie_on_the_motor_that_made_them(kinesin):
    from caliberflow.extensions.fitting.experiment_lists import read_entries
    from caliberflow.extensions.fitting.motor_points import fig2_points

    path = PROJECT / "config/measurements/simulated_motor.yaml"
    files = [entry.path for entry in read_entries(path)]
    points = fig2_points({"path": path}, files, kinesin)
    truth = kinesin.with_parameters(k56=150, k12=2.5, theta=0.35)
    exact = truth.table(points={"atp": points.atp_uM, "load": points.load_pN})
    assert len(points) == 5 and set(points.label) == {"simulated"}
    assert (abs(points.velocity_nm_s - exact.velocity) < 3 * points.velocity_error).all()
    assert (abs(points.randomness - exact.randomness) < 3 * points.randomness_error).all()
    with pytest.warns(cf.InputWarning, match="Set kinesin.parameters.step to 8"):
        fig2_points({"path": path}, files, kinesin.with_parameters(step=8.2))


@pytest.mark.slow
def test_a_run_tracks_and_keeps_the_files_of_its_points(tmp_path):
    traces(count=10).set_axis(["time (s)", "position (nm)", "trace"], axis=1).to_csv(
        tmp_path / "bead.csv", index=False
    )
    entry = "{trace: bead.csv, step: 8 nm, conditions: {atp: 2 mM, load: 1}}"
    (tmp_path / "mine.yaml").write_text(f"experiments: [{entry}]")
    given = (*QUICK, "--config", "kinesin={measurements: mine.yaml}")
    table = "results/quick/kinesin_points.csv"
    reproduce(tmp_path, "settings", table, *given)
    (point,) = pd.read_csv(tmp_path / table).itertuples()
    assert (point.atp_uM, point.load_pN, point.label) == (2000, 1, "measured")
    assert_allclose(point.velocity_nm_s, measured(traces(count=10)).velocity, 1e-9)
    (tmp_path / "bead.csv").rename(tmp_path / "moved.csv")
    stored = ("--configfile", "results/quick/config.yaml", "--config", "run=again")
    reproduce(tmp_path, table.replace("quick", "again"), *stored)
    again = pd.read_csv(tmp_path / table.replace("quick", "again"))
    assert again.randomness.item() == point.randomness
    (tmp_path / "bead.csv").write_text((tmp_path / "moved.csv").read_text() + "9,0,99\n")
    assert "rule kinesin_points:" in reproduce(tmp_path, table, "-n", *given)
