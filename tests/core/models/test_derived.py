"""Results that are built from others keep the promise of 1e-9, or warn."""

import mpmath
import numpy as np
import pytest
from support import assert_allclose, ring

import caliberflow as cf
from caliberflow.core import response
from caliberflow.core.methods.oracle import exact_statistics
from caliberflow.extensions.study.result_tables import Study


@pytest.mark.parametrize("k", [1, 3, 1e6, 1e12, 1e30])
def test_the_gradient_of_a_waits_randomness(k):
    exact = 2 * k * (k - 1) / (1 + k) ** 3
    chain = cf.Network([0, 1], [1, 2], [1, k])
    assert_allclose(cf.passage(chain, 0, 2).randomness_gradient, [-exact, exact], rtol=1e-9)
    cycle = cf.Network([0, 1, 2], [1, 2, 0], [1, k, 5])
    assert_allclose(cf.sojourn(cycle, [0, 1]).randomness_gradient, [-exact, exact, 0], rtol=1e-9)
    assert not cf.sojourn(cycle, 1).randomness_gradient.any()


def test_it_also_where_a_stay_starts_in_two_states():
    def randomness(a, b, x, y):
        return 2 * (a + b) * (a / x**2 + b / y**2) / (a / x + b / y) ** 2 - 1

    rates = [1, 1e-13, 2, 7]
    net = cf.Network([0, 0, 1, 2], [1, 2, 0, 0], rates)
    with mpmath.workdps(60):
        orders = np.eye(4, dtype=int).tolist()
        exact = [
            float(k * mpmath.diff(randomness, rates, n)) for k, n in zip(rates, orders, strict=True)
        ]
    assert_allclose(cf.sojourn(net, [1, 2]).randomness_gradient, exact, rtol=1e-9)


@pytest.mark.parametrize(
    "formula, x, exact",
    [
        ("exp(x)/(exp(x) + exp(x + 6))", 705, 1 / (1 + np.exp(6))),
        ("x^40/(1e-8^40 + x^40)", 9e-9, 1 / (1 + 0.9**-40)),
        ("x * x / (x * 1e-160)", 1e-160, 1),
        ("1 / (1 + exp(x)) * exp(x - 10)", 715, np.exp(-10)),
    ],
)
def test_a_formula_may_leave_the_range_of_floats_midway(saved, formula, x, exact):
    text = f"parameters: {{x: {x}}}\ntransitions: [{{from: a, to: b, rate: '{formula}'}}]"
    assert_allclose(cf.read_model(saved(text)).network().rate, exact, rtol=1e-12)


@pytest.mark.parametrize("scale, omega", [(1e160, 4e160), (1e-160, 4e-160), (1e150, 1e155)])
def test_a_spectrum_at_the_ends_of_the_range(scale, omega):
    net = cf.Network([0, 1], [1, 0], [scale, 3 * scale])
    exact = 1.5 / scale / (16 + (omega / scale) ** 2)
    assert_allclose(cf.spectrum(net, net.occupancy(1), omega).density, exact, rtol=1e-9)
    net = net.with_rates([1, 3])
    assert_allclose(cf.spectrum(net, net.flux(0, 1), 1e155).density, 0.75, rtol=1e-9)


def test_a_derivative_by_a_parameter_whose_terms_cancel(saved):
    text = """
    parameters: {k: 1e12}
    transitions: [{from: a, to: b, rate: k}, {from: b, to: a, rate: k}, {from: b, to: a, rate: 1}]
    observables: {b: {occupancy: b}}
    quantities: {y: 3 * mean(b)}
    """
    model = cf.read_model(saved(text))
    assert_allclose(model.parameter_gradients("b")["k"]["mean"], (2e12 + 1) ** -2, rtol=1e-9)
    slope = Study(model).tables["quantities"]["derivative: k"]
    assert_allclose(slope, 3 * (2e12 + 1) ** -2, rtol=1e-9)
    scaled = cf.read_model(saved(text.replace("rate: 1}", "rate: 3 * k}")))
    assert scaled.parameter_gradients("b")["k"]["mean"] == 0


def test_affinities_and_barriers_near_equilibrium():
    net = ring([3 * (1 + 2.0**-40), 5, 7], [7, 3, 5])
    for found in (cf.affinities(net), Study(cf.Model.of(net)).cycles().affinity):
        assert_allclose(abs(found), np.log1p(2.0**-40), rtol=1e-12)
    with pytest.warns(cf.PrecisionWarning, match="barriers"):
        response.landscape(cf.analyze(net, net.occupancy(0)))


def test_small_kinetic_bounds():
    net = ring([1e14, 2, 3], [1e-3, 5, 1e-9])
    exact = exact_statistics(net, net.flux(0, 1))
    forward = exact["mean_gradient"][0] / exact["mean"]
    assert forward < 1e-12
    assert_allclose(response.kinetic_bounds(net, 0, 1).forward, forward, rtol=1e-9)
