"""Each function of a formula against a closed form, and what it says when it has no value."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PROJECT, assert_allclose

import caliberflow as cf
from caliberflow.extensions.models.unit_checks import unit_faults
from caliberflow.extensions.study.quantities import NoValueWarning

ENZYME = {
    "parameters": {"kon": 2.0, "koff": 30.0, "kcat": 10.0, "S": 5.0},
    "transitions": [
        {"name": "bind", "from": "E", "to": "ES", "rate": "kon * S"},
        {"name": "unbind", "from": "ES", "to": "E", "rate": "koff", "reverse": "bind"},
        {"name": "turn", "from": "ES", "to": "E", "rate": "kcat"},
    ],
    "observables": {"made": {"jumps": {"turn": 1}}, "busy": {"occupancy": "ES"}},
    "dynamics": {"cycle": {"interval": "made"}, "bound": {"sojourn": ["ES"]}},
    "quantities": {"v": "mean(made)"},
}
KM = 20.0  # (koff + kcat) / kon


def enzyme(**more):
    return cf.Model.from_dict(ENZYME | {"quantities": ENZYME["quantities"] | more})


def value(formula, model=None, **points):
    return (model or enzyme()).table([formula], points)[formula].item()


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("response(v, S)", 10 * KM / 25**2),
        ("log_response(v, S)", KM / 25),
        ("response(response(v, S), S)", -2 * 10 * KM / 25**3),
        ("response(response(response(v, S), S), S)", 6 * 10 * KM / 25**4),
        ("at(response(v, S), S=0)", 10 / KM),  # where the binding is absent
        ("at(log_response(v, S), S=0)", 1),  # which is 0/0
        ("log_response(v, kon) + log_response(v, koff) + log_response(v, kcat)", 1),
        ("at(v, S=2 * S, kcat=S)", 5 * 10 / (17.5 + 10)),
        ("root(v - kcat / 2, S, 0, 1000)", KM),
        ("response(root(v - kcat / 2, S, 0, 1000), kon)", -KM / 2),
        ("root(v, S, 0, 10)", 0),  # on an end
        ("max_over(v, S, 1, 60)", 7.5),
        ("argmin(v, S, 1, 60)", 1),
        ("response(max_over(v, S, 1, 2 * koff), koff)", 10 * (2 * KM - 30) / 80**2),
        ("argmax(v * (1 - mean(busy)), S, 0.1, 1000)", KM),
        ("response(argmax(v * (1 - mean(busy)), S, 0.1, 1000), koff)", 0.5),
        ("min_over(randomness(made), S, 0.1, 1000)", 1 - 10 / (2 * 40)),
        ("max_over(min(v, 100 / S), S, 1, 100)", 5),  # on a kink
        ("response(argmax(min(v, 100 / S), S, 1, 100), kon)", -10 / 3),
        ("covariance(busy, busy)", 2 * 10 * 40 / 50**3),
        ("timing(made) + branching(made) - variance(made) + 1", 1),
        ('share(busy, "bind")', 0.5),
        ("response(mean(cycle), S)", -KM / (10 * 25)),
        ("response(variance(bound), koff)", -2 / 40**3),
        ("at(randomness(cycle), S=20)", 1 - 10 / (2 * 40)),
        ("response(rate(bind), S)", 2),
    ],
)
def test_closed_forms_of_an_enzyme(formula, exact):
    assert_allclose(value(formula), exact, 1e-9)


def test_a_response_that_is_exactly_zero_is_zero():
    assert value("response(mean(bound), S)") == 0


def test_a_passage_has_its_probabilities_and_their_responses():
    model = cf.Model.from_dict(
        {
            "parameters": {"a": 3.0, "b": 1.0},
            "transitions": [
                {"from": "bound", "to": "checked", "rate": "b"},
                {"from": "bound", "to": "free", "rate": "a"},
                {"from": "checked", "to": "free", "rate": "a"},
                {"from": "checked", "to": "product", "rate": "b"},
            ],
            "dynamics": {"trial": {"passage": ["bound", "free", "product"]}},
        }
    )
    error = 'probability(trial, "product")'
    a = np.array([0.5, 3, 1e9])
    table = model.table([error, f"log_response({error}, a)"], {"a": a})
    assert_allclose(table.iloc[:, 1], 1 / (1 + a) ** 2, 1e-9)
    assert_allclose(table.iloc[:, 2], -2 * a / (1 + a), 1e-9)


def test_a_stay_that_begins_in_several_states_has_its_response():
    rates = {"ab": "2 * p", "ba": 1, "bc": 3, "cb": "p^2", "ca": 5, "ac": 0.7}
    model = cf.Model.from_dict(
        {
            "parameters": {"p": 1.5},
            "transitions": [{"from": a, "to": b, "rate": k} for (a, b), k in rates.items()],
            "observables": {"inside": {"dwell": {"b": 1, "c": 1}}},
            "dynamics": {"stay": {"sojourn": ["b", "c"]}},
        }
    )
    by_renewal = "mean(inside) / ((1 - mean(inside)) * (2 * p + 0.7))"
    for wrap in ("response({}, p)", "response(response({}, p), p)"):
        found, exact = (value(wrap.format(x), model) for x in ("mean(stay)", by_renewal))
        assert_allclose(found, exact, 1e-9)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("root(v - 20, S, 1, 9)", "no root from S = 1 to 9, as it stays below zero"),
        ("root((v - 2) * (v - 5), S, 1, 99)", "several roots from S = 1 to 99, at 5, 20"),
        ("root(1 / (v - 5), S, 1, 99)", "only at a pole or a jump"),
        ("root(v - 5, S, 99, 1)", "its range runs down"),
        ("max_over(1 / (v - 5), S, 1, 99)", "a pole or a jump"),
        ("argmax(kcat + 0 * v, S, 1, 99)", "several places"),
        ("at(v, S=-1)", "bind has the rate -2"),
    ],
)
def test_a_formula_without_a_value_says_why(formula, words):
    with pytest.warns(NoValueWarning, match=re.escape(words)) as caught:
        assert np.isnan(value(formula))
    assert formula in str(caught[0].message)


def test_only_the_points_without_a_root_are_undefined():
    with pytest.warns(NoValueWarning, match="at kcat = 4"):
        table = enzyme().table(["root(v - 5, S, 0, 1e4)"], {"kcat": [10, 4, 20]})
    assert_allclose(table.iloc[:, 1], [20, np.nan, 25 / 3], 1e-9, equal_nan=True)


def nested(template, times):
    text = "v"
    for _ in range(times):
        text = template.format(text)
    return text


def test_nesting_is_refused_just_past_its_limits():
    fourth = value(nested("response({}, S)", 4))
    assert_allclose(fourth, -24 * 10 * KM / 25**5, 1e-9)
    with pytest.raises(cf.TooLargeError, match=r"5 derivatives.* limit is 4"):
        value(nested("response({}, S)", 5))
    assert_allclose(value("root(root(v - 2, S, 1, 99) - 4, kon, 1, 9)"), 2.5, 1e-9)
    with pytest.raises(cf.TooLargeError, match="limit is 200,000"):
        value(nested("root({} - 1, S, 1, 9)", 4))


def test_a_name_is_a_function_only_before_a_bracket():
    document = ENZYME | {"parameters": ENZYME["parameters"] | {"root": 3, "at": 2}}
    assert_allclose(value("at(root * at, root=4)", cf.Model.from_dict(document)), 8, 1e-12)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("derivative(v, S)", "response"),
        ("response(v, SS)", "did you mean 'S'"),
        ("response(v, v)", "parameter"),
        ("root(v, S, 1)", "root"),
        ('share(made, "bnd")', "did you mean 'bind'"),
        ("covariance(made, bsy)", "did you mean 'busy'"),
        ('probability(cycle, "E")', "passage"),
    ],
)
def test_a_wrong_call_is_refused(formula, words):
    with pytest.raises(cf.InputError, match=re.escape(words)):
        value(formula)


def test_a_rate_cannot_use_the_functions():
    transitions = [
        {"from": "a", "to": "b", "rate": "at(S, S=2)"},
        {"from": "b", "to": "a", "rate": 1},
    ]
    with pytest.raises(cf.InputError, match=r"at\(S, S=2\)"):
        cf.Model.from_dict({"parameters": {"S": 1}, "transitions": transitions})


@pytest.mark.parametrize(
    ("formula", "right", "wrong"),
    [
        ("response(velocity, load)", "nm/(s pN)", "nm/s"),
        ("root(velocity, load, 0, 30)", "pN", "nN"),
        ("max_over(load * velocity, load, 0, 7)", "pN nm/s", "pN"),
        ("argmax(velocity, atp, 1, 9)", "µM", "mM"),
    ],
)
def test_units_follow_the_functions(formula, right, wrong, saved):
    text = (PROJECT / "config/networks/kinesin.yaml").read_text()
    for unit, faults in ((right, 0), (wrong, 1)):
        model = cf.read_model(saved(f'{text}  q: {{value: "{formula}", unit: {unit}}}\n'))
        assert len(list(unit_faults(model))) == faults


def test_a_fit_to_a_measured_km_has_its_exact_error_and_band():
    model = enzyme(km="root(v - kcat / 2, S, 0, 1e4)")
    found = cf.fit(model, pd.DataFrame({"km": [9.0, 11.0], "km_error": 2**0.5}), ["koff"])
    assert_allclose([found.values["koff"], found.errors["koff"]], [10, 2], 1e-7)
    band = found.predict("km", {"kon": [4.0]}).iloc[0]
    assert_allclose(band[["value", "low", "high"]], 5 + 0.979982 * np.array([0, -1, 1]), 1e-5)


def test_a_fit_says_why_a_root_is_missing_at_its_start():
    model = enzyme(km="root(v - kcat / 2, S, 0, 1)")
    with pytest.raises(cf.InputError, match=r"at the start, km has no value.*no root"):
        cf.fit(model, pd.DataFrame({"km": [9.0], "km_error": 1}), ["koff"])


def test_a_sweep_has_a_column_for_each_quantity():
    document = ENZYME | {
        "sweep": {"S": [1, 20]},
        "quantities": {"n": "log_response(mean(made), S)"},
    }
    table = cf.Model.from_dict(document).sweep_table()
    assert_allclose(table.n[table.observable == "made"], [20 / 21, 0.5], 1e-9)


def test_only_the_parser_takes_the_text_of_a_formula_apart():
    methods = "split|partition|rpartition|startswith|endswith|replace|find|index"
    taking_apart = re.compile(rf"(formula|rate|left|right|body)\.text\.({methods})\(")
    assert taking_apart.search("formula.text.partition('(')")
    sources = Path(cf.__file__).parent.rglob("*.py")
    assert not [path.name for path in sources if taking_apart.search(path.read_text())]


@pytest.mark.parametrize(
    "formula, exact",
    [
        ("response(abs(v - 3), S)", -10 * KM / 25**2),
        ("response(abs(v - 1), S)", 10 * KM / 25**2),
        ("response(response(abs(v - 3), S), S)", 2 * 10 * KM / 25**3),
        ("response(response(kcat / S, S), kcat)", -1 / 25),
        ("response(at(2 * kcat, S=koff, kcat=3 * koff), koff)", 6),
        ("response(mean(bound), koff)", -1 / 40**2),
    ],
)
def test_responses_through_kinks_and_settings(formula, exact):
    assert_allclose(value(formula), exact, rtol=1e-10)


def ring(*more, back="b"):
    links = [("x", "y", 2), ("y", "z", 2), ("z", "x", 2), ("y", "x", 1), ("z", "y", 1)]
    links += [("x", "z", back)] * bool(back)
    return cf.Model.from_dict(
        {
            "parameters": {"b": 1},
            "transitions": [{"from": a, "to": b, "rate": k} for a, b, k in [*more, *links]],
            "observables": {"heat": {"entropy_production": True}, "j": {"current": ["x", "y"]}},
        }
    )


@pytest.mark.parametrize("formula", ["response(mean(j), b)", "response(mean(heat), b)"])
def test_a_state_that_is_left_for_good_changes_no_response(formula):
    assert_allclose(value(formula, ring(("w", "x", "3 * b"))), value(formula, ring()), rtol=1e-12)


def test_the_entropy_production_at_a_point_where_a_reverse_is_absent():
    assert_allclose(value("at(mean(heat), b=1)", ring()), np.log(2))
    assert_allclose(value("at(mean(j), b=0)", ring()), value("mean(j)", ring(back=None)))
    with pytest.warns(NoValueWarning, match="z → x.* has no reverse"):
        assert np.isnan(value("at(mean(heat), b=0)", ring()))


def test_a_warning_names_the_part_of_its_own_formula_that_has_no_value():
    formulas = ["root(v + 1, S, 1, 2)", "2 * root(v + 2, S, 1, 2)"]
    with pytest.warns(NoValueWarning) as said:
        enzyme().table(formulas)
    first, second = (str(each.message).partition("has no value")[2] for each in said)
    assert "in root" not in first and "in root(v + 2" in second
