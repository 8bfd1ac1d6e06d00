"""The paper's two methods, the simulator, the generators and the claims."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from support import DATA, assert_allclose, random_case, ring, worst_error

import caliberflow as cf
from caliberflow.core import response
from caliberflow.core.methods import plain, rim
from caliberflow.core.methods.oracle import exact_statistics, relative_error
from caliberflow.paper.claims import verdicts
from caliberflow.paper.kinesin.table import chain_of

CASES = json.loads((DATA / "networks.json").read_text())


@pytest.mark.parametrize("case", CASES[1:8], ids=lambda case: case["name"])
def test_rim_matches_the_reference_values(case):
    net = cf.Network(case["source"], case["target"], case["rate"])
    observable = net.observable(case["jumps"], case["dwell"])
    if net.one_way().any():
        with pytest.raises(cf.InputError, match="positive rate in each direction"):
            cf.Basis(net)
        return
    basis = cf.Basis(net)
    for name, value in basis.assemble(rim.invert(basis.jacobian()), observable).items():
        assert relative_error(value, np.array(case["expected"][name])) < 1e-9, name


@pytest.mark.parametrize("reference, chord", [(0, (0, 1)), (3, (2, 0)), (2, (3, 1))])
def test_rim_does_not_depend_on_its_reference_or_chords(reference, chord):
    net = cf.all_to_all(4, 5)
    basis = cf.Basis(net, reference, [chord])
    assert basis.cycles[0].states[:2] == chord
    assert ("occupancy", str(reference)) not in basis.table().columns
    for observable in (net.entropy_production(), net.occupancy(3) + net.flux(1, 2)):
        found = basis.assemble(rim.invert(basis.jacobian()), observable)
        for name, exact in exact_statistics(net, observable, 400).items():
            assert relative_error(found[name], exact) < 1e-11, name


def test_rim_says_what_it_cannot_represent():
    with pytest.raises(cf.InputError, match=r"transition 0 \(0 → 1\)"):
        cf.Basis(cf.Network([0, 1, 2], [1, 2, 0], [1, 1, 1]))
    with pytest.raises(cf.InputError, match="cannot be a chord"):
        cf.Basis(cf.random_network(4, 0), chords=[(0, 1)])


def test_a_large_inverse_goes_through_panels(monkeypatch):
    monkeypatch.setattr(rim, "PANEL", 16)
    matrix = np.random.default_rng(0).normal(size=(75, 75))
    assert_allclose(rim.invert(np.asfortranarray(matrix)) @ matrix, np.eye(75), atol=1e-11)


@pytest.mark.parametrize("method", ["koza", "koza_dense"])
@pytest.mark.parametrize("size, chords", [(5, 3), (60, 3), (40, 140)])
def test_koza_agrees_to_the_accuracy_of_differences(size, chords, method):
    net = cf.random_network(size, chords, 2, decades=1)
    observable = net.traffic(0, 1)
    gradient = cf.randomness_gradient(net, observable, method)
    assert 0 < relative_error(gradient, cf.randomness_gradient(net, observable)) < 1e-3


def test_the_simulator_is_seeded_and_agrees_with_a_closed_form():
    net = ring(np.full(3, 2.0), np.full(3, 0.5))
    paths = cf.simulate(net, 300, runs=2000, seed=1)
    assert_allclose(paths.dwell.sum(axis=1), 300)
    steps = paths.average(net.current(0, 1))
    assert abs(steps.mean() - 0.5) < 4 * steps.std() / 2000**0.5
    assert_allclose(300 * steps.var(), 2.5 / 9, rtol=4 * (2 / 2000) ** 0.5)
    assert np.array_equal(paths.jumps, cf.simulate(net, 300, runs=2000, seed=1).jumps)
    assert cf.simulate(cf.Network([0], [1], [5]), 10, burn_in=0).jumps.tolist() == [[1]]


def test_landscape_responses_match_moving_the_landscape():
    net = cf.all_to_all(4, 1)
    observable, step = net.current(1, 2), 1e-6
    found = response.landscape(cf.analyze(net, observable))
    first = np.eye(12)[0], np.eye(12)[1]
    for value, direction in (
        (found.energy[2], net.topology.source == 2),
        (found.barrier[0], -first[0] - first[1]),
        (found.force[0], (first[0] - first[1]) / 2),
    ):
        moved = net.with_rates(net.rate * np.exp(np.outer([step, -step], direction)))
        assert_allclose(-np.diff(cf.analyze(moved, observable).mean) / (2 * step), value, rtol=1e-6)


def test_the_theta_chain_keeps_its_affinities(kinesin):
    chain = chain_of(kinesin, 20, 0, 0)
    assert (len(chain.states), len(chain.rate)) == (25, 52)
    assert_allclose(
        sorted(abs(cf.affinities(chain, cf.cycle_basis(chain, [(0, 1), (3, 4)])))),
        sorted(
            abs(
                cf.affinities(
                    kinesin.network(), cf.cycle_basis(kinesin.network(), [(1, 2), (4, 5)])
                )
            )
        ),
    )
    jitter = chain_of(kinesin, 20, 3, 0.01).rate / chain.rate - 1
    assert 0.005 < np.abs(jitter).max() <= 0.01


@pytest.mark.parametrize("seed", range(20))
def test_the_engine_agrees_with_the_plain_method(seed):
    rng = np.random.default_rng(seed)
    net, _ = random_case(rng, spans=(1, 3))
    jumps, dwell = rng.normal(size=len(net.rate)), rng.normal(size=len(net.states))
    expected = plain.statistics(net.topology.source, net.topology.target, net.rate, jumps, dwell)
    assert len(expected) == 8
    assert worst_error(cf.analyze(net, net.observable(jumps, dwell)), expected) < 1e-9


def test_a_nan_fails_a_comparison_and_a_claim_wherever_it_stands():
    stats = SimpleNamespace(mean=1.0, variance=np.nan)
    assert not worst_error(stats, {"mean": 1.0, "variance": 1.0}) < 1e-9
    assert verdicts.identity("", "", "", [0.0, verdicts.worst(0.0, np.nan)]).verdict == "failed"
