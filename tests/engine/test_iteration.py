"""Iteration keeps the promise of elimination, and the choice between them needs no help."""

import numpy as np
import pytest
from support import assert_allclose, errors_of
from threadpoolctl import threadpool_limits

import caliberflow as cf
from caliberflow import memory
from caliberflow.core.analysis import FIELDS, statistics
from caliberflow.core.families import (
    cubic_lattice,
    exclusion_ring,
    independent_sites,
    lattice,
    log_uniform,
)
from caliberflow.engine import krylov, passes
from caliberflow.engine.adjoint import Layout
from caliberflow.engine.iterative import by_iteration
from caliberflow.engine.precision import PROMISE

SHAPES = [
    cubic_lattice(6),
    exclusion_ring(np.ones(10), np.ones(10), 5)[0],
    independent_sites(np.ones(8), np.ones(8))[0],
    cf.random_network(300, 900),
]


def iterated(net, observable):
    """Return what iteration alone gives, or None if it gives up."""
    topology, error = net.topology, np.empty((1, 1, len(FIELDS)))
    layout = Layout(np.arange(topology.size, dtype=np.uint32), topology.source, topology.target)
    results = passes.empty_results(1, topology.size, len(topology), 1, 4)
    task = passes.Task(layout, net.rate[None], observable.weights, results)
    good = by_iteration(task, 0, topology.solver.shape, error[0], PROMISE[: len(FIELDS)])
    return statistics(net, results, error, 0) if good else None


def eliminated(net):
    return "plan" in vars(net.topology.solver)


def converges_to_the_truth(net, rng):
    e = rng.integers(len(net.rate))
    observable = [
        net.current(net.source[e], net.target[e]),
        net.occupancy(net.source[e]),
        net.entropy_production(),
        net.observable(rng.normal(size=len(net.rate)), rng.normal(size=len(net.states))),
    ][rng.integers(4)]
    if found := iterated(net, observable):
        other = cf.analyze(net, observable)
        for name, error in errors_of(found, {q: getattr(other, q) for q in FIELDS}).items():
            assert error <= np.minimum(1e-9, found.error[name] + other.error[name]), name
    return bool(found)


@pytest.mark.parametrize(("decades", "least"), [(1, 12), (4, 12), (8, 9), (12, 5)])
def test_the_solvers_agree_within_their_estimates(decades, least):
    rng = np.random.default_rng(decades)
    nets = [net.with_rates(log_uniform(rng, len(net.rate), decades)) for net in SHAPES * 3]
    assert sum(converges_to_the_truth(net, rng) for net in nets) >= least


def in_two_halves(net, leak):
    half = np.arange(len(net.states)) < len(net.states) // 2
    return net.with_rates(
        net.rate * np.where(half[net.topology.source] == half[net.topology.target], 1, leak)
    )


def test_a_metastable_network_never_stops_the_iteration_early():
    rng = np.random.default_rng(0)
    leaks = 10.0 ** -np.arange(2, 32, 2)
    converged = [converges_to_the_truth(in_two_halves(SHAPES[0], leak), rng) for leak in leaks]
    assert converged[0]
    assert not converged[-1]


def sites(count, slowest=1.0):
    on, off = (
        log_uniform(np.random.default_rng(0), (2, count), 1) * np.r_[slowest, [1] * (count - 1)]
    )
    return *independent_sites(on, off), [
        (on / (on + off)).sum(),
        (2 * on * off / (on + off) ** 3).sum(),
    ]


@pytest.mark.parametrize(("slowest", "handed_over"), [(1, False), (1e-8, False), (1e-15, True)])
def test_independent_sites_have_their_closed_form(slowest, handed_over):
    net, number_on, exact = sites(11, slowest)
    stats = cf.analyze(net, number_on)
    assert_allclose([stats.mean, stats.variance], exact, rtol=1e-9)
    assert eliminated(net) == handed_over


def test_what_neither_solver_can_do_gets_a_warning(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**29)
    net, number_on, _ = sites(15, 1e-25)
    with pytest.warns(cf.PrecisionWarning, match="No digit can be trusted"):
        assert np.isnan(cf.analyze(net, number_on).mean)


@pytest.mark.parametrize(("p", "q"), [(2, 0.5), (1, 0), (1, 1)])
def test_a_uniform_ring_has_its_closed_form(p, q):
    net, current = exclusion_ring(np.full(16, float(p)), np.full(16, float(q)), 8)
    assert_allclose(cf.analyze(net, current).mean, (p - q) * 8 * 8 / (16 * 15), rtol=1e-9)
    assert not eliminated(net)


def test_covariances_and_batches_iterate_too():
    net, number_on, (_, variance) = sites(12)
    matrix = cf.covariance(net.with_rates([net.rate, 2 * net.rate]), number_on, -number_on)
    assert_allclose(matrix, np.multiply.outer([1, 0.5], [[1, -1], [-1, 1]]) * variance, rtol=1e-9)
    assert not eliminated(net)


@pytest.mark.parametrize("net", [lattice(60), cf.random_network(20_000, 100)], ids=repr)
def test_flat_and_sparse_networks_are_eliminated(net, monkeypatch):
    monkeypatch.delattr(krylov.Iteration, "solve")
    cf.analyze(net, net.occupancy(0))
    assert eliminated(net)


def test_a_narrow_miss_is_mended_with_the_same_factors(monkeypatch):
    net = lattice(80, decades=4)
    current = net.current(0, 1)
    with monkeypatch.context() as patch:
        patch.delattr(passes, "in_pairs")
        patch.setattr("caliberflow.engine.precision.margin_for", lambda _: 1e5)
        mended = cf.analyze(net, current)
    monkeypatch.setattr("caliberflow.engine.precision.NARROW", 0)
    monkeypatch.setattr("caliberflow.engine.precision.margin_for", lambda _: 1e5)
    again = cf.analyze(net, current)
    for name, error in errors_of(mended, {q: getattr(again, q) for q in FIELDS}).items():
        assert error <= mended.error[name] + again.error[name]


def test_results_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(krylov, "SHARED", 1000)
    small = cf.all_to_all(4)
    batch = small.with_rates(log_uniform(np.random.default_rng(0), (20_000, 12), 12))
    dense = cf.all_to_all(1203)
    for net, observable in (sites(12)[:2], (batch, small.current(0, 1)), (dense, dense.flux(0, 1))):
        found = []
        for threads in (1, 3):
            monkeypatch.setenv("CALIBERFLOW_THREADS", str(threads))
            with threadpool_limits(threads):
                found.append(cf.analyze(net, observable))
        for name in FIELDS:
            assert np.array_equal(getattr(found[0], name), getattr(found[1], name))
