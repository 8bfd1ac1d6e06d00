"""The tables behind the paper's figures and claims."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import DATA, NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.extensions.benchmarks import engine as benchmark
from caliberflow.extensions.figures.frontier.table import frontier
from caliberflow.extensions.figures.time_scales.table import completed_steps
from caliberflow.paper.bounds.table import ensemble
from caliberflow.paper.claims import duality, motor, results
from caliberflow.paper.claims.identities import check_identities
from caliberflow.paper.kinesin.table import chain_of, stall_table, sweep_motor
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
    assert claims.verdict.value_counts().to_dict() == {"reproduced": 30, "erratum": 7}


def test_a_wrong_result_fails_its_claim(monkeypatch):
    def slightly_wrong(network, observables):
        found = cf.analyze(network, observables)
        return [dataclasses.replace(x, mean_gradient=x.mean_gradient * (1 + 1e-6)) for x in found]

    monkeypatch.setattr(duality, "analyze", slightly_wrong)
    assert [c.id for c in duality.claims([cf.all_to_all(3)]) if c.verdict == "failed"] == ["rim"]
    outside = pd.DataFrame({"forward": [0.5, 0.4], "backward": [0.2, 0.41]})
    assert [c.verdict for c in results.bounds(outside)] == ["reproduced", "failed", "reproduced"]


def timings_of(states, **seconds):
    rows = [
        pd.DataFrame({"method": method, "size": states, "states": states, "seconds": times})
        for method, times in seconds.items()
    ]
    return pd.concat(rows).assign(transitions=20, inversion_seconds=1.0, assembly_seconds=0.5)


def test_each_speed_up_names_its_baseline_and_needs_its_size():
    table = timings_of([10, 100], rim=[1, 10], koza_dense=[5, 2000], koza=[5, 6])
    for judge in (results.chain_speed_up, results.dense_speed_up):
        dense, tuned = judge(table, "koza_dense"), judge(table, "koza")
        assert (dense.verdict, tuned.verdict) == ("reproduced", "differs")
        assert "dense eigensolver" in dense.claim and "ARPACK" in tuned.claim
        assert "200× the speed of koza_dense at 100 states" in dense.measured
        assert "0.6× the speed of koza at 100 states" in tuned.measured
        assert judge(table[table.states == 10], "koza").verdict == "not tested"


def test_the_cost_of_the_loop():
    small, large = (timings_of([10, 100], rim=[1, seconds]) for seconds in (8, 10))
    assert [results.loop_cost(t).verdict for t in (small, large)] == ["reproduced", "differs"]
    assert "9.09% of the time" in results.loop_cost(large).measured
    assert results.loop_cost(small[:1]).verdict == "not tested"


def test_an_exponent_needs_growth_and_the_papers_sizes():
    def claim(sizes, seconds):
        fits = timing.fit_exponents(timings_of(sizes, rim=seconds), "all_to_all")
        return fits.exponent[0], next(results.exponents("all_to_all", fits)).verdict

    for seconds in ([0.03, 0.02], [0.02, 0.025]):
        exponent, verdict = claim([5, 100], seconds)
        assert np.isnan(exponent) and verdict == "not tested"
    assert claim([5, 10], [1, 16])[1] == "not tested"
    assert [claim([50, 100], [1, t])[1] for t in (16, 8)] == ["reproduced", "differs"]


def test_a_timing_leaves_out_the_time_in_which_its_core_was_not_its_own(monkeypatch):
    def timed_on(clock, processor):
        monkeypatch.setattr(timing.time, "perf_counter", iter([0, clock]).__next__)
        monkeypatch.setattr(timing.time, "process_time", iter([0, processor]).__next__)
        seconds = timing.timed_alone(int)[0]
        monkeypatch.undo()
        return seconds

    if not timing.has_fine_processor_clock():
        pytest.skip("here the processor time is too coarse to be used")
    assert timed_on(clock=9, processor=3) == 3
    assert timed_on(clock=2, processor=4) == 2  # two threads


def test_a_power_law_that_misses_a_point_says_so():
    def measured(seconds):
        table = pd.DataFrame({"method": "rim", "size": [10, 100, 1000], "seconds": seconds})
        table = table.assign(inversion_seconds=1, assembly_seconds=1)
        fits = timing.fit_exponents(table, "theta_chain")
        return next(results.exponents("theta_chain", fits, table)).measured

    # The line through log times 0, 0 and 3 passes the middle one at 1.
    assert "size 100 by a factor of 10.0, and the last slope is 3.0" in measured([1, 1, 1000])
    assert "misses" not in measured([1, 20, 100])


def test_the_closure_holds_only_with_its_k54(kinesin, saved):
    assert [claim.verdict for claim in motor.claims(kinesin)] == ["reproduced", "reproduced"]
    text = (NETWORKS / "kinesin.yaml").read_text().replace("k25)^2", "k25)")
    assert motor.closure(cf.read_model(saved(text))).verdict == "differs"


def test_substeps_with_other_rates_fail_their_claim(kinesin, monkeypatch):
    def jittered(model, count, seed, jitter):
        return chain_of(model, count, seed, 1e-6)

    monkeypatch.setattr(motor, "chain_of", jittered)
    assert motor.substeps(kinesin).verdict == "failed"


def test_completed_steps_leave_out_the_flicker(kinesin):
    """Against a walk along the jump chain, with each stay at its mean length."""
    near_stall = kinesin.with_parameters(load=7)
    network, rng = near_stall.network(), np.random.default_rng(0)
    rates = network.generator() * (1 - np.eye(6))
    thresholds = rates.cumsum(axis=1) / rates.sum(axis=1, keepdims=True)
    stay, pair = 1 / rates.sum(axis=1), (1, 4)  # the states 2 and 5
    state, arrival, time, steps = 0, None, 0.0, 0
    for draw in rng.random(200_000):
        time += stay[state]
        following = int(np.searchsorted(thresholds[state], draw))
        if state not in pair:
            arrival = following
        elif following not in pair and state != arrival:
            steps += 1
        state = following
    assert_allclose(completed_steps(near_stall).mean, time / steps, rtol=4 / steps**0.5)
    assert time / steps > 10 * cf.interval(network, near_stall.observable("steps")).mean
