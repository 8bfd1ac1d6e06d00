"""Steps as step finders and trackers save them, against the same steps in arrays."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.stepping.step_tables import read_steps

pytestmark = pytest.mark.filterwarnings("error::caliberflow.errors.InputWarning")
MODEL = cf.Model.from_dict(
    {
        "parameters": {"k": 30, "load": {"value": 0, "unit": "pN"}},
        "transitions": [
            {"from": "a", "to": "b", "rate": "k"},
            {"name": "on", "from": "b", "to": "a", "rate": 50},
            {"name": "back", "from": "a", "to": "b", "rate": 10},
        ],
        "observables": {"steps": {"jumps": {"on": 1, "back": -1}}},
    }
)
HIDDEN = np.array([[-40, 30], [0, -50]])
MOVES = {1: np.array([[0, 0], [50, 0]]), -1: np.array([[0, 10], [0, 0]])}
PI = np.array([5, 4]) / 9
STEPS = cf.simulate_steps(MODEL, "steps", 40)
FRAMED = cf.simulate_steps(MODEL, "steps", 40, frame=0.002)


@pytest.fixture
def read(tmp_path):
    def from_columns(columns, step="8.2 nm", **options):
        pd.DataFrame(columns).to_csv(tmp_path / "steps.csv", index=False)
        return read_steps(tmp_path / "steps.csv", step, MODEL, **options)

    return from_columns


def log_likelihood(steps):
    return cf.likelihood(MODEL, None, steps).value


def by_step(steps):
    return 8.2 * np.diff(steps.position), steps.duration[:-1], steps.duration[1:]


def test_positions_with_durations_or_in_each_frame(read):
    found = read({"position (µm)": 0.0082 * STEPS.position + 1, "dwell (ms)": 1e3 * STEPS.duration})
    assert_allclose(log_likelihood(found), log_likelihood(STEPS), 1e-12)
    raw = FRAMED.sample(0.002, step=-8.2)
    found = read({"time (s)": raw.time, "position (nm)": raw.position}, "-8.2 nm")
    assert found.frame == 0.002
    assert_allclose(log_likelihood(found), log_likelihood(FRAMED), 1e-12)
    raw = FRAMED.sample(0.002, noise=1, step=8.2)
    with pytest.raises(cf.InputError, match="no staircase"):
        read({"time (s)": raw.time, "position (nm)": raw.position})


def test_positions_with_the_times_at_which_they_were_reached(read):
    time = np.r_[0, STEPS.duration.cumsum()]
    found = read({"time (s)": time, "position (nm)": 8.2 * STEPS.position[[*range(41), 40]]})
    assert_allclose(log_likelihood(found), log_likelihood(STEPS), 1e-9)


def test_both_tables_of_autostepfinder(read):
    size, before, after = by_step(FRAMED)
    index = np.rint(before.cumsum() / 0.002)
    levels = 8.2 * FRAMED.position[:-1], 8.2 * FRAMED.position[1:]
    names = "IndexStep TimeStep LevelBefore LevelAfter StepSize DwellTimeStepBefore"
    names += " DwellTimeStepAfter StepError"
    columns = index, before.cumsum(), *levels, size, before, after, 0.3
    found = read(dict(zip(names.split(), columns, strict=True)), "8.2", unit="s", frame="2 ms")
    assert_allclose(log_likelihood(found), log_likelihood(FRAMED), 1e-12)

    names = "index,level before,level after,step,dwell before,dwell after,error"
    columns = index, *levels, size, np.rint(before / 0.002), np.rint(after / 0.002), 0.3
    table = dict(zip(names.split(","), columns, strict=True))
    assert_allclose(log_likelihood(read(table, 8.2, frame="2 ms")), log_likelihood(FRAMED), 1e-12)
    for options in ({}, {"unit": "s"}):
        with pytest.raises(cf.InputError, match=r"count.* samples.*frame: 1 ms"):
            read(table, 8.2, **options)
    with pytest.warns(cf.InputWarning, match="has no unit, and was taken in nm"):
        read(table, frame="2 ms")


def product(start, dwells, sizes):
    chance = start / start.sum()
    for dwell, size in zip(dwells, sizes, strict=True):
        chance = chance @ expm(HIDDEN * dwell) @ MOVES.get(size, np.eye(2))
    return np.log(chance.sum())


def test_a_table_that_is_listed_from_a_step_on_starts_where_that_leads(read):
    size, before, after = by_step(STEPS)
    signs = np.sign(size)
    found = read({"step (nm)": size, "dwell before (s)": before})
    assert_allclose(log_likelihood(found), product(PI @ sum(MOVES.values()), before, signs), 1e-10)
    found = read({"step (nm)": size, "dwell after (s)": after})
    assert_allclose(
        log_likelihood(found), product(PI @ MOVES[signs[0]], after, [*signs[1:], 0]), 1e-10
    )


@pytest.mark.parametrize("is_labelled", [True, False])
def test_dwells_of_zero_end_each_trace(read, is_labelled):
    columns = {"step (nm)": [8, -8, 8, 0, -8, 8, 0], "dwell after (ms)": [10, 20, 0, 0, 30, 0, 0]}
    if is_labelled:
        found = read(columns | {"trace": [1, 1, 1, 1, 2, 2, 2]})
    else:
        with pytest.warns(cf.InputWarning, match="taken for the end of a trace"):
            found = read(columns)
    exact = product(PI @ MOVES[1], [0.01, 0.02], [-1, 1]) + product(PI @ MOVES[-1], [0.03], [1])
    assert_allclose(log_likelihood(found), exact, 1e-10)
    assert "2 traces ended by dwells of 0" in found.reading


def test_a_step_that_is_not_the_models_names_its_own_line(read):
    for side in ("before", "after"):
        found = read({"step (nm)": [8.2, 8.2, 16.4, 8.2], f"dwell {side} (s)": 0.1})
        with pytest.raises(cf.UndefinedError, match=r"line 4: a step of 16\.4 nm"):
            log_likelihood(found)


def test_steps_with_a_load_each_are_fitted_once_their_side_is_stated(saved):
    folder = DATA / "experiments/step_directions"
    entry = f"steps: {folder / 'trap.csv'}, step: 8.2 nm"
    free = ["k1", "kf", "kb", "d"]
    with pytest.raises(cf.InputError, match="could be the dwell before") as refusal:
        cf.fit(folder / "model.yaml", saved(f"experiments: [{{{entry}}}]"), free)
    hint = re.search(r"columns: \{.*\}", str(refusal.value))[0]
    found = cf.fit(
        folder / "model.yaml", saved(f"experiments: [{{{entry}, {hint}}}]"), free, restarts=0
    )
    assert_allclose(list(found.values.values()), [129.617, 314.546, 2.76193, 2.50492], 1e-5)


def test_directions_that_are_listed_as_levels_get_a_pointer_to_steps():
    with pytest.warns(cf.InputWarning, match="list the file as `steps`"):
        cf.read_record(DATA / "experiments/direction_as_level/steps.csv")


def test_a_trace_gives_a_fit_its_mean_and_its_randomness(saved, tmp_path):
    raw = cf.simulate_steps(MODEL, "steps", 300, traces=20).sample(0.01, 2, 8.2)
    raw.set_axis(["time (s)", "position (nm)", "trace"], axis=1).to_csv(
        tmp_path / "a.csv", index=False
    )
    found = cf.fit(MODEL, saved("experiments: [{trace: a.csv, step: 8.2 nm}]"), ["k"], restarts=0)
    exact = cf.motion(raw.time, raw.position, 8.2, raw.trace)
    assert_allclose(found.problem.data.value, [exact.velocity / 8.2, exact.randomness], 1e-9)
    assert abs(found.values["k"] - 30) < 3 * found.errors["k"] < 6
