"""The table reader's rules, each from both sides."""

import warnings
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from support import assert_allclose, assert_says, said_by

import caliberflow as cf
from caliberflow.extensions.fitting.search import read_problem
from caliberflow.extensions.formats.measurements.points import read_observations
from caliberflow.extensions.formats.tables import long_tables, reader, workbooks

MODEL = cf.Model.from_dict(
    {
        "parameters": {"S": {"value": 1, "unit": "µM"}, "load": 0},
        "transitions": [{"from": "a", "to": "b", "rate": 1}, {"from": "b", "to": "a", "rate": 1}],
        "observables": {"o": {"occupancy": "a"}, "j": {"flux": ["a", "b"]}},
        "quantities": {
            "v": {"value": "mean(j)", "unit": "1/s"},
            "p": {"value": "100 * mean(o)", "unit": "%"},
            "q": "mean(o)",
        },
    }
)
CLEAN = "S,v\n2,17\n5,33\n"
ROWS = [[2, 17], [5, 33]]
ERRORS = [[2, 17, 1], [5, 33, 2]]


def points(source, **hints):
    data = read_observations(source, MODEL, **hints)
    columns = [*(at[data.row] for at in data.conditions.values()), data.value]
    return np.column_stack([*columns, *([] if data.error is None else [data.error])])


