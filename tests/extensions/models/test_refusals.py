"""Each check of a model file refuses its fault, and lets the nearest sound file pass."""

import io
import zipfile

import pytest
from support import assert_says

import caliberflow as cf
from caliberflow.extensions.models.unit_checks import unit_faults

BASE = """
parameters: {k: 1, c: 2, d: 3}
transitions:
  - {name: go, from: a, to: b, rate: k, group: both}
  - {name: back, from: b, to: a, rate: c, group: both}
"""
COUNTED = "observables: {j: {flux: [a, b]}}\n"
WAITING = f"{COUNTED}dynamics: {{w: {{passage: [a, b]}}, s: {{sojourn: a}}}}\n"
DESIGN = f"{COUNTED}design: {{minimize: mean, "
SECTIONS = [
    ("derived: {k: 2}", "both a parameter and derived"),
    ("derived: {2x: 2}", "cannot stand in a formula"),
    ("derived: {x: [1]}", "must be text, but is a list; put text with brackets in quotes"),
    ("derived: {x: {y: 1}}", "must be text, but is a mapping"),
    ("description:", "must be text, but is empty$"),
    ("derived:", ""),
    ("derived: 3", "must be a mapping of keys to values, but is '3'"),
    ("derived: {x: min(k, c)}", "a comma split 'c\\)'"),
    ("derived: {x: *y}", "refers to nothing"),
    ("derived: {x: !!float 1}", ""),
    ("derived: {x: !odd 1}", "the tag '!odd' is not supported"),
    ("derived: {<<: {x: 1}, y: x}", ""),
    ("derived: {x: [1,\n  2}", "line 7: this is not valid YAML.* that starts on line 6"),
    ("---\nversion: 1", "2 YAML documents"),
    ("---\n", ""),
    ("version: 1.5", "a whole number"),
    ("version: -1", "a whole number"),
    ("version: nan", "a finite number"),
    ("states: [a, b, a]", "listed twice"),
    ("states: [a]", "'b' is not among the states"),
    ("states: {a: {label: A}, b: }", ""),
    ("states: {a: {position: [1, 2, 3]}, b: }", "a list of 2, but has 3 items"),
    ("states: {a: {position: 1}, b: }", "a list of 2, but is '1'"),
    ("observables: {x: {}}", "needs one of"),
    ("observables: {x: {occupancy: a, flux: [a, b]}}", "needs one of"),
    ("observables: {x: {jumps: {go: 1}, dwell: {a: 1}}}", ""),
    ("observables: {x: {entropy_production: false}}", "must be true"),
    ("sweep: {k: []}", "has no values"),
    ("sweep: {k: 1}", "must be a list, but is '1'"),
    ("sweep: {}", ""),
    ("derived: {x: 1}\n\tb: 2", "line 7: this is not valid YAML"),
    (COUNTED + "dynamics: {t: {transient: j, start: {steady: 1}}}", "no state 'steady'"),
    ("sweep: {k: [1], c: [1]}", ""),
    ("sweep: {k: [1], c: [1], d: [1]}", "one or two parameters, not 3"),
    ("levels: {x: [a], y: [a, b]}", "has a level already"),
    ("levels: {x: [a, b], y: []}", "has no state"),
    ("levels: {x: [a]}", "these have none: b"),
    ("levels: {x: [a, b]}", "two levels or more"),
    ("dynamics: {w: {sojourn: a}, W: {sojourn: b}}", "differ only in case"),
    (COUNTED + "dynamics: {t: {transient: j, start: [a, b]}}", "starts from one state"),
    (COUNTED + "dynamics: {t: {transient: j, start: {k: 2}}}", "k is no state"),
    (COUNTED + "dynamics: {t: {transient: j, start: {a: 2, b: 1}}}", ""),
    (COUNTED + "dynamics: {t: {transient: j, start: {z: 2}}}", "no state 'z'"),
    ("dynamics: {w: {passage: [b], start: {steady: {k: 2}}}}", "from states or from weights"),
    ("dynamics: {w: {passage: [b], start: [a]}}", ""),
    ("dynamics: {w: {passage: [b], start: {a: 1}}}", ""),
    (COUNTED + "dynamics: {j: {sojourn: a}}\nquantities: {q: mean(j)}", "an observable and a wait"),
    (WAITING + "quantities: {q: timing(w)}", "needs an observable"),
    (WAITING + "quantities: {q: 'probability(s, \"b\")'}", "needs a passage"),
    (WAITING + "quantities: {q: 'probability(j, \"b\")'}", "needs a passage"),
    (WAITING + "quantities: {q: 'probability(w, \"a\")'}", "does not end in 'a'"),
    (DESIGN + "restarts: 10001}", "restarts"),
    (DESIGN + "hold_at: {k: 1}}", "holds nothing"),
    (DESIGN + "hold_at: {}}", ""),
    (DESIGN + "bounds: {k: [0.1, 5], go: [0.1, 5]}}", "this design varies rates"),
    (DESIGN + "parameters: [k], bounds: {c: [0.1, 5]}}", "not among the varied parameters"),
    (DESIGN + "parameters: [k], bounds: {go: [0.1, 5]}}", "not among the varied parameters"),
    (DESIGN + "parameters: [k], rates: [go], bounds: {go: [0.1, 5], k: [0.1, 5]}}", ""),
    (DESIGN + "parameters: [k], rates: [go], bounds: {c: [0.1, 5]}}", "not among the varied"),
    (DESIGN + "bounds: {go: [[1], 5]}}", "a finite number"),
    (DESIGN + "subject_to: mean >= 0.1}", ""),
    (DESIGN + "front: {k: [1], c: [1]}}", "one formula"),
]


