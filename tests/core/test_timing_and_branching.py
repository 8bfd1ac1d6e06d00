"""The two parts of the variance, against known values, high precision and a simulation."""

import mpmath
import numpy as np
import pytest
from support import assert_allclose, random_case, ring

import caliberflow as cf
from caliberflow.engine import solver


def exact_parts(net, x):
    """Solve for the occupancies and the gains at 400 digits, and take both sums as defined."""
    source, target = net.topology.source.tolist(), net.topology.target.tolist()
    size = net.topology.size
    with mpmath.workdps(400):
        rate = [*map(mpmath.mpf, net.rate)]
        jumps = [*map(mpmath.mpf, x.jumps)]
        if x.entropy:
            jumps = [
                mpmath.log(k / rate[back])
                for k, back in zip(rate, net.topology.reverse, strict=True)
            ]
        generator, drift = mpmath.zeros(size), mpmath.matrix(x.dwell.tolist())
        for i, j, k, g in zip(source, target, rate, jumps, strict=True):
            generator[i, j] += k
            generator[i, i] -= k
            drift[i] += k * g
        ones = mpmath.ones(size, 1)
        pi = mpmath.lu_solve((generator + ones * ones.T).T, ones)
        h = mpmath.lu_solve(ones * pi.T - generator, drift)
        timing = branching = 0
        for state in range(size):
            exits = [e for e, i in enumerate(source) if i == state]
            gains = {e: jumps[e] + h[target[e]] - h[state] for e in exits}
            total = sum(rate[e] for e in exits)
            usual = sum(rate[e] * gains[e] for e in exits) / total
            timing += pi[state] * total * usual**2
            branching += pi[state] * sum(rate[e] * (gains[e] - usual) ** 2 for e in exits)
        return float(timing), float(branching)


@pytest.mark.parametrize("seed", range(40))
def test_each_part_is_right_and_they_sum_to_the_variance(seed):
    net, x = random_case(np.random.default_rng(seed), spans=(1, 6, 12, 20, 30))
    stats = cf.analyze(net, x)
    assert_allclose(stats.timing + stats.branching, stats.variance, rtol=2e-9)
    assert_allclose([stats.timing, stats.branching], exact_parts(net, x), 1e-9, 1e-300)


@pytest.mark.parametrize(
    "atp, shares", [(5, [0.994243, 0.898853, 0.032196]), (2000, [0.995291, 0.592648, 0.007159])]
)
def test_kinesin_as_a_batch(kinesin, atp, shares):
    stats = kinesin.analyze("steps", {"atp": atp, "load": np.array([0.0, 5, 7])})
    assert_allclose(stats.timing / stats.variance, shares, rtol=0, atol=5e-7)
    assert not stats.timing.flags.writeable


def test_a_one_way_ring_has_no_branching_and_a_stalled_current_no_timing():
    net = cf.Network([0, 1, 2], [1, 2, 0], [1, 2, 3])
    stats = cf.analyze(net, net.flux(0, 1))
    assert stats.branching == 0
    assert_allclose(stats.timing, stats.variance, rtol=1e-14)
    stalled = ring([1, 2, 3], [2, 3, 1])
    stats = cf.analyze(stalled, stalled.current(0, 1))
    assert stats.timing == 0 < stats.branching


def test_branching_is_right_where_the_variance_cannot_hold_it():
    """A walk on a ring of n equal states has the branching 4ab / (a + b) n²."""
    net = ring([1.0] * 3, [1e-20] * 3)
    assert_allclose(cf.analyze(net, net.current(0, 1)).branching, 4e-20 / 9, rtol=1e-9)


def test_a_batch_may_lack_transitions_and_a_lone_state_has_no_noise():
    net = cf.Network([0, 1, 1, 2], [1, 0, 2, 0], [[1, 3, 0, 1], [1, 3, 5, 0]])
    stats = cf.analyze(net, net.occupancy(1))
    assert_allclose(stats.timing, [2 * 1 * 3 / 4**3, 0], rtol=1e-14)
    assert stats.branching.tolist() == [0, 0]


def test_iteration_gives_the_same_parts(monkeypatch):
    net = cf.random_network(60, 150, 3)
    x = net.observable(np.cos(np.arange(len(net.rate))), np.sin(np.arange(60)))
    eliminated = cf.analyze(net, x)
    expected = [eliminated.timing, eliminated.branching]
    monkeypatch.setattr(solver, "ALWAYS_ELIMINATED", 0)
    monkeypatch.setattr(solver.Shape, "elimination", lambda _: 1e15)
    monkeypatch.setattr(solver, "compute", None)
    iterated = cf.analyze(net, x)
    assert_allclose([iterated.timing, iterated.branching], expected, rtol=1e-9)


def test_branching_is_what_remains_when_each_stay_lasts_its_mean():
    net = ring([3.0, 1.0, 2.0], [1.0, 0.5, 1.5])
    stats = cf.analyze(net, net.current(0, 1))
    rates = net.generator() * (1 - np.eye(3))
    stay = 1 / rates.sum(axis=1)
    thresholds = rates.cumsum(axis=1) * stay[:, None]
    rng = np.random.default_rng(0)
    runs, duration = 20_000, 200.0
    state = rng.choice(3, runs, p=stats.occupancy)
    time, count = np.zeros((2, runs))
    while (time < duration).any():
        time += stay[state]
        following = (rng.random(runs)[:, None] > thresholds[state]).sum(axis=1)
        forward = (state == 0) & (following == 1)
        backward = (state == 1) & (following == 0)
        count += (time < duration) * (forward * 1.0 - backward)
        state = following
    assert stats.timing > 0.1 * stats.variance  # so the whole variance would not pass
    assert_allclose(count.var() / duration, stats.branching, rtol=4 * (2 / runs) ** 0.5)


def test_the_command_prints_both_parts(command, saved):
    """On a ring of three states with the rates 3 and 1, the parts are 1/9 and 3/9."""
    rows = [f"{n},{(n + 1) % 3},3\n{(n + 1) % 3},{n},1" for n in range(3)]
    path = saved("\n".join(["from,to,rate", *rows]), "ring.csv")
    printed = command("analyze", path, "--current", 0, 1)[1]
    assert "timing      0.1111111111\nbranching   0.3333333333" in printed