@pytest.mark.parametrize(
    "text, hints, rows, words",
    [
        (CLEAN, {"ignore": ["T"]}, ROWS, "there is no column 'T' to ignore"),
        (CLEAN, {"ignore": [7]}, ROWS, "there is no column 7 to ignore"),
        (CLEAN + "7,\n8,\n", {}, ROWS, "line 4: this row has no measurement.*, as line 5$"),
        (CLEAN + "7,\n" * 40, {}, ROWS, r"\(40 rows in all\)"),
        (CLEAN + "# 1\n" * 7 + "\n# 2\n", {}, ROWS, "skipped: line 9 to line 10, line 12$"),
        ("S,v,lod\n2,17,x\n5,33,y\n", {}, ROWS, "did you mean 'load'"),
        ("S,v,construct\n2,17,WT\n5,33,WT\n", {}, ROWS, "'construct' matches nothing"),
        (f"S,v,{'x' * 90}\n2,17,a\n5,33,b\n", {}, ROWS, r"ignore: \[3\]"),
        (",S,v\n0,2,17\n1,5,33\n", {}, ROWS, "the column 1 matches nothing"),
        (",v\n0,17\n1,33\n", {}, [[17], [33]], "the column 1 matches nothing"),
        ("S,v,n\n2,17,3\n5,33,3\n", {}, ROWS, r"matches nothing.*ignore: \[3\]"),
        ("S,q (mV)\n2,17\n5,33\n", {}, ROWS, "gives q no unit"),
        ("S,p,p_error (%)\n2,17,1\n5,33,2\n", {}, ERRORS, "percentage points"),
        ("S,v (1/s),SEM (1/s)\n2,17,10%\n5,33,10%\n", {}, [[2, 17, 1.7], [5, 33, 3.3]], ""),
        ("S,v,err,unit\n2,0.017,0.001,kHz\n5,0.033,0.002,kHz\n", {}, ERRORS, ""),
        ("S (µM),v,SD,n\nµM,1/s,1/s,count\n2,17,2,4\n5,33,4,4\n", {}, ERRORS, ""),
        ("S,v,v\n,Mean (kHz),SEM (Hz)\n2,0.017,1\n5,0.033,2\n", {}, ERRORS, ""),
        ("S,v,SD,v_n\n2,17,2,4\n5,33,4,4\n", {}, ERRORS, ""),
        ("S,v,SD,n of v\n2,17,2,4\n5,33,4,4\n", {}, ERRORS, ""),
        ("S,v,SEM\n2,17,9\n5,33,9\n", {"ignore": "SEM"}, ROWS, ""),
        ("S,v,error,n\n2,17,1,4\n5,33,2,4\n", {}, ERRORS, "'v n' was of no use"),
        ("S,v,n\n2,17 ± 1,4\n5,33 ± 2,4\n# mean ± SEM\n", {}, ERRORS, "'v n' was of no use"),
        (",rep 1,rep 2\nS,v,v\n2,17,16\n", {}, [[2, 17], [2, 16]], "was skipped"),
        (",WT,WT\nS,v,v\n2,17,16\n", {}, [[2, 17], [2, 16]], "was skipped"),
        ("S,v,kind\n2,17,mean\n5,33,mean\n", {}, ROWS, "'kind' matches nothing"),
        ("S,v,,,\n2,17,,,\n5,33,,mean,25\n", {}, ROWS, "columns 4, 5 match nothing"),
        ("ok,S,v\ny,2,17\nn,5,33\ny,9,\n", {}, ROWS, "'ok' matches nothing"),
        ("Done in %\n" + CLEAN, {}, ROWS, "was skipped"),
        ("All in µM\n" + CLEAN, {}, ROWS, "was skipped"),
        ("# fitted with load = 3 as well\n" + CLEAN, {}, ROWS, "holds a number"),
        ("# the load of 3 beads\n" + CLEAN, {}, ROWS, "holds a number"),
        (f"# Day 1\n{CLEAN}# Day 2\n2,16\n", {}, [*ROWS, [2, 16]], "holds a number"),
        (f"Low\n{CLEAN}High\n9,40\n", {}, [*ROWS, [9, 40]], "read as one table"),
        ("S;v\n2;17\n5;1.000.033\n", {}, [[2, 17], [5, 1000033]], ""),
        ('S,v\n2,17\n5,"1,000,033"\n', {}, [[2, 17], [5, 1000033]], ""),
        ("x,y\nmM,kHz\n0.002,0.017\n0.005,0.033\n", {"columns": {"S": 1, "v": 2}}, ROWS, ""),
        (
            "Title\n# note\n2,17.0\n5,33.0\n",
            {"columns": {"S": 1, "v": 2}},
            ROWS,
            "'Title' is no row",
        ),
        (
            "x,y,unit\n2,17,Hz\n5,33,Hz\n",
            {"columns": {"S": 1, "v": 2}},
            ROWS,
            "'unit' was left out",
        ),
        ("x,y,load\n2,17,3\n5,33,3\n", {"columns": {"S": 1, "v": 2}}, ROWS, "'load' was left out"),
        ("x,y,load\n2,17,3\n5,33,3\n", {"columns": {"S": 1, "v": 2}, "ignore": 3}, ROWS, ""),
        ("x,y\n2,17\n5,33\n7,1\n", {"columns": {"S": 1, "v": 2}, "where": {"S": [2, 5]}}, ROWS, ""),
        ("0,1\n5,33\n", {"columns": {"S": 1, "v": 2}}, [[0, 1], [5, 33]], ""),
        ('"S" "v"\n"a" 2 17\n"b" 5 33\n', {}, ROWS, "taken for row names"),
        ("S,v,err\n2,17,±1\n5,33,±2\n", {}, ERRORS, ""),
        ("S,v\n2,17\n// checked\n5,33\n", {}, ROWS, ""),
        ("S v\n2 17\nthe S and v were checked here\n5 33\n", {}, ROWS, "was skipped"),
        ("x,y\n2,17\n5,\n5,33\n", {"columns": {"S": 1, "v": 2}}, ROWS, "no measurement"),
        ("2,\n2,17\n5,33\n", {"columns": {"S": 1, "v": 2}}, ROWS, "no measurement"),
        ("x,y (25 °C)\n2,17\n5,33\n", {"columns": {"S": 1, "v": 2}}, ROWS, ""),
        (
            "x,y,z,w (mM)\n2,17,2,4\n5,33,4,4\n",
            {"columns": {"S": 1, "v": 2, "v_sd": 3, "v_n": 4}},
            ERRORS,
            "",
        ),
        ("S,v,id\n2,17,7\n5,33,7.0\n9,1,x\n", {"where": {"id": 7}}, ROWS, ""),
        ("S,v,id\n2,17,x\n5,33,X\n9,1,7\n", {"where": {"id": "x"}}, ROWS, ""),
        ("S,v\nfirst,2,17\nsecond,5,33\n", {}, ROWS, "taken for row names"),
    ],
)
def test_a_table_that_is_read(saved, text, hints, rows, words):
    path = saved(text, "a.csv")
    assert_allclose(points(path, **hints), rows)
    assert_says(lambda: points(path, **hints), words)


