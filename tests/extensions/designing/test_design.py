import numpy as np
import pytest
from support import NETWORKS, assert_allclose, ring

import caliberflow as cf
from caliberflow.extensions.designing import optimizers, problem

BOTH = ("affinities", "mean")


def random_ring(size, affinity, seed, decades=1):
    forward, backward = 10 ** np.random.default_rng(seed).uniform(
        -decades / 2, decades / 2, (2, size)
    )
    tilt = np.exp((affinity - np.log(forward / backward).sum()) / (2 * size))
    return ring(forward * tilt, backward / tilt)


def check_known_optimum(net, affinity, within):
    """coth(A/2N)/N: Barato and Seifert, PRL 114, 158101."""
    size = len(net.states)
    best = cf.design(net, net.current(0, 1), minimize="randomness", hold=BOTH, within=within)
    after = cf.analyze(best.network, net.current(0, 1))
    assert best.converged
    assert_allclose(after.randomness, 1 / np.tanh(affinity / (2 * size)) / size, rtol=1e-6)
    assert_allclose(after.mean, best.before.mean, rtol=1e-8)
    assert_allclose(np.log(best.network.rate) @ np.tile([1, -1], size), affinity, rtol=0, atol=1e-8)


@pytest.mark.parametrize("size", range(3, 41))
@pytest.mark.slow
def test_a_cycle_reaches_the_known_optimum(size):
    affinity = (0.5, 3, 12, 60)[size % 4]
    check_known_optimum(random_ring(size, affinity, size), affinity, 1e4)


@pytest.mark.parametrize("size", [20, 30, 40])
@pytest.mark.slow
def test_it_does_from_very_uneven_rates_too(size):
    check_known_optimum(random_ring(size, 2, size, decades=4), 2, 1e20)


def test_the_method_for_large_networks_reaches_it_too(monkeypatch):
    monkeypatch.setattr(problem, "SMALL", 0)
    check_known_optimum(random_ring(12, 10, 0), 10, 100)


def test_the_fastest_enzyme_sits_on_its_bounds():
    model = cf.read_model(NETWORKS / "enzyme.yaml")
    best = cf.design(model, "turnover", maximize="mean", parameters=["kon", "koff"], within=2)
    assert best.active_bounds == {"kon": "upper", "koff": "lower"}
    assert_allclose(best.after.mean, 100 * 1000 / (1000 + 100 + 100))


def test_only_the_chosen_rates_move(kinesin):
    best = cf.design(kinesin, "steps", minimize="variance", rates=["5 -> 6", ("6", "1")], within=3)
    assert np.flatnonzero(best.network.rate != kinesin.network().rate).tolist() == [6, 10]
    assert best.after.variance < best.before.variance


def test_parameters_that_share_an_affinity_hold_it(kinesin):
    model = kinesin.with_parameters(load=4)
    best = cf.design(
        model,
        "steps",
        minimize="randomness",
        parameters=["k12", "k21", "k56", "k61", "k65"],
        hold=BOTH,
    )
    assert best.converged
    assert best.after.randomness < 0.9 * best.before.randomness
    assert_allclose(cf.affinities(best.network), cf.affinities(model.network()), atol=1e-8)


@pytest.mark.parametrize("load", [7.19, 7.3])
def test_the_search_stays_on_its_side_of_stall(kinesin, load):
    best = cf.design(
        kinesin.with_parameters(load=load), "steps", minimize="randomness", within=100, restarts=3
    )
    assert 0 < best.after.randomness / best.before.randomness < 1


def test_restarts_are_seeded(kinesin):
    first, second = (
        cf.design(kinesin, "steps", minimize="randomness", restarts=2, seed=5) for _ in "12"
    )
    assert np.array_equal(first.network.rate, second.network.rate)


def test_shortfalls_are_reported(kinesin, monkeypatch):
    assert (
        cf.design(kinesin, "steps", minimize="variance", mean=1e9, within=2).status == "infeasible"
    )
    near_stall = kinesin.with_parameters(load=7)
    assert (
        cf.design(near_stall, "steps", maximize="randomness", parameters=["load"]).status
        == "unbounded"
    )
    monkeypatch.setattr(problem, "SMALL", 0)
    monkeypatch.setattr(optimizers, "MOST_EVALUATIONS", 0)
    assert cf.design(kinesin, "steps", minimize="randomness").status == "not converged"


@pytest.mark.parametrize(
    "goal, message",
    [
        ({}, "either minimize or maximize"),
        ({"maximize": "mean", "hold": "mean"}, "infeasible"),
        ({"minimize": "mean", "hold": ["affinity"]}, "did you mean 'affinities'"),
        ({"minimize": "mean", "within": 0.5}, "within is 0.5"),
        ({"minimize": "mean", "parameters": ["load"]}, "load is zero"),
        ({"minimize": "randomness", "mean": -5}, "infeasible"),
    ],
)
def test_bad_goals(kinesin, goal, message):
    with pytest.raises(cf.InputError, match=message):
        cf.design(kinesin, "steps", **goal)


def test_a_design_reads_back(kinesin, tmp_path):
    parallel = cf.Network([0, 1, 0, 1], [1, 0, 1, 0], [1, 2, 3, 0.5])
    for start, observable in ((kinesin, "steps"), (parallel, parallel.observable([1, -1, 0, 0]))):
        best = cf.design(start, observable, minimize="randomness", hold=BOTH)
        best.save(tmp_path / "best.yaml")
        model = cf.read_model(tmp_path / "best.yaml")
        assert_allclose(model.network().rate, best.network.rate, rtol=1e-15)
        assert_allclose(
            model.analyze(next(iter(model.observables))).randomness, best.after.randomness
        )
