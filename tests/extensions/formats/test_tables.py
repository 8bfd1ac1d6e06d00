"""Tables and matrices as people save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import assert_allclose

import caliberflow as cf
from caliberflow.core.io import encoding as text
from caliberflow.core.io.output import atomic, read_table, write_table
from caliberflow.extensions.fitting.fig2_points import read_measurements

CLEAN = "from,to,rate\nNA,01,1.5\n01,E·ATP,1200.25\nE·ATP,NA,0.003\n"
EXPECTED = (("NA", "01", "E·ATP"), [1.5, 1200.25, 0.003])
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "grouped digits": "sep=;\n" + SEMICOLONS.replace("1200", "1.200"),
    "quoted": CLEAN.replace("1200.25", '"1,200.25"'),
    "spaces": CLEAN.replace(",", " ").replace("rate", "rate (1/s)"),
    "aligned": CLEAN.replace(",", "    "),
    "padded": CLEAN.replace(",", " , "),
    "title and empty rows": "Rates from A to B, 2024\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "other headings": CLEAN.replace("from,to,rate", "Source,TARGET,Rate (1/s)"),
    "markdown": "| from | to | k |\n|---|---|---|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in CLEAN.split()[1:]),
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
}


def contents(path, **hints):
    net = cf.read_model(path, **hints).network()
    return net.states, net.rate.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(saved, form):
    assert contents(saved(FORMS[form], "rates.csv")) == EXPECTED


def test_a_code_page_is_read_with_a_warning_or_as_told(saved):
    with pytest.warns(cf.InputWarning, match="Windows-1252"):
        assert contents(saved(CLEAN.encode("cp1252"), "rates.csv")) == EXPECTED
    cyrillic = saved(CLEAN.replace("NA", "Да").encode("cp1251"), "rates.csv")
    assert contents(cyrillic, encoding="cp1251")[0][0] == "Да"


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "rates.xlsx"
    book.active.append(["Only notes"])
    sheet = book.create_sheet("rates")
    for row in (
        ["A title"],
        [],
        [None, "From", "To", "Rate (1/ms)"],
        [None, "NA", 1, 1.5],
        [None, "01", "E·ATP", 1200.25],
        [None, "E·ATP", "NA", "0.003"],
    ):
        sheet.append(row)
    sheet["C4"].number_format = "00"
    book.save(path)
    assert contents(path) == EXPECTED
    assert cf.read_model(path).time_unit == "ms"
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(cf.InputError, match="each hold a table"):
        contents(path)
    assert contents(path, sheet="rates") == EXPECTED


def test_a_column_of_reverse_rates_is_not_ignored(saved):
    assert contents(saved("from,to,kf,kr\nA,B,1,2\nB,C,3,\n", "rates.csv"))[1] == [1, 2, 3]


@pytest.mark.parametrize(
    "matrix, states",
    [
        ("0,1.5,2\n3,0,4\n5,0,0", "123"),
        ("A title\n-3.5 1.5 2\n3 -7 4\n5 0 -5", "123"),
        (",1.5,2\n3,,4\n5,,", "123"),
        (",a,b,c\na,0,1.5,2\nb,3,0,4\nc,5,0,0", "abc"),
        ("from\\to;c;a;b\na;2;-;1,5\nb;4;3;-\nc;-;5;0", "abc"),
        ("a,b,c\n0,1.5,2\n3,0,4\n5,0,0", "abc"),
        ("a,0,1.5,2\nb,3,0,4\nc,5,0,0", "abc"),
        (",7,8,9\n7,0,1.5,2\n8,3,0,4\n9,5,0,0", "789"),
        ("    a    b    c\na   0  1.5    2\nb   3    0    4\nc   5    0    0", "abc"),
    ],
)
def test_matrices(saved, matrix, states):
    assert contents(saved(matrix, "matrix.txt")) == (tuple(states), [1.5, 2, 3, 4, 5])


@pytest.mark.parametrize(
    "content, message",
    [
        ('from,to,rate\nA,B,"1,234"\nB,A,2', "line 2: rate '1,234' is ambiguous"),
        ("from;to;rate\nA;B;1.234\nB;A;2", "line 2: .* is ambiguous"),
        ("from,to,rate\nA,B,1,5\nB,A,2", "line 2: 4 cells stand under a header of 3"),
        ("from,to,rate\nA,B,fast", "line 2: rate is 'fast'"),
        ("from,to,rate\nA,B,1\nB,A,-2", "line 3: the transition B → A has the rate -2"),
        ("from,to,rate\nA,,1", "line 2: .* has no to state"),
        ("from,to,speed\nA,B,1", "line 1: this table needs a column 'rate'"),
        ("from,to,rate,k\nA,B,1,2", "line 1: the columns 'rate' and 'k' could each be"),
        ("from,to,rate,name\nA,B,1,x\nB,A,1,x", "line 3: duplicate name 'x'"),
        ("-3,3,5\n1,-7,0\n2,4,-5", "columns of this matrix sum to zero"),
        ("0,1.5\n2,0\n3,4", "3 rows of 2 rates"),
        (",a,x,c\na,0,1,2\nb,3,0,4\nc,5,0,0", "labels differ in b, x"),
        ("0,1,2\n3,0,?\n5,1,0", "line 2: the entry of row 2, column 3 is '\\?'"),
        (CLEAN.encode() + b"\xeb", "line 5: the byte 0xeb"),
        (b"PK\3\4 not a workbook", "not a readable .xlsx"),
        ("", "the file is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, content, message):
    path = saved(content, "rates.csv")
    with pytest.raises(cf.InputError, match=message) as caught:
        contents(path)
    assert str(caught.value).startswith(str(path))


def test_hints_settle_what_is_ambiguous(saved):
    path = saved("from;to;rate\nA;B;1.234\nB;A;2", "rates.csv")
    assert [contents(path, decimal=mark)[1][0] for mark in ".,"] == [1.234, 1234]
    assert contents(saved("-3,3,5\n1,-7,0\n2,4,-5", "q.csv"), orientation="column")[1] == [
        1,
        2,
        3,
        4,
        5,
    ]


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "LARGEST_FILE", 2**20)
    with pytest.raises(cf.InputError, match="limit of 1 MiB"):
        contents(saved(CLEAN * 30_000, "rates.csv"))


def test_measured_points(saved):
    content = "Our data\n[ATP] (mM);Load (pN);Velocity (nm/s);r\n2;1,5;700;\n0,005;3;n/a;0,9\n"
    table = read_measurements(saved(content.encode("utf-16"), "points.csv"))
    assert_allclose(
        table.iloc[:, :4], [[2000, 1.5, 700, np.nan], [5, 3, np.nan, 0.9]], equal_nan=True
    )
    with pytest.raises(cf.InputError, match=r"line 1: the unit of 'velocity \(nm/pN\)'"):
        read_measurements(saved("atp,load,velocity (nm/pN)\n1,2,3", "points.csv"))


def test_written_labels_stay_text_and_read_back(tmp_path):
    labels = ["=1+1", "@x", "+A1", "-A1", "'=x", "NA", "01", "-1", "a,b"]
    table = pd.DataFrame({"state": labels, "occupancy": np.random.default_rng(0).random(9) * 1e-7})
    write_table(table, tmp_path / "table.csv")
    assert [row[0] for row in (tmp_path / "table.csv").read_text().split()[1:6]] == ["'"] * 5
    assert read_table(tmp_path / "table.csv").to_dict() == table.to_dict()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved):
    path = saved("old", "table.csv")
    with pytest.raises(OSError, match="full"), atomic(path) as draft:
        draft.write_text("half")
        raise OSError("full")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