@pytest.mark.parametrize(
    "text, hints, words",
    [
        ("S,v,laod\n2,17,1\n5,33,1\n", {}, "did you mean 'load'"),
        ("S,v,v_eror\n2,17,1\n5,33,1\n", {}, "did you mean 'v_error'"),
        ("S v load\nmM 1/s\n2 17 1\n5 33 1\n", {}, "2 units stand with 3 headings"),
        ("S,v\n2,17\n5,ca. 33\n", {}, "v is 'ca. 33'"),
        ("v\n17\nca. 33\n40\n", {}, "v is 'ca. 33'"),
        ("S,v\n2,17\n5,>33\n", {}, r"a bound and not a number\.$"),
        ("S,v\n2,17\n5,1e400\n", {}, "not a finite number"),
        ("S,v,v_error (1/s)\n2,17,1 kHz\n5,33,2 kHz\n", {}, "could be in kHz"),
        ("S,v\n2,17\nS,q\n5,33\n", {}, "a second header"),
        ("SEM,v\n1,17\n2,33\n", {}, "could be the error of v or"),
        ("x,y\n2,17\n", {"columns": {"vv": 2}}, "is no name of a column"),
        ("S,v\n2 ± 1,17\n5 ± 1,33\n", {}, "S is '2 ± 1'"),
        ("S,v\n2,17 ± 1\n5,33\n", {}, "line 3: v_error is missing"),
        ("S,v\n,17\n5,33\n,34\n,35\n", {}, "line 2: S is empty"),
        ("S,v\n2,17\n,33\n,34\n", {}, "line 3: S is empty"),
        ("S,v\n2,17\nload = 1\n5,33\n", {}, "for the rows above this line or below"),
        ("S,v\nload = 1\n2,17\nload = 2\n5,33\nload = 3\n", {}, "above this line or below"),
        ("v\nS = 1 µM\n17\nS = 2 mM\n33\n", {}, "give S in one unit"),
        ("v,q\nS = 1\n17,3,4\nS = 2\n33,3\n", {}, "more cells than headings"),
        ("S,v\na,2,17\na,5,33\n", {}, "3 cells stand under a header of 2"),
        ("S,v_error\n2,17\n", {}, "no column names a quantity"),
        ("x,x\n2,17\n", {"columns": {"v": "x"}}, "both called 'x'"),
        ("x,y (mV)\n2,17\n", {"columns": {"v": 2}}, "does not fit the model's 1/s"),
        ("x,y\n2,17\n", {"columns": {"S": [1, 2]}}, "only a measurement can have several"),
        ("x,y\n2,17\n", {"columns": {"v_error": [1, 2]}}, "only a measurement can have several"),
        ("1,2,3,N/A\n4,5,6,7\n5,6,7,8\n", {"decimal": "."}, "1: no heading"),
        (CLEAN, {"where": {3: 1}}, "needs one column 3"),
        ("x\n" + ",".join("1" * 25) + "\n", {}, "and 5 more"),
        (b"\x93NUMPY", {}, "of the kind NumPy, and not a table"),
    ],
)
def test_a_table_that_is_refused(saved, text, hints, words):
    assert_says(
        lambda: points(saved(text, "a.csv"), **hints),
        f"refused: .*{words}",
    )


def workbook(path, value, number_format="General", change=lambda book: None):
    book = openpyxl.Workbook()
    for row in (["S", "v"], [2, 17], [5, value]):
        book.active.append(row)
    book.active["B3"].number_format = number_format
    change(book)
    book.save(path)
    return path


def raised(base, top, height="superscript"):
    return CellRichText(base, TextBlock(InlineFont(vertAlign=height), top))


@pytest.mark.parametrize(
    "value, number_format, result",
    [
        (raised("10", "3"), "General", 1000),
        (raised("2×10", "-1"), "General", 0.2),
        (raised("3", "3", "baseline"), "General", 33),
        (raised("3", "3"), "General", "raised or lowered digits"),
        (raised("10", "3", "subscript"), "General", "raised or lowered digits"),
        ("#DIV/0!", "General", "holds the error #DIV/0!"),
        ("#N/A", "General", 17),
        (True, "General", "v is 'TRUE'"),
        ("33", "0%", "text with the format of a percentage"),
        ("n.d.", "0%", 17),
        ("=SUM(A2:A3)", "General", "no stored value"),
    ],
)
def test_a_workbooks_cell(tmp_path, value, number_format, result):
    path = workbook(tmp_path / "a.xlsx", value, number_format)
    if isinstance(result, str):
        assert_says(lambda: points(path), f"refused: .*{result}")
    else:
        assert points(path)[-1, 1] == result


def hide(what):
    return lambda book: setattr(what(book), "hidden", True)


@pytest.mark.parametrize(
    "change, hints, words",
    [
        (
            hide(lambda book: book.active.row_dimensions[2]),
            {},
            "hidden was read like the rest: row 2",
        ),
        (hide(lambda book: book.active.row_dimensions[9]), {}, ""),
        (hide(lambda book: book.active.column_dimensions["B"]), {}, "like the rest: column B"),
        (lambda book: setattr(book.active.column_dimensions["B"], "width", 30), {}, ""),
        (lambda book: setattr(book.active.row_dimensions[2], "height", 30), {}, ""),
        (
            lambda book: setattr(book.create_sheet("x"), "sheet_state", "hidden"),
            {},
            "hidden sheets were left out",
        ),
        (lambda book: book.create_sheet("empty"), {}, ""),
        (lambda book: None, {"sheet": "Shet"}, "no sheet 'Shet'; did you mean 'Sheet'"),
    ],
)
def test_what_a_workbook_hides(tmp_path, change, hints, words):
    assert_says(lambda: points(workbook(tmp_path / "a.xlsx", 33, change=change), **hints), words)