@pytest.mark.parametrize("text, words", SECTIONS)
def test_a_section(saved, text, words):
    assert_says(lambda: cf.read_model(saved(BASE + text)), words and f"refused: .*{words}")


@pytest.mark.parametrize(
    "name, more, words",
    [
        ("both", "quantities: {q: 'share(j, \"both\")'}", "both a group and a transition"),
        (
            "k",
            "design: {minimize: mean, parameters: [k], rates: [back], bounds: {k: [0.1, 5]}}",
            "both a parameter and a transition",
        ),
        ("k", "design: {minimize: mean, parameters: [k], bounds: {k: [0.1, 5]}}", ""),
    ],
)
def test_a_name_with_two_meanings(saved, name, more, words):
    text = BASE.replace("name: go", f"name: {name}") + COUNTED + more
    assert_says(lambda: cf.read_model(saved(text)), words and f"refused: .*{words}")


def zipped(name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, "x")
    return file.getvalue()


TABLE = "from,to,rate\na,b,1\nb,a,2\n"


@pytest.mark.parametrize(
    "name, content, hints, words",
    [
        ("a.zip", zipped("a.csv"), {}, "a zip file and no workbook"),
        ("a.npz", zipped("a.txt"), {}, "not a readable NumPy archive"),
        ("a.ibw", b"xyz\0\1\2abcdefghijklmnop", {}, "amplifier's binary .ibw"),
        ("a.ibw", TABLE, {}, ""),
        ("a.mat", bytes(4) + b"\1", {}, "not a readable MATLAB"),
        ("a.csv", TABLE + "a\0b" + TABLE, {}, "not a text file"),
        ("a.csv", TABLE.encode("utf-16-le"), {}, ""),
        ("a.csv", TABLE.replace("\n", "\r\r\n") + "a,a,1", {}, "line 4: .* to itself"),
        ("a.csv", TABLE.replace("b", "é").encode("cp1252"), {"encoding": "utf-8"}, "is not utf-8"),
        ("a.csv", TABLE, {"decimal": ";"}, "the decimal mark is ';'"),
        ("a.csv", TABLE, {"columns": [1, 2]}, "columns must map"),
        ("a.csv", TABLE, {"columns": {"from": []}}, "has an empty list"),
        ("a.csv", TABLE, {"ignore": [" "]}, "neither a heading"),
        ("a.csv", TABLE, {"ignore": [True]}, "neither a heading"),
        ("a.csv", TABLE, {"ignore": [1.5]}, "neither a heading"),
        ("a.csv", "0,1.5\n2,0\n", {"where": {1: 0}}, "this is a matrix"),
        ("a.yaml", BASE, {"where": {1: 0}}, "only a table has"),
    ],
)
def test_a_file(saved, name, content, hints, words):
    assert_says(
        lambda: cf.read_model(saved(content, name), **hints), words and f"refused: .*{words}"
    )


