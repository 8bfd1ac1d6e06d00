"""The paper's two methods, the simulator, the generators and the claims."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import DATA, ring

import caliberflow as cf
from caliberflow import response, rim
from caliberflow.oracle import exact_statistics, relative_error
from caliberflow.paper import benchmark, timing
from caliberflow.paper.claims import duality, results
from caliberflow.paper.claims.identities import check_identities
from caliberflow.paper.ensemble import ensemble
from caliberflow.paper.motor import chain_of, frontier, stall_table, sweep_motor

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


def test_the_kinesin_table_matches_the_reference(kinesin):
    exact = pd.read_csv(DATA / "kinesin.csv")
    table = sweep_motor(kinesin, exact.atp_uM.unique(), exact.load_pN.unique())
    assert list(table.columns[:12]) == list(exact.columns)
    assert_allclose(table[exact.columns], exact, rtol=1e-9)
    assert_allclose(stall_table(kinesin, np.array([5.0, 2000.0])).stall_pN, 7.1948, atol=5e-5)


def test_kinesin_without_adp(kinesin):
    table = sweep_motor(kinesin.with_parameters(adp=0), np.array([50.0]), np.array([-3.0, 9.0]))
    assert np.sign(table.velocity_nm_s).tolist() == [1, -1]


def test_the_ensemble_does_not_depend_on_its_chunks():
    parts = [ensemble(4, 4, 1, slice(a, b)) for a, b in ((0, 7), (7, 8), (8, 30))]
    assert pd.concat(parts, ignore_index=True).equals(ensemble(4, 4, 1, slice(0, 30)))


def test_the_frontier_lies_between_the_motor_and_the_bound(kinesin):
    least, moves = frontier(kinesin, 7.0, [1.0, 1e4], 10, 0, 0)
    assert least.status.tolist() == ["converged", "infeasible"]
    assert least.uncertainty_bound[0] < least.randomness[0] < least.motor_randomness[0]
    assert len(moves) == 14


def test_exponents_of_exact_power_laws():
    sizes = np.array([10, 20, 40, 80])
    table = pd.DataFrame({"method": "rim", "size": sizes, "seconds": 3e-6 * sizes**2.5})
    table = table.assign(inversion_seconds=sizes**3.0, assembly_seconds=sizes**1.0)
    assert_allclose(timing.fit_exponents(table, "all_to_all").exponent, [2.5, 3, 1])


def test_the_fit_spans_all_sizes_and_skips_mere_overhead():
    sizes = np.array([10, 100, 1000])
    slow = pd.DataFrame({"method": "rim", "size": sizes, "seconds": [1, 1, 100]})
    flat = slow.assign(method="adjoint", seconds=[1e-4, 2e-4, 8e-4])
    table = pd.concat([slow, flat]).assign(inversion_seconds=1, assembly_seconds=1)
    fits = timing.fit_exponents(table, "theta_chain").set_index("method")
    assert_allclose(fits.loc["rim", ["exponent", "smallest"]].astype(float), [1, 10])
    assert np.isnan(fits.exponent.adjoint)


def test_a_scaled_time_says_how_many_rates_were_timed():
    net = cf.all_to_all(6)
    rows = timing.time_methods(net, 6, 0, whole_seconds=0).set_index("method")
    assert rows.rates_timed.to_dict() == {"adjoint": 30, "rim": 30, "koza": 2, "koza_dense": 2}
    assert (rows.timed_seconds < rows.seconds).tolist() == [False, False, True, True]
    assert (rows.gradient_error < 1e-3).all()
    assert (timing.time_methods(net, 6, 0).rates_timed == 30).all()


def test_a_fast_wrong_method_shows_in_its_row(monkeypatch):
    monkeypatch.setitem(timing.METHODS, "koza", lambda network, _: (0 * network.rate, {}))
    errors = timing.time_methods(cf.all_to_all(5), 5, 0).set_index("method").gradient_error
    assert errors.koza == 1
    assert max(errors.adjoint, errors.rim) < 1e-9


def test_the_benchmark_compares_like_with_like():
    net = cf.all_to_all(6)
    assert benchmark.against(net, "rim", rounds=1)["disagreement"] < 1e-9
    occupancy = cf.analyze(net, net.occupancy(0)).occupancy
    assert_allclose(benchmark.sparse_solve(net)(net.rate).ravel(), occupancy[1:] / occupancy[0])


@pytest.mark.parametrize("seed", range(3))
def test_every_identity_holds(seed):
    claims = check_identities(3, 500, 500, seed)
    assert claims.verdict.value_counts().to_dict() == {"reproduced": 27, "erratum": 3}


def test_a_wrong_result_fails_its_claim(monkeypatch):
    def slightly_wrong(network, observables):
        found = cf.analyze(network, observables)
        return [dataclasses.replace(x, mean_gradient=x.mean_gradient * (1 + 1e-6)) for x in found]

    monkeypatch.setattr(duality, "analyze", slightly_wrong)
    assert [c.id for c in duality.claims([cf.all_to_all(3)]) if c.verdict == "failed"] == ["rim"]
    outside = pd.DataFrame({"forward": [0.5, 0.4], "backward": [0.2, 0.41]})
    assert [c.verdict for c in results.bounds(outside)] == ["reproduced", "failed", "reproduced"]
