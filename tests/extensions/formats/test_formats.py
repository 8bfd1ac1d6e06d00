"""Every format gives its network, or a message that names the cause, and never another network."""

import gzip
import io
import pickle
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from support import DATA, assert_allclose

import caliberflow as cf

INPUTS = DATA / "inputs"


def read(path, **hints):
    """Return a model, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = cf.read_model(path, **hints)
    return model, " | ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "name, weights",
    [
        ("integer_chain.csv", [3, 3, 2]),
        ("integer_ring.csv", [1, 1, 1]),
        ("integer_generator.csv", [1, 1, 1]),
        ("rounded.txt", [0.8563273073, 0.0009514747859, 0.1427212179]),
        ("na_diagonal.csv", [9, 5]),
        *(
            (name, [9, 7, 6])
            for name in ("r_write.csv", "r_table.txt", "q.npy", "q.npz", "q.mat", "q.mtx")
        ),
        ("prism.tra", [4, 2, 1]),
    ],
)
def test_occupancies_whatever_the_file_is_called(saved, name, weights):
    for path in (INPUTS / name, saved((INPUTS / name).read_bytes(), "rates.dat")):
        model, warned = read(path)
        occupancy = model.analyze(model.network().occupancy(model.topology.states[0])).occupancy
        assert_allclose(occupancy, np.divide(weights, sum(weights)), rtol=1e-9)
        assert not warned


@pytest.mark.parametrize(
    "name, options, words",
    [
        ("krev.csv", "--current a b", ["mean        0.3333333333", "krev"]),
        (
            "integer_ring.csv",
            "--current 1 2",
            ["variance    0.3333333333", "3 states", "no labels"],
        ),
        ("matlab_scaled.txt", "--flux 1 2", ["mean        300\n", "times 1.0e+03"]),
        ("state1_state2.csv", "", ["0.111111", "0.666667", "skipped the column 'kvar'"]),
        ("gate.yaml", "", ["mean        0.5\n", " 0.0125 "]),
        ("gate.yaml", "--set V=-40 shift=0", ["mean        0.5\n", " 0.0125 "]),
    ],
)
def test_what_is_printed(command, name, options, words):
    out = command("analyze", INPUTS / name, *options.split())[1]
    assert [word for word in words if word not in out] == []


def test_workbooks_are_read_as_they_look(tmp_path):
    assert read(INPUTS / "superscript.xlsx")[0].network().rate[0] == 1000
    assert [t.group for t in read(INPUTS / "merged_groups.xlsx")[0].transitions] == list("gghh")
    book = openpyxl.Workbook()
    for row in (["from", "to", "rate", "half"], ["a", "b", 2, "=C2/2"], ["b", "a", 4]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "hidden.xlsx")
    model, warned = read(tmp_path / "hidden.xlsx")
    assert model.network().rate.tolist() == [2, 4]
    assert "hidden was read like the rest: row 3" in warned


@pytest.mark.parametrize(
    "content, warning",
    [
        (INPUTS / "label_case.csv", "'open' and 'OPEN' differ only in case"),
        (INPUTS / "label_case.csv", "no way in for 'OPEN'"),
        (INPUTS / "state1_state2.csv", "line 1: the column 'kvar' was of no use here"),
        ("from,to,rate\n\xe9,b,1\nb,e\u0301,1", r"'\xe9' and 'e\u0301' differ"),
        ("from,to,rate\nE S,b,1\nb,ES,1", "no way out for 'ES'"),
        (",5,0\n5,0,2\n0,3,0", "5, 0 were read as labels"),
        ("All rates times 1000\n0,1\n2,0", "line 1: this was skipped"),
        ("from,to,rate\na,b,1\n# a,b,5\nb,a,2", "line 3: this was skipped"),
        ("0,1\n2,0\nmeasured at 25 C", "line 3: this was skipped"),
        ("0,0.5,0.5\n0.25,0,0.75\n1,0,0", "sums to one as probabilities do"),
        ("1.0e+05 *\n0 1.0000\n0.0000 0", "too small to show beside the factor"),
    ],
)
def test_what_could_change_the_answer_gets_a_warning(saved, content, warning):
    assert warning in read(saved(content, "x.csv") if isinstance(content, str) else content)[1]


def packed(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def zipped(file, **entries):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)


PAIR = np.array([[0, 1.0], [2, 0]])
TWO_MATRICES = packed(scipy.io.savemat, {"Q": PAIR, "K": 2 * PAIR, "states": ["a", "b"]})


@pytest.mark.parametrize(
    "content, message",
    [
        (INPUTS / "uncomputed_formula.xlsx", "the cell D2 is a formula with no stored value"),
        (INPUTS / "leaking.csv", "row 1 sums to -0.5"),
        (INPUTS / "probabilities.csv", r"probabilities per step, not rates.*logm"),
        ("inf,5,0\n5,0,2\n0,3,0", "row 1, column 1 is 'inf'"),
        ("-3,2,2\n1,-1,0\n1,0,-1", "row 1 sums to 1"),
        ("-0.5,0.4\n0.2,-0.2", "row 1 sums to -0.1"),
        (",5,3\n5,,2\n3,4,", "ambiguous.*--labels both, or --labels none"),
        ("from,to,kf (1/s),kr (1/ms)\na,b,1,2", "use one unit"),
        ("from,to,rate\na,b,1e-400", "too small for a float"),
        (TWO_MATRICES, r"matrices Q, K; choose one \(--matrix\)"),
        (packed(np.save, np.array([{}, {}])), "holds a pickle"),
        (packed(np.save, np.ones((2, 2, 2))), "no square matrix"),
        (packed(np.save, PAIR).replace(b"(2, 2), }      ", b"(99999,99999),}"), "past the limit"),
        (packed(np.save, PAIR)[:-4], "not a readable NumPy file"),
        (pickle.dumps(PAIR), "a Python pickle"),
        (
            "%%MatrixMarket matrix coordinate real general\n9999999999 9999999999 1\n1 2 1",
            "declares",
        ),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 1 1,5", "line 4"),
        ("3 4\n0 1 1\n1 2 1\n2 0 1", "declares 4 transitions, and 3 follow"),
        ("2 3\n0 0 0.5\n0 1 0.5\n1 0 1", "a DTMC"),
        (packed(zipped, **{"content.xml": ""}), r"\.ods.*save it as \.xlsx"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"old \.xls.*save it as \.xlsx"),
        (gzip.compress(b"0,1\n1,0", mtime=0), "compressed"),
        ("[[model]]\nname: a\nk = 1", "a Myokit model"),
        ('<?xml version="1.0"?><model xmlns="http://www.cellml.org/cellml/1.0#"/>', "a CellML"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_refusals_name_the_cause(saved, content, message):
    with pytest.raises(cf.InputError, match=message):
        read(saved(content, "x.dat") if isinstance(content, str | bytes) else content)


@pytest.mark.parametrize(
    "content, hints, states",
    [
        (TWO_MATRICES, {"matrix": "Q"}, "ab"),
        (",5,3\n5,,1\n3,2,", {"labels": "both"}, "53"),
        ("7,0,1\n8,2,0", {"labels": "rows"}, "78"),
        (",a,b,note\na,*,1,slow\nb,2,*,", {}, "ab"),
        (",a,b\na,-,1,from the paper\nb,2,-", {}, "ab"),
        ("     [,1] [,2]\n[1,]   -1    1\n[2,]    2   -2", {}, "12"),
        ('"","a","b"\n"1",0,1\n"2",2,0', {}, "ab"),
        ("from,to,k+,k-\na,b,1,2", {}, "ab"),
        ("from,to,kon,koff\na,b,1,2", {}, "ab"),
        ("transitions:\n- {from: a, to: b, rate: 1}\n- {from: b, to: a, rate: 2}", {}, "ab"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_other_ways_to_write_one_network(saved, content, hints, states):
    net = read(saved(content, "x.dat"), **hints)[0].network()
    assert (net.states, net.rate.tolist()) == (tuple(states), [1, 2])


def forms(rates, rng):
    """Yield a matrix of rates in each form that is read."""
    size, full = len(rates), rates - np.diag(rates.sum(axis=1))
    for matrix in (rates, full):
        yield packed(np.save, matrix)
        yield packed(np.savez_compressed, Q=matrix)
        yield packed(scipy.sparse.save_npz, scipy.sparse.csc_array(matrix))
        yield packed(scipy.io.savemat, {"Q": matrix, "dt": 1}, do_compression=True)
        yield packed(scipy.io.mmwrite, scipy.sparse.coo_array(matrix))
    for diagonal in ("0", "", "-", "NA", None):
        cells = (full if diagonal is None else rates).astype(str).astype(object)
        cells[np.diag_indices(size)] = cells.diagonal() if diagonal is None else diagonal
        for names in (
            range(size),
            range(1, size + 1),
            rng.permutation(size + 2)[:size],
            list("abcde")[:size],
        ):
            table, mark = (
                pd.DataFrame(cells, names, names),
                rng.choice([*",;\t "][: 3 + (diagonal != "")]),
            )
            for header, index in ((False, False), (True, True), (True, False), (False, True)):
                yield table.to_csv(sep=mark, header=header, index=index)
            yield table.to_csv(sep=mark, index_label=False)
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append([float(x) if x[-1:].isdigit() else x or None for x in row])
        yield packed(book.save)
    triples = [(a, b, rates[a, b]) for a, b in np.argwhere(rates)]
    yield f"{size} {len(triples)}\n" + "".join(f"{a} {b} {k}\n" for a, b, k in triples)
    for header in ("from,to,rate\n", ""):
        yield header + "".join(f"{a},{b},{k}\n" for a, b, k in triples)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_network_never_comes_back_as_another(saved, seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([2, 3, 3, 3, 4, 5])
    rates = rng.integers(0, 4, (size, size)) * (1 - np.eye(size, dtype=int))
    ring = np.roll(np.eye(size, dtype=bool), 1, axis=1)
    rates[ring] = np.maximum(rates[ring], 1)
    rates = rates / 8 if seed % 4 == 0 else rates
    outcomes = []
    for content in forms(rates, rng):
        try:
            model = read(saved(content, "x.dat"))[0]
        except cf.InputError as error:
            assert "x.dat" in str(error)
            outcomes.append(False)
            continue
        net = model.network()
        order = np.argsort(net.states) if "a table" in model.reading else np.arange(len(net.states))
        found = net.generator()[order][:, order]
        assert np.array_equal(found, rates - np.diag(rates.sum(axis=1))), content
        outcomes.append(True)
    assert np.mean(outcomes) > 0.55
