"""Formulas keep their digits where they cancel, and take their limits."""

import mpmath
import numpy as np
import pytest
from support import assert_allclose

import caliberflow as cf
from caliberflow.core.models import formula_precision as digits
from caliberflow.core.models.expressions import Formula


def at(text, **values):
    value, slopes = digits.evaluate([Formula.parse(text)], {}, values, ["x"])[0]
    return value, slopes.get("x", 0)


@pytest.mark.parametrize(
    "text, function",
    [
        ("x / (1 - exp(-x))", lambda x: x / (1 - mpmath.exp(-x))),
        ("1 / exprel(-x)", lambda x: x / (1 - mpmath.exp(-x))),
        ("(cosh(x) - 1) / x^2", lambda x: (mpmath.cosh(x) - 1) / x**2),
        ("log(1 + x^2)", lambda x: mpmath.log(1 + x**2)),
        ("sqrt(1 + x^2) - 1", lambda x: mpmath.sqrt(1 + x**2) - 1),
        (
            "(expm1(x) - log1p(x^2) - x) / x",
            lambda x: (mpmath.expm1(x) - mpmath.log1p(x**2) - x) / x,
        ),
        ("(1 + x^2)^1e6 - 1", lambda x: (1 + x**2) ** 10**6 - 1),
        ("exp(-750 + x) * exp(700)", lambda x: mpmath.exp(x - 50)),
    ],
)
def test_values_and_slopes_near_a_cancellation(text, function):
    rng = np.random.default_rng(9)
    x = np.r_[rng.choice([-1, 1], 40) * 10 ** rng.uniform(-25, -2, 40), 1e-100]
    with mpmath.workdps(600):
        points, step = [mpmath.mpf(repr(v)) for v in x.tolist()], mpmath.mpf(10) ** -150
        exact = [
            [function(v), (function(v + step) - function(v - step)) / (2 * step)] for v in points
        ]
    assert_allclose(at(text, x=x), np.array(exact, float).T, rtol=1e-11)


@pytest.mark.parametrize(
    "text, x, value, slope",
    [
        ("x / (1 - exp(-x))", 0, 1, 0.5),
        ("(2.5 - 0.1 * x) / (exp(2.5 - 0.1 * x) - 1)", 25, 1, 0.05),
        ("(0.1 * x + 4.71) / (1 - exp(-(x + 47.1) / 10))", -47.1, 1, 0.05),
        ("(cosh(x) - 1) / x^2", 0, 0.5, 0),
        ("1 / (1 + 4 / x)", 0, 0, 0.25),
        ("x^2 / (1 - exp(-x))", 0, 0, 1),
        ("exp(x) / (1 + exp(x))", 800, 1, 0),
        ("0.3 - 0.1 * x", 3, 0, -0.1),
        ("3 * x / x", 0.7, 3, 0),
        ("exp(-1 / x)", 0, 0, None),
        ("sqrt(x)", 0, 0, np.inf),
        ("abs(x - 0.1)", 0.1, 0, 0),
    ],
)
def test_limits(text, x, value, slope):
    found = at(text, x=x)
    assert_allclose(found[0], value, rtol=1e-13)
    assert slope is None or found[1] == pytest.approx(slope, rel=1e-13, abs=1e-300)


@pytest.mark.parametrize(
    "rate", ["1 / (1 - exp(-x))", "1 / x^2", "abs(x) / x", "x / y", "1 / (x + 0.3 - 0.1 * 3)"]
)
def test_a_pole_or_a_jump_stays_an_error(saved, rate):
    text = f"parameters: {{x: 0, y: 0}}\ntransitions: [{{from: a, to: b, rate: {rate}}}]"
    with pytest.raises(cf.InputError, match="must be finite"):
        cf.read_model(saved(text)).network()


def test_an_ordinary_sweep_needs_no_more_digits(kinesin, monkeypatch):
    monkeypatch.delattr(digits, "exactly")
    rates = kinesin.network({"load": np.linspace(-10, 12, 89), "atp": np.linspace(0, 50, 89)}).rate
    assert rates.shape == (89, 14)
