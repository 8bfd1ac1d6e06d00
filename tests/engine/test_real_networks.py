"""Master equations, one-way lanes and symmetric lattices, against closed forms."""

import sys

import numpy as np
import pytest
from support import assert_allclose, worst_error

import caliberflow as cf
from caliberflow.core.analysis import FIELDS
from caliberflow.engine import iterative, jit, krylov, numba_internals
from caliberflow.extensions.benchmarks.real_networks import (
    births_and_deaths,
    gene_ring,
    glauber_ring,
    open_lane,
    power_iteration,
)


def was_eliminated(net):
    return "plan" in vars(net.topology.solver)


@pytest.fixture
def iteration_first(monkeypatch):
    monkeypatch.setattr(iterative.Shape, "elimination", lambda shape: 1e12)


def test_a_master_equation_is_right_down_to_its_rarest_state(iteration_first):
    def made(counts):
        return [0 * counts[0] + rate for rate in (0.5, 1, 2)]

    net, copies = births_and_deaths([16] * 3, made, [1, 1, 1])
    stats = cf.analyze(net, copies)
    assert not was_eliminated(net)
    poisson = [np.cumprod(np.r_[1, rate / np.arange(1, 16)]) for rate in (0.5, 1, 2)]
    exact = np.einsum("i,j,k->ijk", *poisson).ravel()
    assert exact.min() < 1e-35 * exact.max()
    assert_allclose(stats.occupancy, exact / exact.sum(), 1e-9)
    assert_allclose([stats.mean, stats.variance], [0.5, 1], 1e-9)


def test_a_ring_of_genes_iterates_to_what_elimination_gives(request):
    exact = cf.analyze(*gene_ring(14))
    request.getfixturevalue("iteration_first")
    net, copies = gene_ring(14)
    stats = cf.analyze(net, copies)
    assert was_eliminated(exact.network)
    assert not was_eliminated(net)
    assert worst_error(stats, {name: getattr(exact, name) for name in FIELDS}) < 1e-9
    assert_allclose(power_iteration(net)() @ copies.dwell, stats.mean, 1e-9)


def test_a_one_way_lane_is_not_eliminated():
    net, entries = open_lane(14)
    assert_allclose(cf.analyze(net, entries).mean, 16 / 58, 1e-9)
    assert not was_eliminated(net)


def test_the_plan_overrules_a_prediction_that_was_far_off(monkeypatch):
    monkeypatch.setattr(iterative.Shape, "elimination", lambda shape: shape.iteration(1) * 0.99)
    monkeypatch.setattr("caliberflow.engine.solver.compute", None)  # the elimination
    net, entries = open_lane(14)
    assert_allclose(cf.analyze(net, entries).mean, 16 / 58, 1e-9)


def test_a_magnetization_of_zero_is_given_with_its_bound():
    count, temperature = 12, 2.0
    net, magnetization = glauber_ring(count, temperature)
    with pytest.warns(cf.PrecisionWarning, match=r"zero to within \d.\de-2\d") as caught:
        stats = cf.analyze(net, magnetization)
    assert len(caught) == 1
    assert stats.mean == 0
    assert np.isnan(stats.randomness)
    assert not was_eliminated(net)
    # Glauber (1963): the magnetization is one mode, and decays at the rate 1 - tanh(2/T).
    bond = np.tanh(1 / temperature)
    square = count * (1 + bond) / (1 - bond) * (1 - bond**count) / (1 + bond**count)
    assert_allclose(stats.variance, 2 * square / (1 - np.tanh(2 / temperature)), 1e-9)


def test_a_tiny_mean_is_not_taken_for_zero():
    net, magnetization = glauber_ring(12)
    shift = 2.0**-40
    stats = cf.analyze(net, net.observable(dwell=magnetization.dwell + shift))
    assert_allclose(stats.mean, shift, 1e-9)


def test_entropy_production_at_an_equilibrium_of_rounded_rates_is_answered_without_elimination():
    net = glauber_ring(12)[0]
    wells = np.exp(np.random.default_rng(0).normal(size=net.topology.size))
    net = net.with_rates(net.rate * wells[net.topology.source])
    with pytest.warns(cf.PrecisionWarning, match="zero to within"):
        stats = cf.analyze(net, net.entropy_production())
    assert stats.mean == 0
    assert not was_eliminated(net)


def test_a_sojourn_says_when_the_iteration_gave_up(monkeypatch):
    def stall(*_):
        raise krylov.StalledError

    def refuse(*_):
        raise cf.TooLargeError("no room")

    monkeypatch.setattr(krylov.Iteration, "solve", stall)
    monkeypatch.setattr("caliberflow.engine.solver.elimination_order", refuse)
    with pytest.raises(cf.TooLargeError, match="the iteration gave up on this wait"):
        cf.sojourn(open_lane(11)[0], range(100))


@pytest.mark.skipif(not jit.COMPILES, reason="nothing is compiled")
@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_is_told_once_of_compiling(is_terminal, capsys, monkeypatch):
    import numba

    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(numba_internals.NOTICE, "is_given", False)
    numba.njit(lambda: 1)()  # somebody else's
    assert not capsys.readouterr().err
    for _ in range(2):
        ours = lambda: 1  # noqa: E731
        ours.__module__ = "caliberflow.engine.krylov"
        numba.njit(ours)()
    assert capsys.readouterr().err.count("compiling") == is_terminal
