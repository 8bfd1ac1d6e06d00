"""Ordinary files that are easy to misread. Each is held against a clean one or a closed form."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.fitting.experiments import read_experiments
from caliberflow.runs.config import read_settings

FILES = DATA / "experiments"
TABLES = FILES / "tables"


def fitted(name, model=None, **hints):
    """Return the values that an experiments file in `tables` gives."""
    is_course = name.startswith(("wide", "long", "step", "aliases"))
    free = ["up", "g"] if is_course else ["a"] if name.startswith("dw") else ["a", "b"]
    model = model or ("potassium" if is_course else "gate")
    found = cf.fit(TABLES / f"{model}.yaml", TABLES / f"{name}.yaml", free, restarts=0, **hints)
    return [*found.values.values()]


def column(name, heading):
    return pd.read_csv(TABLES / f"{name}.csv")[heading].to_numpy()


def rows_of(folder, name="exp.yaml", **hints):
    model = cf.read_model(folder / ("potassium.yaml" if folder == TABLES else "model.yaml"))
    (course,) = read_experiments(folder / name, model, **hints)
    return course.rows(model)


@pytest.mark.parametrize(
    "name, clean",
    [
        ("rec_condition", "rec"),
        ("dw_condition", "dw"),
        ("rec_molecule", "rec_molecule_ref"),
        ("rec_joined", "rec_molecule_ref"),
        ("scn_sweeps", "rec_molecule_ref"),
        ("scn_negative", "scn_ref"),
        ("dw_censor", "dw_censor_ref"),
        ("dw_summary", "dw"),
        ("dw_two_units", "dw"),
        ("long_total", "long"),
        ("wide_unit", "wide"),
        ("wide_tabs", "long"),
    ],
)
def test_an_awkward_file_gives_what_its_clean_one_does(name, clean):
    assert_allclose(fitted(name), fitted(clean), rtol=2e-5)


@pytest.mark.parametrize(
    "name, message",
    [
        ("sheets", "sheets 'control' and 'drug' each hold a table"),
        ("wide_sheets", "sheets 'drug' and 'control' each hold a table"),
        ("dw_counts", r"'count' could say how often .*ignore: \[count\]"),
        ("dw_named", r"'duration \(ms\)' and 'latency \(ms\)' could each hold"),
        ("dw_levels", "levels shut, open, whose times would be pooled"),
        ("dw_bare", "line 1: '1,6' could be one number .* or two columns.* decimal"),
        ("long_case", "'S2' and 's2' could be one sweep or two"),
        ("bare_time", "line 2: critical_time could be in s or in ms"),
        ("tilde", "rec.xlsx: cannot be read"),
        ("step_empty", "line 2: V has no steps"),
        ("aliases", "line 2: the aliases stand for more values than the limit"),
    ],
)
def test_an_unclear_file_is_refused(name, message):
    with pytest.raises(cf.InputError, match=message):
        fitted(name)


def test_the_hint_that_a_refusal_shows_settles_it():
    assert_allclose(fitted("dw_named", ignore=[2]), fitted("dw"), rtol=1e-9)
    second = np.loadtxt(TABLES / "dw_bare.csv", delimiter=",")[:, 1]
    dwells = cf.Dwells("x", TABLES / "dw_bare.csv", unit="ms", decimal=".", columns={"duration": 2})
    assert_allclose(dwells.duration, second / 1000)
    with pytest.raises(cf.InputError, match="only grow"):  # the first column numbers the rows
        cf.Dwells("x", TABLES / "dw_bare.csv", unit="s", decimal=",")
    table = pd.read_excel(TABLES / "wide_sheets.xlsx", "control")
    value = rows_of(TABLES, "wide_sheets.yaml", sheet="control").series[0].value
    assert_allclose(value, table.iloc[:, 1:].to_numpy().T.ravel())


def test_an_empty_cell_is_not_censored():
    times = column("dw_carry", "duration (ms)") / 1000
    assert_allclose(fitted("dw_carry"), [(len(times) - 1) / times.sum()], rtol=1e-5)


def test_an_unusable_opening_is_left_out():
    record = cf.read_record(TABLES / "scn_bad_open.scn")
    assert record.level[21] == 1 and {20, 21, 22}.isdisjoint(record.groups().stay)
    assert {19, 23} < set(record.groups().stay)


def test_a_row_per_frame_is_a_record():
    table = pd.read_csv(TABLES / "rec_moments.csv")
    run = ((table.state.diff() != 0) | (table.trace.diff() != 0)).cumsum()
    runs = table.groupby(run).agg(trace=("trace", "first"), frames=("state", "size"))
    record = cf.read_record(TABLES / "rec_moments.csv")
    assert (record.frame, record.ends) == (0.001, "cut")
    assert_allclose(record.duration, runs.frames / 1000)
    bare = cf.fit(TABLES / "gate.yaml", TABLES / "rec_moments.csv", ["a", "b"], restarts=0)
    assert [*bare.values.values()] == fitted("rec_moments")


def test_levels_that_are_named_by_numbers_are_read_by_name():
    assert_allclose(fitted("rec", "gate_numbered"), fitted("rec"), rtol=1e-9)
    record = cf.Record([0, 1, 0], [1, 2, 3])
    assert record.numbers(["1", "2"]).tolist() == [0, 1, 0]
    with pytest.raises(cf.InputError, match="1 could be the level of that name"):
        record.numbers(["1", "shut"])


def test_a_file_that_is_listed_twice_gets_a_warning():
    with pytest.warns(cf.InputWarning, match="experiment 2 has the same data as experiment 1"):
        fitted("twice")


def test_a_time_without_a_unit_beside_another_unit_gets_a_warning(saved):
    text = f"experiments: [{{record: {TABLES / 'bare_time.csv'}, unit: ms, dead_time: 0.0001}}]"
    with pytest.warns(cf.InputWarning, match="dead_time could be in s or in ms.* taken in s"):
        cf.fit(TABLES / "gate.yaml", saved(text), ["a", "b"], restarts=0)


def test_rows_before_the_trigger_get_the_first_step(saved):
    rows = rows_of(TABLES, "wide_pretrigger.yaml")
    assert set(rows.conditions["V"][rows.time < 2]) == {-80}
    model = cf.read_model(TABLES / "potassium.yaml")
    late = cf.Course({"time": [0, 1, 2], "a": 1.0}, sweeps=[{"V": {1: 40}}])
    with pytest.warns(cf.InputWarning, match="first step of V is at 1.* the model's -20"):
        assert late.rows(model).conditions["V"].tolist() == [-20, 40, 40]


def test_a_step_may_be_at_a_decimal_time():
    for rows in (rows_of(TABLES, "step_decimal.yaml"), rows_of(FILES / "courses/decimal_step")):
        assert ((rows.conditions["V"] == -80) == (rows.time < 2.5)).all()
        assert 2.5 in rows.time


def test_a_change_of_unit_moves_no_sample_across_a_step():
    ms, seconds = (rows_of(FILES / "courses/step_rounding", f"{u}.yaml") for u in ("ms", "seconds"))
    assert seconds.time.tolist() == ms.time.tolist() == [0, *range(980, 1021)]
    assert seconds.conditions["V"].tolist() == ms.conditions["V"].tolist()
    added_up = cf.Course({"time": np.cumsum([0.1] * 9), "a": 1.0}, sweeps=[{"V": {0: 0, 0.8: 9}}])
    voltage = added_up.rows(cf.read_model(TABLES / "potassium.yaml")).conditions["V"]
    assert voltage.tolist() == [0] * 8 + [9] * 2  # the step at 0 has a row too


def test_long_and_wide_files_are_read():
    assert len(cf.Dwells("latency", TABLES / "dw_long_blank.csv").duration) == 3100
    rows = rows_of(TABLES, "wide_1000.yaml")
    assert rows.series[0].value.tolist() == [0, 1, 2] * 1000


def test_a_bare_table_with_a_time_is_a_course():
    folder, free = FILES / "courses/bare_table", ["a0", "b0", "g"]
    for data in ("data.csv", "exp.yaml"):
        found = cf.fit(folder / "model.yaml", folder / data, free, restarts=0)
        assert_allclose(found.values["g"], 12.003, rtol=1e-4)
    points = cf.fit(folder / "model.yaml", folder / "data.csv", "g", restarts=0, ignore=["time"])
    assert [term.kind for term in points.problem.terms] == ["table"]


def test_numbered_replicates_of_a_quantity_without_a_unit():
    rows = rows_of(FILES / "courses/replicate_names")
    table = pd.read_csv(FILES / "courses/replicate_names/data.csv")
    assert [each.value.tolist() for each in rows.series] == table.iloc[:, 1:].T.to_numpy().tolist()


@pytest.mark.parametrize(
    "hints", [{"columns": {"time": 1, "current": [2, 4]}}, {"ignore": [3, "Trace #2 (mV)"]}]
)
def test_an_amplifiers_export_is_read_with_a_hint(hints):
    folder = FILES / "courses/exports"
    with pytest.raises(cf.InputError, match=r"(?s)3: 'Trace #1 \(mV\)': -80.*columns: .time: 1"):
        rows_of(folder)
    table = np.loadtxt(folder / "data.atf", skiprows=6)
    rows = rows_of(folder, **hints)
    assert_allclose(rows.time, np.tile(1000 * table[:, 0], 2))
    assert_allclose(rows.series[0].value, table[:, [1, 3]].T.ravel())


def test_the_exports_of_other_programs_are_read_with_columns(command, saved):
    folder = FILES / "records/other_programs"
    fit = ("fit", folder / "model.yaml")
    options = ("--free", "up", "down", "--restarts", "0", "--json")
    status, _, refusal = command(*fit, folder / "second.yaml", *options)
    assert status and "9: no heading: 1193.042, 3853.083" in refusal and "columns: {" in refusal

    listed = f"{{record: {folder / 'mash.dt'}, columns: {{level: state, duration: 1}}}}"
    for data in (
        (folder / "second.yaml", "--columns", "level=3", "duration=9"),
        (folder / "clampfit_no_header.txt", "--columns", "level=3", "duration (ms)=9"),
        (saved(f"experiments: [{listed}]"),),
    ):
        found = json.loads(command(*fit, *data, *options)[1])
        assert_allclose([*found["values"].values()], [0.62, 1.20], atol=0.017)


def test_stored_floats_do_not_fall_below_the_dead_time():
    stored, rounded = (
        cf.read_record(FILES / f"records/float32/{name}.dwt", dead_time="0.04 ms")
        for name in ("qub", "rounded")
    )
    assert stored.missed == rounded.missed == 157
    assert_allclose(stored.duration, rounded.duration, rtol=1e-12)


def test_each_dwell_time_has_the_load_of_its_row():
    folder = FILES / "records/condition_column"
    time, load = np.loadtxt(folder / "attachments.txt", skiprows=1).T
    slowing = np.exp(-load * 1.2 / 4.11)
    best = len(time) / (slowing @ time)
    for data in (
        folder / "experiments.yaml",
        cf.Dwells("bound_time", folder / "attachments.txt"),
        cf.Dwells("bound_time", time, conditions={"load": load}),
    ):
        found = cf.fit(folder / "model.yaml", data, "k0", restarts=0)
        assert_allclose([found.values["k0"], best], 13.0799, rtol=1e-5)
        assert_allclose(found.log_likelihood, np.log(best * slowing).sum() - len(time), rtol=1e-10)


def test_a_record_may_hold_several_settings(saved):
    table = pd.read_csv(TABLES / "rec.csv")
    both = pd.concat([table.assign(c=1), pd.read_csv(TABLES / "rec_condition.csv")[table.columns]])
    path = saved(both.fillna(10).to_csv(index=False), "both.csv")
    with warnings.catch_warnings(action="ignore"):
        record = cf.read_record(path, ends="drop")
    found = cf.fit(TABLES / "gate.yaml", record, ["a", "b"], restarts=0)
    assert_allclose([*found.values.values()], fitted("rec"), rtol=2e-5)
    assert [term.conditions for term in found.problem.terms] == [{"c": 1}, {"c": 10}]
    path.write_text(path.read_text() + "0,1,10\n")
    with pytest.raises(cf.InputError, match="has changed since it was read"):
        cf.fit(TABLES / "gate.yaml", record, ["a", "b"])


def test_a_protocol_that_overflows_and_a_config_of_aliases_get_messages(command):
    protocol = TABLES / "protocol_overflow.csv"
    status, _, error = command("analyze", TABLES / "potassium.yaml", "--course", protocol)
    assert status and "at the time 10" in error and "too fast to follow" in error
    with pytest.raises(cf.InputError, match="the aliases stand for more values"):
        read_settings(TABLES / "config_aliases.yaml")
