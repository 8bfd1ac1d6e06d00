"""Networks that a reader could get wrong in silence, and files that could hang or crash it."""

import io
import json
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow import memory
from caliberflow.extensions.formats.tables import workbooks

FILES = DATA / "networks"
SBML = (FILES / "sbml_cn_comma.xml").read_text()


def entropy(net):
    return cf.analyze(net, net.entropy_production()).mean


def test_a_stated_reverse_stays_with_its_row(saved, command):
    path = FILES / "two_channels.csv"
    exact = (500 * 300 - 200 * 501) / 801 * np.log(500 / 200 * 100 / 1)
    for net in (cf.read_model(path).network(), cf.from_table(pd.read_csv(path))):
        assert_allclose(entropy(net), exact, rtol=1e-12)

    path = FILES / "oneway_first.csv"
    found = json.loads(command("analyze", path, "--json")[1])
    assert_allclose([found["mean"], found["randomness"]], [62.5, 0.84375], rtol=1e-12)
    chain = "".join(f"s{n},E{n or ''},E{n + 1},1,1\n" for n in range(12_000))
    long = cf.read_model(saved(path.read_text() + chain, "long.csv")).network()
    for net in (cf.from_table(pd.read_csv(path)), long):
        assert net.rate[net.one_way()].tolist() == [100]
        assert net.names[net.one_way().argmax()] == "cat"


@pytest.mark.parametrize(
    "name, rates",
    [
        ("khz.csv", [1, 3]),
        ("model.pexp", [1, 3]),
        ("sbml_local_clash.xml", [7, 3]),
        ("sbml_infinity.xml", [5, 3]),
    ],
)
def test_rates(name, rates):
    assert cf.read_model(FILES / name).network().rate.tolist() == rates


def test_units_labels_and_hidden_sheets():
    assert cf.read_model(FILES / "khz.csv").time_unit == "ms"
    assert cf.read_model(FILES / "bytes.npz").network().states == ("shut", "open")
    assert cf.read_model(FILES / "hidden_sheet.xlsx", sheet="old").network().rate.tolist() == [9, 9]


@pytest.mark.parametrize(
    "name, message",
    [
        ("khz_mixed.csv", "per ms, s"),
        ("hidden_sheet.xlsx", "sheet 'current'"),
        ("rewards.trew", "rewards, not rates"),
        ("logical.mat", "bool, not rates"),
        ("growing_cell.xml", "compartment cell.* changes in time"),
        ("sbml_cn_big_integer.xml", "not valid SBML"),
        ("sbml_cn_comma.xml", "'1,5' is not a number"),
        ("sbml_required_arrays.xml", "arrays"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(cf.InputError, match=message):
        cf.read_model(FILES / name)


def test_a_transient_starts_from_the_initial_amounts_also_once_converted(command, tmp_path):
    command("convert", FILES / "still_cell.xml", tmp_path / "cell.yaml")
    for path in (FILES / "still_cell.xml", tmp_path / "cell.yaml"):
        found = json.loads(command("analyze", path, "--transient", "--time", 0.1, "--json")[1])
        bound = found["dynamics"]["transient"]["occupancy"][0][1]
        assert_allclose(bound, 6 / 7 * -np.expm1(-0.7), rtol=1e-12)


def with_law(math):
    return SBML.replace("<cn>1,5</cn>", math)


def nested(depth):
    return with_law("<apply><abs/>" * depth + "<cn>2</cn>" + "</apply>" * depth)


def chained(count, last="<cn>2</cn>"):
    uses = [*(f"<ci>p{n + 1}</ci>" for n in range(count - 1)), last]
    math = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'.format
    rules = [
        f'<assignmentRule variable="p{n}">{math(x)}</assignmentRule>' for n, x in enumerate(uses)
    ]
    declared = "".join(f'<parameter id="p{n}" constant="false"/>' for n in range(count))
    return with_law("<ci>p0</ci>").replace(
        "</listOfParameters>",
        f"{declared}</listOfParameters><listOfRules>{''.join(rules)}</listOfRules>",
    )


def nested_cells(depth):
    head = struct.pack("<8I", 6, 8, 1, 0, 5, 8, 1, 1) + struct.pack("<II", 1, 0)
    levels = (struct.pack("<II", 14, n * (len(head) + 8)) + head for n in range(depth, 0, -1))
    return (
        b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(levels) + struct.pack("<II", 14, 0)
    )


def large_workbook(cells):
    small, large = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(small)
    rows = b"<sheetData>" + (b"<row>" + b"<c><v>1</v></c>" * 1000 + b"</row>") * (cells // 1000)
    with zipfile.ZipFile(small) as old, zipfile.ZipFile(large, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<sheetData>", rows))
    return large.getvalue()


def dense(size):
    file = io.BytesIO()
    np.savez_compressed(file, Q=1 - np.eye(size))
    return file.getvalue()


OVERSIZED = {
    "deep.xml": (lambda: nested(10_000), "deeper than the limit of 600"),
    "rather_deep.xml": (lambda: nested(500), "past the limit"),
    "sum.xml": (lambda: with_law(f"<apply><plus/>{'<cn>1</cn>' * 200_000}</apply>"), "more terms"),
    "chain.xml": (lambda: chained(3000), "past the limit"),
    "circle.xml": (lambda: chained(3, "<ci>p0</ci>"), "Circular .* 'p0'"),
    "long_circle.xml": (lambda: chained(40, "<ci>p0</ci>"), "p0 is circular"),
    "deep.mat": (lambda: nested_cells(20_000), "deeper than the limit of 32"),
    "empty.mtx": (
        lambda: "%%MatrixMarket matrix coordinate real general\n4900000 4900000 2\n1 2 1\n2 1 3",
        "with no transition than the limit",
    ),
    "spaces.csv": (lambda: f"from,to,ra{' ' * 100_000}x\na,b,1", "needs a column 'rate'"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_file_is_refused_with_its_limit(saved, name):
    content, message = OVERSIZED[name]
    with pytest.raises(cf.InputError, match=message):
        cf.read_model(saved(content(), name))


def test_cells_and_memory_are_counted_first(saved, monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_STORED", 5000)
    with pytest.raises(cf.InputError, match="more cells than the limit"):
        cf.read_model(saved(large_workbook(6000), "large.xlsx"))
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**28)
    with pytest.raises(cf.TooLargeError, match="1,208,900 transitions would need"):
        cf.read_model(saved(dense(1100), "dense.npz"))
