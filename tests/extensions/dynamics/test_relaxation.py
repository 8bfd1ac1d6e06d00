"""Occupancies alone, moments that wait until they are read, and means that stay zero."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy.stats import poisson
from support import assert_allclose, random_case, ring

import caliberflow as cf
from caliberflow.extensions.dynamics import ladder, zero_means
from caliberflow.extensions.dynamics.relaxation import Relaxation
from caliberflow.extensions.dynamics.transient import occupancies


def exact_occupancies(net, time, start):
    with mpmath.workdps(150):
        generator = mpmath.zeros(len(start))
        for i, j, rate in zip(net.topology.source, net.topology.target, net.rate, strict=True):
            generator[int(i), int(j)] += float(rate)
            generator[int(i), int(i)] -= float(rate)
        rows = [mpmath.matrix([start]) * mpmath.expm(generator * float(t)) for t in time]
        return np.array([[float(value) for value in row] for row in rows])


@pytest.mark.parametrize("seed", range(12))
def test_stiff_networks_against_high_precision(seed):
    rng = np.random.default_rng(seed)
    net = random_case(rng, [1, 6, 12, 20])[0]
    if seed % 2:  # the last state absorbs, so that the others decay
        net = net.with_rates(net.rate * (net.topology.source != net.topology.size - 1))
    present = net.rate[net.rate > 0]
    time = np.r_[0, np.geomspace(1e-3 / present.max(), 30 / present.min(), 5)]
    start = np.eye(net.topology.size)[0]
    found, error = occupancies(net, time, start)
    exact = exact_occupancies(net, time, start.tolist())
    assert np.all(error < 1e-9)
    assert np.all(abs(found - exact) <= error[:, None] * (exact + 1e-250))


@pytest.mark.parametrize("size", [8, 60, 150])
@pytest.mark.parametrize("squaring", [False, True])
def test_the_far_end_of_a_one_way_chain_is_right_against_itself(size, squaring, monkeypatch):
    monkeypatch.setattr(Relaxation, "squaring_cost", lambda _: 0 if squaring else np.inf)
    net = cf.Network(np.arange(size), np.arange(size) + 1, np.full(size, 0.998))
    time = size * np.array([0.01, 0.49, 0.501, 0.52, 1, 3])
    found, error = occupancies(net, time, np.eye(size + 1)[0])
    exact = poisson.pmf(np.arange(size), 0.998 * time[:, None])
    assert np.all(error < 1e-9)
    assert np.all(abs(found[:, :-1] - exact) <= error[:, None] * (exact + 1e-250))


def test_the_moments_of_a_large_transient_wait_until_they_are_read(monkeypatch):
    net, time = ring(np.full(40, 3.0), np.ones(40)), np.array([2.0, 0.5])
    steps = net.observable(np.resize([1, -1], 80))
    with monkeypatch.context() as patched:
        patched.setattr("caliberflow.extensions.dynamics.moments.climb", None)
        found = cf.transient(net, steps, time, 0)
    modes = np.exp(2j * np.pi * np.arange(40) / 40)
    exact = np.fft.fft(np.exp(np.outer(time, 3 * modes + 1 / modes - 4))).real / 40
    assert_allclose(found.occupancy, exact, atol=1e-14)
    for result in (pickle.loads(pickle.dumps(found)), found):
        assert_allclose([result.mean, result.variance], [2 * time, 4 * time], 1e-9)
        assert set(result.error) == {"occupancy", "mean", "variance"}


def test_an_unbiased_walker_stays_at_zero_with_no_more_digits(monkeypatch):
    net, time = ring(np.full(5, 0.7), np.full(5, 0.7)), np.geomspace(1e-3, 1e3, 7)
    monkeypatch.setattr(ladder, "precision", None)
    found = cf.transient(net, net.observable(np.resize([1, -1], 10)), time, 0)
    assert np.all(found.mean == 0)
    assert_allclose(found.variance, 1.4 * time, 1e-9)


def test_a_mean_that_starts_late_is_not_taken_for_zero():
    size = 30
    net = cf.Network(np.arange(size), np.arange(size) + 1, np.ones(size))
    late = net.observable(np.r_[np.zeros(size - 2), 1, -1])
    assert zero_means.is_zero(net, late, np.eye(size + 1)[0]) is False
    assert_allclose(cf.transient(net, late, 20, 0).mean, poisson.pmf(size - 1, 20), 1e-9)


def test_a_zero_that_is_too_long_to_prove_comes_with_a_bound(monkeypatch):
    monkeypatch.setattr(zero_means, "MOST_PRODUCTS", 0)
    net = ring(np.ones(12), np.ones(12))
    side = net.observable(dwell=np.r_[0, np.ones(5), 0, -np.ones(5)])
    with pytest.warns(cf.PrecisionWarning, match="zero to within"):
        assert np.all(cf.transient(net, side, [1, 5], 0).mean == 0)
