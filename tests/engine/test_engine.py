"""The promise: within 1e-9, or a warning; and an error estimate that does not understate."""

import json
import sys
from fractions import Fraction

import numpy as np
import pytest
from support import DATA, assert_allclose, errors_of, random_case, ring, worst_error

import caliberflow as cf
from caliberflow import memory
from caliberflow.core.analysis import FIELDS
from caliberflow.core.families import both_ways, lattice, log_uniform
from caliberflow.core.methods.oracle import exact_statistics
from caliberflow.engine import precision

CASES = json.loads((DATA / "networks.json").read_text())


def build(case):
    net = cf.Network(case["source"], case["target"], case["rate"], states=range(len(case["dwell"])))
    return net, net.observable(case["jumps"], case["dwell"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_networks(case):
    assert worst_error(cf.analyze(*build(case)), case["expected"]) < 1e-9


@pytest.mark.parametrize("case", [CASES[3], CASES[7], CASES[20]], ids=lambda case: case["name"])
def test_the_oracle_matches_the_reference_values(case):
    for name, value in exact_statistics(*build(case)).items():
        assert_allclose(value, case["expected"][name], rtol=1e-12, atol=1e-14 * np.abs(value).max())


@pytest.mark.parametrize("seed", range(120))
def test_the_estimate_covers_the_true_error(seed):
    net, observable = random_case(np.random.default_rng(seed))
    stats = cf.analyze(net, observable)
    for name, error in errors_of(stats, exact_statistics(net, observable, 4000)).items():
        assert error <= stats.error[name] <= 1e-9, name


@pytest.mark.parametrize(
    "size, chords, decades", [(200, 20, 30), (70, 10**4, 30), (140, 10**4, 2), (120, 150, 12)]
)
def test_larger_networks_against_the_oracle(size, chords, decades):
    net = (
        cf.random_network(size, chords, 1, decades)
        if chords < 10**4
        else cf.all_to_all(size, 1, decades)
    )
    observable = net.current(*cf.cycle_basis(net)[0].states[:2])
    stats = cf.analyze(net, observable)
    checked = [int(np.abs(stats.randomness_gradient).argmax())]
    for name, exact in exact_statistics(net, observable, 1200, checked).items():
        found = getattr(stats, name)
        if name in FIELDS[4:]:
            assert abs(found[checked] - exact) <= 1e-9 * np.abs(found).max(), name
        else:
            assert_allclose(found, exact, rtol=1e-9, err_msg=name)


def test_a_long_ring_has_its_closed_form():
    size = 1_000_000
    net = ring(np.full(size, 3.0), np.full(size, 1.0))
    stats = cf.analyze(net, net.current(0, 1))
    assert_allclose([stats.mean, stats.variance], [2 / size, 4 / size**2], rtol=1e-9)
    assert_allclose(stats.occupancy, 1 / size, rtol=1e-9)


@pytest.mark.parametrize("metis", [True, False])
def test_a_driven_lattice_has_its_closed_form(metis, monkeypatch):
    if not metis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    side = 40
    net = lattice(side)
    right = np.r_[np.tile([1.0, -1.0], side**2), np.zeros(2 * side**2)]
    stats = cf.analyze(net.with_rates(np.where(right > 0, 5.0, 2.0)), net.observable(right))
    assert_allclose([stats.mean, stats.variance], [3, 7], rtol=1e-9)
    assert len(net.topology.solver.plan.later) < side**3  # which a banded order would need


def test_a_batch_equals_its_members_bit_for_bit():
    net = cf.all_to_all(5)
    rng = np.random.default_rng(0)
    rates = np.vstack([log_uniform(rng, (6, 20), 2), log_uniform(rng, (6, 20), 30), np.ones(20)])
    rates[3, :3] = rates[8, 5] = 0
    batch = cf.analyze(net.with_rates(rates), net.current(0, 4))
    for n, rate in enumerate(rates):
        single = cf.analyze(net.with_rates(rate), net.current(0, 4))
        for name in FIELDS:
            undefined = name.startswith("randomness") and single.mean == 0
            together, alone = getattr(batch, name)[n], getattr(single, name)
            assert_allclose(together, alone, rtol=0, equal_nan=undefined)


@pytest.mark.parametrize(
    "net, ends",
    [
        (ring([2.0, 3.0, 5.0], [5.0, 2.0, 3.0]), (0, 1)),
        (cf.Network([0, 1, 2, 2, 3], [1, 2, 0, 3, 2], [1.1, 2e9, 3.3, 4e-9, 5.5]), (2, 3)),
    ],
    ids=["detailed balance", "bridge"],
)
def test_a_zero_mean_is_exactly_zero_and_has_no_randomness(net, ends):
    stats = cf.analyze(net, net.current(*ends))
    assert stats.mean == 0
    assert np.isnan(stats.randomness)
    assert np.isnan(stats.randomness_gradient).all()
    assert np.isfinite(stats.variance_gradient).all()


def test_one_rounding_from_detailed_balance_is_resolved():
    forward = [1 + 2.0**-52, 1.0, 1.0]
    net = ring(forward, np.ones(3))
    exact = Fraction(2) ** -52 / (9 + 3 * Fraction(2) ** -52)
    assert_allclose(cf.analyze(net, net.current(0, 1)).mean, float(exact), rtol=1e-9)


def test_zero_rates_are_absent_and_transient_states_are_empty():
    net = cf.Network(["a", "b", "c", "b", "d"], ["b", "c", "b", "a", "a"], [1, 2, 3, 0, 7])
    stats = cf.analyze(net, net.flux("b", "c"))
    assert_allclose(stats.occupancy, [0, 0.6, 0.4, 0])
    assert_allclose([stats.mean, stats.randomness], [1.2, 13 / 25])
    assert not stats.randomness_gradient[[0, 3, 4]].any()
    assert cf.analyze(net, net.entropy_production()).mean == 0


def test_an_absorbing_state_takes_all():
    net = cf.Network(["a"], ["b"], [1])
    time, count = cf.analyze(net, [net.occupancy("b"), net.flux("a", "b")])
    assert (time.mean, time.variance, count.mean) == (1, 0, 0)


def test_several_closed_classes_are_named():
    net = cf.Network(["a", "b", "c", "d", "x", "x"], ["b", "a", "d", "c", "a", "c"], np.ones(6))
    with pytest.raises(cf.InputError, match=r"2 closed classes.*\{a, b\} or \{c, d\}"):
        cf.analyze(net, net.occupancy("a"))


@pytest.mark.parametrize("size", [150, 30_000])
@pytest.mark.parametrize("step", [1, -1])
def test_occupancies_beyond_a_float_stay_finite(size, step):
    states = np.arange(size - 1)
    rates = np.tile([1e4, 1.0][::step], size - 1)
    net = cf.Network(*both_ways(states, states + 1), rates)
    stats = cf.analyze(net, net.occupancy(size - 1 if step > 0 else 0))
    assert_allclose(stats.occupancy[::-step][:50], (1 - 1e-4) * 1e-4 ** np.arange(50), rtol=1e-9)
    assert np.isfinite(stats.randomness_gradient).all()


def test_it_warns_when_more_digits_cost_too_much(monkeypatch):
    monkeypatch.setattr(precision, "COMPILED_BUDGET", 0)
    with pytest.warns(cf.PrecisionWarning, match=r"mean \(\d\.\de-\d+\)"):
        stats = cf.analyze(*build(CASES[7]))
    assert stats.error["mean"] > 1e-9


def test_a_factorization_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**29)
    rng, states = np.random.default_rng(0), np.arange(30_000)
    others = np.concatenate(
        [states + 1, *(states + rng.integers(1, 29_999, 30_000) for _ in range(3))]
    )
    source, target = both_ways(np.tile(states, 4), others % 30_000)
    net = cf.Network(source, target, np.ones(len(source)))
    assert_allclose(cf.analyze(net, net.occupancy(0)).mean, 1 / 30_000, rtol=1e-9)  # it iterates
    with pytest.raises(cf.TooLargeError, match=r"would need about [\d.]+ GiB"):
        cf.spectrum(net, net.occupancy(0), [1.0])


@pytest.mark.parametrize(
    "membership, file",
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("5:cpu:/\n4:memory:/slurm/job_7", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_a_limit_below_the_root_cgroup_counts(tmp_path, monkeypatch, membership, file):
    (tmp_path / file).parent.mkdir(parents=True)
    for name, text in {file: "700000000", "memory.max": "max", "own": membership}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "own")
    assert memory.memory_limit() == 700_000_000


def test_covariances_follow_from_variances():
    net = cf.random_network(7, 5, 3, decades=12)
    a, b = net.traffic(0, 1), 1e3 * net.occupancy(2)
    variance = [exact_statistics(net, x, transitions=[])["variance"] for x in (a, b, a + b, a - b)]
    matrix = cf.covariance(net, a, b)
    assert_allclose(matrix.diagonal(), variance[:2], rtol=1e-9)
    scale = np.sqrt(variance[0] * variance[1])
    assert_allclose(
        matrix[0, 1], (variance[2] - variance[3]) / 4, atol=1e-9 * scale + 1e-15 * max(variance)
    )
    assert cf.covariance(net.with_rates([net.rate] * 3), [a, b]).shape == (3, 2, 2)


def test_entropy_production_follows_new_rates():
    net = ring(np.ones(4), np.ones(4))
    driven = net.with_rates(np.tile([3.0, 1.0], 4))
    assert_allclose(cf.analyze(driven, net.entropy_production()).mean, 2 * np.log(3))
    with pytest.raises(cf.UndefinedError, match=r"\(0 → 1\) has no reverse"):
        cf.analyze(net.with_rates(np.r_[1, 0, np.ones(6)]), net.entropy_production())