def test_the_limits_of_a_workbook(tmp_path, monkeypatch):
    merged = workbook(tmp_path / "a.xlsx", 33, change=lambda book: book.active.merge_cells("D1:F9"))
    monkeypatch.setattr(workbooks, "MOST_CELLS", 100)
    assert "merges over 5 cells" in said_by(lambda: points(merged))
    monkeypatch.setattr(workbooks, "MOST_CELLS", 5)
    assert "has over 5 cells" in said_by(lambda: points(workbook(tmp_path / "b.xlsx", 33)))


def test_a_pandas_table():
    table = pd.DataFrame({"S": [2, 5], "v": [17, 33]})
    assert points(table.set_index("S")).tolist() == ROWS
    assert points(table.astype(object).reindex([0, 7, 1]).replace(np.nan, None)).tolist() == ROWS
    assert "v is 'inf'" in said_by(lambda: points(table.replace(33, np.inf)))


@pytest.mark.parametrize("late", ["5,3 ± 1", "5,33 Hz", '5,"3\n3"', "Total,9", "5,1e-400", "x y z"])
@pytest.mark.parametrize("most_odd", [10, 10**6])
def test_one_late_row_of_a_long_table_is_heeded(saved, monkeypatch, late, most_odd):
    path = saved("S,v\n" + "2,17.5\n" * 300 + f"{late}\n" + "2,17.5\n" * 9, "a.csv")
    careful = said_by(lambda: points(path))
    monkeypatch.setattr(reader, "LONG", 100)
    monkeypatch.setattr(long_tables, "BLOCK", 2108)  # which ends within that row
    monkeypatch.setattr(long_tables, "MOST_ODD_CELLS", most_odd)
    assert careful and said_by(lambda: points(path)) == careful


@pytest.mark.parametrize("column, cell", [("v", "n.d."), ("v", "x"), ("note", "# 3"), ("note", 4)])
def test_one_late_cell_of_a_long_pandas_table_is_heeded(monkeypatch, column, cell):
    table = pd.DataFrame({"note": "", "S": np.arange(300.0), "v": 17.5}).astype({column: object})
    table.loc[250, column] = cell
    careful = said_by(lambda: points(table))
    monkeypatch.setattr(reader, "LONG", 100)
    assert careful and said_by(lambda: points(table)) == careful


@pytest.mark.parametrize(
    "text, words",
    [
        ("S,v,SD,n\n2,17,2,4\n5,33,4,4\n", "refused: .*the model's parameter, or the number"),
        ("S,v,SEM,n\n2,17,2,4\n5,33,4,4\n", ""),
        ("n,S,v\n4,2,17\n4,5,33\n", ""),
    ],
)
def test_a_column_n_beside_a_parameter_n(saved, text, words):
    model = replace(MODEL, parameters={**MODEL.parameters, "n": 1})
    assert_says(lambda: read_observations(saved(text, "a.csv"), model), words)


@pytest.mark.parametrize(
    "header, columns, values",
    [
        ("S,v 1,v 2", None, [17, 33]),
        ("S,a,b", {"S": 1, "v": [2, 3]}, [17, 33]),
        ("S,a,b", {"S": 1, "v": [3, 2]}, [33, 17]),
    ],
)
def test_chosen_columns_come_in_the_order_of_the_hint(saved, header, columns, values):
    path = saved(f"{header}\n2,17,33\n", "a.csv")
    assert points(path, columns=columns)[:, 1].tolist() == values


def test_a_merged_number_holds_for_each_of_its_cells_and_a_title_does_not(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Enzyme"], ["S", "v 1", "v 2"], [2, 17]):
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("B3:C3")
    book.save(tmp_path / "a.xlsx")
    assert points(tmp_path / "a.xlsx").tolist() == [[2, 17], [2, 17]]


@pytest.mark.parametrize("count, is_data", [(1, False), (2, True)])
def test_a_run_of_rows_called_mean_is_a_sweep_of_that_name(saved, count, is_data):
    means = "".join(f"mean,{n},5\n" for n in range(count))
    path = saved(f"sweep,time,v\na,0,1\na,1,2\n{means}b,0,3\nb,1,4\n", "a.csv")
    with warnings.catch_warnings(action="ignore"):
        (term,) = read_problem(MODEL, path, "load", {}, {}).terms
    assert (5 in term.measurements) == is_data
