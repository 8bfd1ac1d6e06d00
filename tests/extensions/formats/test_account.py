"""Nothing in a table is passed over in silence, whatever its kind, layout and length."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import DATA

import caliberflow as cf
from caliberflow.extensions.formats.measurements.points import read_observations
from caliberflow.extensions.formats.tables import long_tables, reader, sources
from caliberflow.extensions.records import durations

TABLES = DATA / "experiments/tables"
GATE, CHANNEL = (cf.read_model(TABLES / f"{name}.yaml") for name in ("gate", "potassium"))


def decimals(rng, count):
    return [f"{x:.4f}" for x in 0.01 + rng.exponential(5, count)]


def blocks(count, values):
    return [values[n * len(values) // count] for n in range(count)]


def points(rng, count):
    return {
        "V (mV)": decimals(rng, count),
        "current (pA)": decimals(rng, count),
        "current_error": decimals(rng, count),
    }


def record(rng, count):
    return {
        "trace": blocks(count, ["1", "2"]),
        "level": [str(n % 2) for n in range(count)],
        "duration (ms)": decimals(rng, count),
        "c (µM)": blocks(count, ["1", "10"]),
    }


def frames(rng, count):
    levels = [str(n // 3 % 2) for n in range(count)]
    return {"time (s)": [f"{n / 10:.1f}" for n in range(count)], "state": levels}


def dwells(rng, count):
    return {
        "duration (ms)": decimals(rng, count),
        "censored": [str(int(x)) for x in rng.random(count) < 0.3],
        "c (nM)": decimals(rng, count),
    }


def long_course(rng, count):
    return {
        "sweep": blocks(count, ["1", "2"]),
        "time (s)": [f"{n / 100:.2f}" for n in range(count)],
        "V": blocks(count, ["-80", "0", "20", "0"]),
        "current (pA)": decimals(rng, count),
    }


def wide_course(rng, count):
    sweeps = {f"sweep{n}_pA": decimals(rng, count) for n in (1, 2)}
    return {"time_ms": [str(n) for n in range(count)], **sweeps}


def from_points(source, **hints):
    data = read_observations(source, CHANNEL, **hints)
    return data.conditions["V"][data.row], data.value, data.error


def from_record(source, **hints):
    found = cf.read_record(source, model=GATE, **hints)
    return found.level, found.duration, found.segment, *found.conditions.values()


def from_dwells(source, **hints):
    found = cf.Dwells("latency", source, model=GATE, **hints)
    return found.duration, found.censored, found.conditions["c"]


def from_course(source, **options):
    rows = cf.Course(source, **options).rows(CHANNEL)
    return rows.time, rows.sweep, rows.conditions["V"], *(each.value for each in rows.series)


def from_wide_course(source, **hints):
    return from_course(source, sweeps={"V": [0, 20]}, **hints)


KINDS = {
    points: from_points,
    record: from_record,
    frames: from_record,
    dwells: from_dwells,
    long_course: from_course,
    wide_course: from_wide_course,
}
each_kind = pytest.mark.parametrize("kind", KINDS)


class Outcome(NamedTuple):
    data: list | None  # None if the table was refused
    said: list[str]  # the warnings, or the error


def outcome(kind, source):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            data = [repr(np.asarray(each).tolist()) for each in KINDS[kind](source)]
        except cf.InputError as error:
            return Outcome(None, [str(error)])
    return Outcome(data, [str(warning.message) for warning in warned])


def rows_of(kind, seed, count):
    columns = kind(np.random.default_rng(seed), count)
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.fixture(params=["short", "long"])
def count(request, monkeypatch):
    """A long table is read by columns, in several blocks, and has rows past its head."""
    if request.param == "short":
        return 24
    monkeypatch.setattr(reader, "LONG", 100)
    monkeypatch.setattr(long_tables, "BLOCK", 1500)
    return 360


def changed_number(rng, rows):
    """A record's last stay is unfinished, so the last rows of a trace are left alone."""
    half = len(rows) // 2
    row = int(rng.choice([*range(1, half - 1), *range(half + 1, len(rows) - 4)]))
    column = int(rng.integers(len(rows[0])))
    old = rows[row][column]
    rows[row][column] = {"0": "1", "1": "0"}.get(old, f"{float(old) + 3:.4f}")
    return "line"


def added_column(rng, rows):
    heading = str(rng.choice(["temperature", "remark", "", "n", "amplitude (pA)", "Total"]))
    column, filled = int(rng.integers(len(rows[0]) + 1)), int(rng.integers(1, len(rows)))
    cell, is_sparse = str(rng.choice(["7", "2.5", "ok"])), rng.random() < 0.5
    for n, row in enumerate(rows):
        row.insert(column, heading if n == 0 else cell * (n == filled or not is_sparse))
    if not heading:
        return f"column {column + 1}|the column after"
    return re.escape(heading) if heading != "n" else "'n'"


