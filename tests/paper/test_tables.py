"""The tables behind the paper's figures and claims."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.benchmarks import engine as benchmark
from caliberflow.extensions.figures.frontier.table import frontier
from caliberflow.paper.bounds.table import ensemble
from caliberflow.paper.claims import duality, results
from caliberflow.paper.claims.identities import check_identities
from caliberflow.paper.kinesin.table import stall_table, sweep_motor
from caliberflow.paper.scaling import table as timing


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
    assert (errors[["adjoint", "rim"]] < 1e-9).all()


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
