import math

import mpmath
import numpy as np
import pytest
from support import NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.core.methods.oracle import moments, precise
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.parser import FUNCTIONS
from caliberflow.core.models.ranges import spaced
from caliberflow.extensions.study import sweeps
from caliberflow.extensions.study.result_tables import Study

PAIR = "transitions:\n  - {from: a, to: b, rate: %s}\n  - {from: b, to: a, rate: 1}\n"
TWO = PAIR % 2


@pytest.mark.parametrize(
    "text, value",
    [
        ("-2^2", -4),
        ("2**3**2", 512),
        ("2^-1", 0.5),
        ("8/4/2", 1),
        ("1-2-3", -4),
        ("3e5*.5", 1.5e5),
        ("min(3, 2) × −1", -2),
        ("lambda + µ", 5),
        ("+".join("1" * 4000), 4000),
    ],
)
def test_formulas(text, value):
    assert (
        Formula.parse(text).evaluate({"lambda": Dual(2.0, {}), "µ": Dual(3.0, {})}).value == value
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_derivative_matches_high_precision_differences(name):
    second = ", 1/x" if name in ("min", "max") else ""
    function = {"abs": abs, "min": min, "max": max, "exprel": lambda x: mpmath.expm1(x) / x}.get(
        name
    ) or getattr(mpmath, name)
    with mpmath.workdps(50):
        exact = mpmath.diff(lambda x: function(x**x / 3 - -x, *([1 / x] if second else [])), 1.3)
    slopes = (
        Formula.parse(f"{name}(x^x/3 - -x{second})").evaluate({"x": Dual(1.3, {"x": 1.0})}).slopes
    )
    assert_allclose(slopes["x"], float(exact), rtol=1e-13)


@pytest.mark.parametrize(
    "text, message",
    [
        (
            "parameters: {kcat: 1}\n" + PAIR % "kcta",
            "line 3: .*unknown name 'kcta'.*did you mean 'kcat'",
        ),
        ("derived:\n  x: y\n  y: 2 * x\n" + TWO, r"line \d: circular definitions: . → . → ."),
        (
            "parameters:\n  k: 1\n  k: 2\n" + TWO,
            "line 3: duplicate key 'k'; it is already on line 2",
        ),
        (PAIR % "-2", "line 2: the transition a → b has the rate -2"),
        (PAIR % "1/0", "line 2: .* has the rate inf"),
        (PAIR % "9^9^9^9", "line 2: .* has the rate inf"),
        (PAIR % "1,5", "line 2: a comma splits the number 1,5"),
        (PAIR % "\"__import__('os').getcwd()\"", "unknown function '__import__'"),
        (PAIR % '"(1).real"', "line 2: .* has '.' where an operator"),
        (PAIR % "!!python/name:os.getcwd ''", "line 2: the tag"),
        (PAIR % ("(" * 200 + "1" + ")" * 200), "deeper than the limit of 100"),
        (PAIR % ("1+" * 6000 + "1"), "the limit is 10,000"),
        ("transitions: " + "[" * 50, "deeper than the limit of 20"),
        ("transitons: []", "line 1: .*did you mean 'transitions'"),
        ("transitions:\n  - {from: a, to: b}", "line 2: a transition lacks the key 'rate'"),
        ("transitions:\n  - {from: a, to: a, rate: 1}", "line 2: .*joins a state to itself"),
        ("version: 2\nnovelty: 1\n" + TWO, "format version is 2"),
        (TWO + "observables:\n  x: {current: [a, c]}", "line 5: there is no state 'c'"),
        (TWO + "design: {minimize: noise}", "line 4: a design cannot aim at 'noise'"),
        (TWO + "sweep: {k: [1]}", "line 4: there is no parameter 'k'"),
        (TWO + "  - {from: c, to: d, rate: 1}\n", r"in pieces.*\{a, b\} or \{d\}"),
        (
            "parameters: {k: 1}\nsweep: {k: [0, 3]}\n" + PAIR % "2 - k",
            "line 4: .*rate -1 = 2 - k at k = 3",
        ),
        (
            "parameters: {k: 1}\nsweep: {k: {start: 0, stop: 1, points: 1e9}}\n" + TWO,
            "line 2: the range has 1,000,000,000 points",
        ),
        (
            "parameters: {k: 1}\nsweep: {k: [0, 1]}\n"
            "transitions: [{from: a, to: b, rate: k}, {from: b, to: a, rate: k}]",
            "the network at k = 0 is in pieces",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_errors_name_the_file_the_place_and_the_cause(saved, text, message):
    path = saved(text)
    with pytest.raises(cf.InputError, match=message) as caught:
        model = cf.read_model(path)
        Study(model)
        sweeps.sweep(model)
    assert str(caught.value).startswith(str(path))


def test_labels_stay_as_typed_and_survive_writing(saved, tmp_path):
    labels = ["NA", "on", "no", "01", "1", "1.0", "A2R*", "E·ATP", "null", "~", "1e3", "=x"]
    lines = [
        f"  - {{from: {a}, to: {b}, rate: 1}}"
        for a, b in zip(labels, np.roll(labels, -1), strict=True)
    ]
    model = cf.read_model(saved("transitions:\n" + "\n".join(lines)))
    cf.write_model(model, tmp_path / "copy.yaml")
    assert (
        model.topology.states
        == cf.read_model(tmp_path / "copy.yaml").topology.states
        == tuple(labels)
    )


@pytest.mark.parametrize("path", sorted(NETWORKS.iterdir()), ids=lambda path: path.name)
def test_shipped_models_read_back_to_the_same_tables(path, tmp_path):
    model = cf.read_model(path)
    cf.write_model(model, tmp_path / "copy.yaml")
    before, after = Study(model).tables, Study(cf.read_model(tmp_path / "copy.yaml")).tables
    assert all(before[name].equals(after[name]) for name in before)


def test_ranges():
    assert spaced(0, 1, step=0.1).tolist() == [n / 10 for n in range(11)]
    assert spaced(2, -1, step=-2).tolist() == [2, 0]
    assert_allclose(spaced(1, 100, 3, scale="log"), [1, 10, 100])


def test_the_enzyme_has_its_closed_forms():
    model = cf.read_model(NETWORKS / "enzyme.yaml")
    table = sweeps.sweep(model).query("observable == 'turnover'")
    on, off, cat = 10 * table.S, 200, 100
    assert_allclose(table["mean"], cat * on / (on + off + cat), rtol=1e-12)
    assert_allclose(table.randomness, 1 - 2 * on * cat / (on + off + cat) ** 2, rtol=1e-12)
    assert_allclose(table.filter(like="noise:").sum(axis=1), table.variance, rtol=1e-12)
    at_zero = model.with_parameters(S=0).parameter_gradients("turnover")["S"]
    assert_allclose(at_zero["mean"], 10 * 100 / 300, rtol=1e-9)


def kinesin_rates(p):
    """The model written out again, for numbers of any precision."""
    from gmpy2 import exp

    f = p["load"] * p["step"] / p["kT"]
    bind, chem = (2 / (1 + exp(p[chi] * f)) for chi in ("chi12", "chi56"))
    atp, adp = p["k12"] * p["atp"] * bind, [p["k56"] * chem, p["k65"] * p["adp"] * chem]
    steps = [p["k25"] * exp(-p["theta"] * f), p["k52"] * exp((1 - p["theta"]) * f)]
    split = [p["k61"] * chem, p["k16"] * p["phosphate"] * chem]
    release = p["k21"] * bind
    return np.array(
        [atp, release, atp, release * (p["k52"] / p["k25"]) ** 2, *steps, *adp * 2, *split * 2]
    )


@pytest.mark.parametrize("change", [{"load": 3}, {"load": 7.19, "atp": 5}, {"load": 2, "adp": 0}])
def test_parameter_derivatives_match_high_precision_differences(kinesin, change):
    import gmpy2

    model = kinesin.with_parameters(change)
    steps = model.observable("steps")

    def scalars(name, shift):
        values = {
            key: gmpy2.mpfr(value) + shift * (key == name)
            for key, value in model.parameters.items()
        }
        _, mean, variance = moments(
            model.network(), kinesin_rates(values), precise(steps.jumps), precise(steps.dwell)
        )
        return np.array([mean, variance, variance / mean])

    found = model.parameter_gradients("steps")
    with gmpy2.context(precision=600):
        step = gmpy2.exp2(-200)
        exact = [(scalars(name, step) - scalars(name, 0)) / step for name in model.parameters]
    exact, found = np.array(exact, float), np.array([list(row.values()) for row in found.values()])
    # A derivative is a sum over rates, which are floats. Where its terms cancel, their rounding
    # remains, so the floor is some roundings of the largest effect of any parameter.
    values = np.array([value or 1 for value in model.parameters.values()])[:, None]
    floor = 1e-14 * np.abs(exact * values).max(axis=0) / values
    assert (np.abs(found - exact) <= 1e-9 * np.abs(exact) + floor).all()


def test_a_sweep_does_not_depend_on_its_chunks(monkeypatch):
    model = cf.read_model(NETWORKS / "proofreading.yaml")
    whole = sweeps.sweep(model)
    monkeypatch.setattr("caliberflow.core.models.batches.BATCH", 16 * 7)
    assert sweeps.sweep(model, slice(100, 150)).equals(whole[200:300].reset_index(drop=True))


def test_a_study_of_a_ring_has_its_closed_forms(saved):
    rows = "".join(f"{a},{b},3\n{b},{a},1\n" for a, b in ("AB", "BC", "CA"))
    tables = Study(cf.read_model(saved("from,to,rate\n" + rows, "ring.csv"))).tables
    assert_allclose(abs(tables["cycles"].affinity), 3 * math.log(3))
    assert_allclose(tables["transitions"].net_flux, [2 / 3, -2 / 3] * 3)
    assert_allclose(tables["observables"].entropy_production, 2 * math.log(3))
    assert_allclose(tables["observables"].times_bound, math.log(3))


def test_net_fluxes_keep_their_digits_on_a_fast_link(saved):
    text = "from,to,rate\nA,B,1e18\nB,A,1e18\nB,C,1\nC,A,1\n"
    net_flux = Study(cf.read_model(saved(text, "fast.csv"))).tables["transitions"].net_flux
    assert_allclose(net_flux, np.array([1, -1, 1, 1]) / 3, rtol=1e-9)


def test_what_is_undefined_is_said_and_the_rest_is_given(saved):
    text = "parameters: {k: 0}\nsweep: {k: [0, 1]}\n"
    text += "observables: {heat: {entropy_production: true}, n: {flux: [a, b]}}\n"
    model = cf.read_model(
        saved(text + TWO + "  - {from: a, to: b, rate: 1}\n  - {from: b, to: a, rate: k}\n")
    )
    summary = Study(model).tables["observables"]
    assert "has no reverse" in summary.note[0]
    assert summary["mean"].isna().tolist() == [True, False]
    assert sweeps.sweep(model)["mean"].isna().tolist() == [True, False, False, False]
