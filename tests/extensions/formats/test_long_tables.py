"""A long table gives what the careful reader gives row by row: network, warnings or error."""

import warnings

import numpy as np
import pytest

import caliberflow as cf
from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.transitions import MANY, Columns
from caliberflow.extensions.formats.networks.table_or_matrix import read_rates
from caliberflow.extensions.formats.tables import reader

ODD_NUMBERS = (
    "|-|0|0.0|1e-400|1e999|nan|inf|1_0|1,5|1.5|1,234|1.234|1'000|１２|١٢|x|-3|.5|5.|0x1|1e|+2"
)
ODD_LABELS = [
    "",
    "#",
    "# x",
    "#1",
    " 7 ",
    "007",
    "7",
    "1.5",
    "é",
    "e\u0301",
    "a long label, quoted",
    "NA",
]


def outcome(read):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            model = read()
            rate = model.network().rate.tolist()
        except cf.InputError as error:
            return str(error)
    about = model.reading, model.time_unit, [str(w.message) for w in said]
    return tuple(model.transitions), model.topology.states, model.network().names, rate, about


def random_table(rng):
    delimiter = str(rng.choice([",", ",", ";", "\t", " ", "|", "   "]))
    more = [c for c in ("reverse", "name", "group", "note") if rng.random() < 0.3]
    header = [str(c) for c in rng.permutation(["from", "to", "rate", *more])]
    if headless := rng.random() < 0.15:
        header = ["from", "to", "rate"]
    style, prefix = (
        rng.choice(["{:.3f}", "{!r}", "{:.0f}", "{:.2e}"]),
        rng.choice(["", "state_no_"]),
    )
    mark = "," if delimiter in ";\t" and rng.random() < 0.5 else "."

    def cell(role, n):
        number = style.format(float(rng.uniform(1, 9))).replace(".", mark)
        texts = {"from": f"{prefix}{n}", "to": f"{prefix}{n + 1}", "name": f"t{n}"}
        return (texts | {"group": f"g{n % 3}", "note": ""}).get(role, number)

    rows = [[cell(role, n) for role in header] for n in range(260)]
    n, column = int(rng.integers(205, 260)), int(rng.integers(len(header)))
    match rng.integers(9):
        case 0 | 1 | 2:
            rows[n][column] = str(rng.choice(ODD_NUMBERS.split("|")))
        case 3 | 4:
            rows[n][column] = str(rng.choice(ODD_LABELS))
        case 5:
            rows[n] = [
                [],
                ["# 3 more"],
                header,
                ["---"] * 3,
                rows[n][:2],
                [*rows[n], "1"],
                [*rows[n], ""],
            ][rng.integers(7)]
        case 6:
            rows[n][column] = rows[n - 1][column]
    rows = [
        [f'"{c}"' if delimiter[0] in c else c for c in row]
        for row in [header] * (not headless) + rows
    ]
    title = "Rates of 2024\n" * (not headless and rng.random() < 0.2)
    return title + "\n".join(map(delimiter.join, rows)) + "\n" * int(rng.integers(3))


def test_reading_by_columns_gives_what_reading_each_cell_does(saved, monkeypatch):
    rng, kinds = np.random.default_rng(0), []
    for _ in range(200):
        path = saved(random_table(rng), "rates.csv")
        outcomes = []
        for limit in (100, np.inf):
            monkeypatch.setattr(reader, "LONG", limit)
            outcomes.append(outcome(lambda: read_rates(path, Hints())))  # noqa: B023
        assert outcomes[0] == outcomes[1]
        kinds.append(type(outcomes[0]))
    assert kinds.count(tuple) > 125
    assert kinds.count(str) > 15


def ring(last="0,1,0.5"):
    rows = [f"{n},{(n + 1) % MANY},2" for n in range(MANY)]
    return "\r\n".join(["from,to,rate", *rows, last])


def test_a_long_table_is_a_model_like_any_other(saved, command):
    path = saved(ring(""), "ring.csv")
    model = cf.read_model(path)
    assert isinstance(model.transitions, Columns)
    assert model.transitions[-1][:2] == (str(MANY - 1), "0")
    assert model.transitions[:2] == (model.transitions + ())[:2]  # noqa: RUF005
    status, printed, _ = command("analyze", path)
    assert status == 0
    assert f"mean        {2 / MANY:g}\n" in printed


@pytest.mark.parametrize(
    ("last", "cause"),
    [("1,2,fast", "'fast'"), ("1,2,-1", "not negative"), ("3,3,1", "to itself"), ("1,,1", "no to")],
)
def test_an_error_names_its_line(saved, last, cause):
    with pytest.raises(cf.InputError, match=f"line {MANY + 2}: .*{cause}"):
        cf.read_model(saved(ring(last), "ring.csv"))