UNITS = """
parameters:
  S: {value: 1, unit: mM}
  K: {value: 1, unit: µM}
  k: {value: 1, unit: 1/s}
  part: {value: 1, unit: "%"}
  z: 2
  thousand: 1000
transitions: [{name: go, from: a, to: b, rate: k}, {from: b, to: a, rate: k}]
observables:
  o: {occupancy: b}
  j: {flux: [a, b]}
  far: {jumps: {go: 1000}}
  mixed: {jumps: {go: 1}, dwell: {a: 1}}
dynamics: {w: {passage: [a, b]}}
quantities: {y: {value: 'VALUE', unit: 'UNIT'}}
"""


@pytest.mark.parametrize(
    "value, fitting, unfit",
    [
        ('share(j, "go")', "1", "s"),
        ('probability(w, "b")', "1", "s"),
        ("covariance(j, j)", "1/s", "1/ms"),
        ("covariance(o, o)", "s", "ms"),
        ("timing(j)", "1/s", "1/ms"),
        ("branching(o)", "s", "1/s"),
        ("mean(far)", "1/ks", "1/ms"),
        ("variance(far)", "1/Ms", "1/ms"),
        ("rate(go)", "1/s", "1/ms"),
        ("sqrt(variance(w))", "s", "ms"),
        ("abs(-mean(w))", "s", "s^2"),
        ("response(mean(j), S)", "1/(s mM)", "1/(s µM)"),
        ("log_response(mean(j), S)", "1", "1/s"),
        ("root(S - 2, S, 0, 5)", "mM", "µM"),
        ("max_over(mean(j), S, 0, 5)", "1/s", "mM"),
        ("S^2", "mM^2", "mM"),
        ("S * 10^3", "µM", "M"),
        ("k * log(S)", "1/s", "1/ms"),
    ],
)
def test_the_unit_of_a_term(saved, value, fitting, unfit):
    for unit, count in ((fitting, 0), (unfit, 1)):
        model = cf.read_model(saved(UNITS.replace("VALUE", value).replace("UNIT", unit)))
        assert len([*unit_faults(model)]) == count, unit


@pytest.mark.parametrize(
    "value, fault",
    [
        ("at(k, S=K)", "K comes out in a unit that is 0.001 times S (mM)"),
        ("at(k, S=2 * S, K=K, z=S)", ""),
        ("at(k, S=K / 1000)", ""),
        ("k * (S^(1 / 0) + K) / K", ""),
        ("k * (thousand * S + K) / K", ""),
        ("k * (z * S + K) / K", "one term"),
        ("k * exp(S)", "the argument of exp"),
        ("k * log(S / K)", "the argument of log"),
        ("k * (100 - part) / part", ""),
        ("mean(mixed)", ""),
        ("z^z * k", ""),
    ],
)
def test_a_unit_within_a_formula(saved, value, fault):
    model = cf.read_model(saved(UNITS.replace("VALUE", value).replace("UNIT", "1/s")))
    faults = "".join(unit_faults(model))
    assert fault in faults and bool(faults) == bool(fault), faults


@pytest.mark.parametrize(
    "section",
    [
        "dynamics: {w: {passage: [b], start: {steady: 1}}}",
        "dynamics: {t: {transient: j, start: {k: 2, steady: 1}}}",
    ],
)
def test_a_state_may_be_called_steady_or_like_a_parameter(saved, section):
    text = BASE.replace(": a,", ": steady,") + "  - {from: k, to: b, rate: 1}\n"
    text += f"  - {{from: b, to: k, rate: 1}}\nobservables: {{j: {{flux: [k, b]}}}}\n{section}"
    assert_says(lambda: cf.read_model(saved(text)), "")


def test_a_transition_may_be_called_none(saved):
    text = BASE.replace("name: go", "name: none").replace("name: back", "reverse: none")
    assert cf.read_model(saved(text)).topology.reverse.tolist() == [1, 0]


def test_a_listed_state_may_be_a_number(saved):
    text = BASE.replace(": a,", ": 2,") + "states: {b: , 2: }"
    assert cf.read_model(saved(text)).topology.states == ("b", "2")