def added_row(rng, rows):
    width = len(rows[0])
    choices = [
        ["Total", *["12.5"] * (width - 1)],
        ["washed here"],
        ["# c = 10"],
        ["NA"] * width,
        [*[""] * (width - 1), "3"],
        [*rows[len(rows) // 2], "9"],
    ]
    place = int(rng.integers(len(rows) + 1))
    rows.insert(place, choices[int(rng.integers(len(choices)))])
    return rf"line {place + 1}\b"


@each_kind
@pytest.mark.parametrize("change", [changed_number, added_column, added_row])
def test_any_change_shows_in_the_data_or_is_named(kind, change, count, saved):
    for seed in range(12):
        rows = rows_of(kind, seed, count)
        clean = outcome(kind, saved(text_of(rows), "table.csv"))
        assert clean.data and not clean.said
        place = change(np.random.default_rng(seed), rows)
        found = outcome(kind, saved(text_of(rows), "table.csv"))
        is_named = re.search(place, " ".join(found.said))
        assert is_named or found.data not in (None, clean.data), (seed, found.said)


@each_kind
@pytest.mark.parametrize("change", [changed_number, added_column, added_row])
def test_reading_by_columns_gives_what_reading_each_cell_does(kind, change, saved, monkeypatch):
    monkeypatch.setattr(long_tables, "BLOCK", 1500)
    for seed in range(8):
        rows, rng = rows_of(kind, seed, 300), np.random.default_rng(seed)
        change(rng, rows)
        rows.insert(int(rng.integers(len(rows))), [[], rows[0]][seed % 2])
        text = text_of(rows, [",", "\t", ";", ", "][seed // 2])
        path = saved(text.replace(".", ",") if seed // 2 == 2 else text, "table.csv")
        outcomes = []
        for limit in (100, np.inf):
            monkeypatch.setattr(reader, "LONG", limit)
            outcomes.append(outcome(kind, path))
        assert outcomes[0] == outcomes[1], seed


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([float(x) if re.fullmatch(r"[-0-9.]+", x) else x for x in row])
    book.save(path)
    return path


@each_kind
def test_another_sheet_is_named(kind, saved, tmp_path):
    rows, path = rows_of(kind, 0, 24), tmp_path / "table.xlsx"
    clean = outcome(kind, saved(text_of(rows), "table.csv"))
    assert outcome(kind, workbook(path, data=rows)) == clean
    found = outcome(kind, workbook(path, notes=[["pH", "7"]], data=rows))
    assert found.data == clean.data and "not 'notes'" in found.said[0]
    narrower = [row[:-1] if kind in (points, record, dwells, long_course) else row for row in rows]
    found = outcome(kind, workbook(path, data=rows, drug=narrower))
    assert found.data is None and "'data' and 'drug' each hold a table" in found.said[0]


SAVINGS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " "),
    "aligned": lambda text: text.replace(",", "    "),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "capitals": lambda text: re.sub(r"(?m)(^|,)[a-z]+", lambda word: word[0].upper(), text),
    "title": lambda text: f"Cell A, as recorded\n\n{text}",
    "empty ends": lambda text: f"\n\n{text}\n,,\n\n",
    "double-spaced": lambda text: text.replace("\n", "\n\n"),
    "closing commas": lambda text: text.replace("\n", ",\n"),
}


@each_kind
@pytest.mark.parametrize("saving", SAVINGS)
def test_each_way_to_save_gives_the_same_data(kind, saving, count, saved):
    text = text_of(rows_of(kind, 0, count))
    clean = outcome(kind, saved(text, "table.csv"))
    found = outcome(kind, saved(SAVINGS[saving](text), "table.csv"))
    assert found.data == clean.data, found.said
    assert not found.said or saving in ("title", "code page")


@pytest.mark.parametrize("kind", [points, long_course, wide_course])
def test_a_pandas_table_is_read_and_accounted_for_like_a_file(kind, count, saved):
    path = saved(text_of(rows_of(kind, 0, count)), "table.csv")
    table = pd.read_csv(path)
    assert outcome(kind, table) == outcome(kind, path)
    table.loc[count - 30 if count > 30 else 5, "bath"] = 21.5
    assert "bath" in " ".join(outcome(kind, table).said)


@each_kind
def test_columns_and_ignore_are_the_users_word(kind, count, saved):
    rows = rows_of(kind, 0, count)
    clean = outcome(kind, saved(text_of(rows), "table.csv"))
    numbers = {heading: n + 2 for n, heading in enumerate(rows[0])}
    if kind is wide_course:
        numbers = {"time (ms)": 2, "current (pA)": [3, 4]}
    wider = [["bath", *rows[0]], *([str(n), *row] for n, row in enumerate(rows[1:]))]
    renamed = [[f"x{n}" for n in range(len(wider[0]))], *wider[1:]]
    read = KINDS[kind]
    for table, hints in (
        (wider, {"ignore": ["Bath"]}),
        (wider, {"ignore": 1}),
        (renamed, {"columns": numbers}),
        (wider[1:], {"columns": numbers}),
    ):
        with warnings.catch_warnings(action="error"):
            data = read(saved(text_of(table), "table.csv"), **hints)
        assert [repr(np.asarray(each).tolist()) for each in data] == clean.data, hints


@pytest.mark.parametrize(
    "hints, message",
    [
        ({"columns": {"level": 0}}, "0 is neither a heading nor a number from 1"),
        ({"columns": {"level": 2, "duration": 2}}, "names the column 2 twice"),
        ({"columns": {"level": 2, "durtion": 3}}, "did you mean 'duration'"),
        ({"columns": {"level": 2, "duration": 9}}, "found no numbers in the columns"),
        ({"columns": {"level": 2, "duration": [3, 4]}}, "only a measurement can have several"),
        ({"columns": {"level": 2, "duration (s)": 3}}, "could be in ms, as its heading says"),
        ({"columns": {"duration": 3}}, "needs a column 'level'"),
    ],
)
def test_a_wrong_hint_is_refused(saved, hints, message):
    with pytest.raises(cf.InputError, match=message):
        from_record(saved(text_of(rows_of(record, 0, 24)), "table.csv"), **hints)


def test_an_empty_row_or_a_repeated_header_starts_a_trace_or_a_sweep(saved):
    block = "0,1.5\n1,2.5\n0,3.5\n"
    with pytest.warns(cf.InputWarning, match="line 6: the empty row .* a new trace"):
        found = cf.read_record(saved(f"level,duration (s)\n{block}\n{block}", "a.csv"))
    assert set(found.segment) == {0, 1}
    header, block = "time,V\n", "0,-80\n1,0\n"
    for text in (f"{header}{block}\n{block}", 2 * (header + block)):
        assert cf.Course(saved(text, "a.csv")).rows(CHANNEL).sweep.tolist() == [0, 0, 1, 1]
    both = cf.Course({"molecule": [1, 1, 2], "episode": [1, 2, 2], "time": 0}).rows(CHANNEL)
    assert both.labels.tolist() == ["1 1", "1 2", "2 2"]


@pytest.mark.parametrize(
    "headings, factor",
    [
        ("a / pA,b / pA", 1e-3),
        ("first [µA],second [µA]", 1e3),
        ("SWEEP1_PA,SWEEP2_PA", 1e-3),
        ("well_A,well_B", 1),
        ("-20 mV,20 mV", 1),
        ("1 (control),2 (washed)", 1),
        ("1 (pAmp),2 (pAmp)", None),
        ("1 (pA),2 (mV)", None),
    ],
)
def test_the_unit_of_a_sweep_is_used_or_refused(saved, headings, factor):
    found = outcome(wide_course, saved(f"time,{headings}\n0,1,2\n1,3,4\n", "a.csv"))
    if factor:
        assert found.data[-1] == repr([factor * x for x in (1.0, 3.0, 2.0, 4.0)])
    else:
        assert "does not fit the model's nA" in found.said[0]


def test_input_past_a_limit_is_refused_before_it_is_read(saved, monkeypatch):
    monkeypatch.setattr(durations, "MOST_INTERVALS", 100)
    with pytest.raises(cf.InputError, match="301 lines; the limit is 100"):
        from_record(saved(text_of(rows_of(record, 0, 300)), "a.csv"))
    course = saved(text_of(rows_of(long_course, 0, 2000)), "a.csv")
    monkeypatch.setattr(reader, "MOST_CAREFUL_CELLS", 1000)
    assert len(from_course(course)[0]) == 2000
    with pytest.raises(cf.InputError, match="past the limit of 1,000 cells, a table must be plain"):
        from_course(saved(re.sub(r"(?m)(\d)$", r"\1 ± 1", course.read_text()), "b.csv"))
    monkeypatch.setattr(reader, "MOST_CELLS", 1000)
    with pytest.raises(cf.InputError, match="8,004 cells; the limit is 1,000"):
        from_course(course)
    monkeypatch.setattr(sources, "largest_file", lambda: 1000)
    with pytest.raises(cf.InputError, match="larger than the limit"):
        from_course(course)


@pytest.mark.parametrize("mark", ["NaN", "nan", "N/A", "-", ""])
def test_cells_without_a_number_need_no_careful_reading(saved, monkeypatch, mark):
    monkeypatch.setattr(reader, "MOST_CAREFUL_CELLS", 1000)
    monkeypatch.setattr(long_tables, "MOST_ODD_CELLS", 100)
    lines = (f"{n},0,{mark if n % 2 else 1}\n" for n in range(4000))
    value = from_course(saved("time,V,current\n" + "".join(lines), "a.csv"))[-1]
    assert np.isnan(value[1::2]).all() and (value[::2] == 1).all()


def test_stray_cells(saved):
    assert cf.Dwells("x", saved("duration (s),\n1.5,\n2.5,\n", "a.csv")).duration[0] == 1.5
    found = outcome(wide_course, saved("time,a,b,remark\n0,1,2,ok\n1,3,4,\n", "a.csv"))
    assert found.data and "'remark' matches nothing" in found.said[0]
    found = outcome(record, saved("trace,level,duration (s)\n1,0,1\nNaN,1,2\n1,0,3\n", "a.csv"))
    assert "line 3: trace is 'NaN'" in found.said[0]
