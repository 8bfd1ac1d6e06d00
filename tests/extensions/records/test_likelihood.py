"""Likelihoods and apparent stays against exact values, high precision and simulation."""

import json

import mpmath
import numpy as np
import pytest
from scipy import stats
from support import DATA, assert_allclose

import caliberflow as cf

CASES = {case["name"]: case for case in json.loads((DATA / "records.json").read_text())}
PAIR = {"shut": [0], "open": [1]}


def network_of(case):
    return cf.Network(case["source"], case["target"], case["rate"])


@pytest.mark.parametrize("name", CASES)
def test_reference_records(name):
    case, expected = CASES[name], CASES[name]["expected"]
    record = cf.Record(case["level"], case["duration"], case["dead_time"], case["critical_time"])
    found = cf.likelihood(network_of(case), case["levels"], record)
    assert_allclose(found.value, expected["value"], rtol=0, atol=1e-9)
    assert_allclose(found.gradient, expected["gradient"], rtol=0, atol=1e-9)
    if "time" in expected:
        stay = cf.sojourn(network_of(case), case["levels"]["open"], case["dead_time"])
        assert_allclose(stay.density(expected["time"]), expected["open_density"], rtol=1e-9)


def exact_log_likelihood(source, target, rate, level, stays):
    """The delay equation as it is usually written, with a dead time of 1.

    Short stays come from its series in the delay, and long ones from its Laplace transform.
    """
    size = len(level)
    q, identity = mpmath.zeros(size), mpmath.eye(size)
    for a, b, k in zip(source, target, rate, strict=True):
        q[a, b] += k
        q[a, a] -= k
    on = [mpmath.diag([int(own == a) for own in level]) for a in range(max(level) + 1)]
    into = [(identity - p) * q * p * mpmath.expm(p * q * p) for p in on]
    delays = [sum(into, mpmath.zeros(size)) - own for own in into]
    chain = sum((-p * (q - d) ** -1 * d for p, d in zip(on, delays, strict=True)), 0 * q)
    row = mpmath.lu_solve((chain - identity + mpmath.ones(size)).T, mpmath.ones(size, 1)).T
    row = row * on[stays[0][0]] / sum(row * on[stays[0][0]])

    def chances(d, u):
        if u > 100:  # on Talbot's contour
            r, total = 24 / mpmath.mpf(u), 0 * q
            for n in range(60):
                angle = n * mpmath.pi / 60
                cot = mpmath.cot(angle) if n else 0
                s = r * angle * (cot + 1j) if n else r
                weight = 1 + 1j * (angle + (angle * cot - 1) * cot) if n else 0.5
                total += weight * mpmath.exp(s * u) * (s * identity - q + d * mpmath.exp(-s)) ** -1
            return (total * r / 60).apply(mpmath.re)
        total = 0 * q
        for n in range(int(u) + 1):
            blocks = mpmath.zeros(size * (n + 1))
            for k in range(0, size * (n + 1), size):
                blocks[k : k + size, k : k + size] = q
                if k:
                    blocks[k - size : k, k : k + size] = -d
            total += mpmath.expm(blocks * (mpmath.mpf(u) - n))[:size, size * n :]
        return total

    for a, duration in stays:
        row = row * on[a] * chances(delays[a], duration - 1) * delays[a]
    return mpmath.log(sum(row))


HARD = {
    "long gaps": (
        [0, 1, 1, 2],
        [1, 0, 2, 1],
        [1e-8, 2, 0.7, 0.3],
        [0, 0, 1],
        [3.2, 1e8, 2.5, 4e8, 1.1],
    ),
    "fast flicker": (
        [0, 1, 1, 2],
        [1, 0, 2, 1],
        [100, 0.9, 0.01, 0.002],
        [0, 1, 0],
        [1.5, 700, 2.01, 1.01, 300],
    ),
    "equal one-way steps": (
        [0, 1, 2],
        [1, 2, 0],
        [0.02, 0.02, 0.02],
        [0, 0, 1],
        [150, 2.2, 1.0, 400, 3],
    ),
    "far in the tail": ([0, 1], [1, 0], [1e-3, 100], [1, 0], [1e3, 1.3, 200]),
    "both fast": ([0, 1], [1, 0], [30, 40], [0, 1], [1e12, 1e14, 2.5]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_hard_records_against_high_precision(name):
    source, target, rate, level, durations = HARD[name]
    stays = [((n + 1) % 2, duration) for n, duration in enumerate(durations)]
    levels = {a: [i for i, own in enumerate(level) if own == a] for a in (0, 1)}
    found = cf.likelihood(
        cf.Network(source, target, rate), levels, cf.Record(*zip(*stays, strict=True), 1)
    )
    with mpmath.workdps(110):
        rate, step = [*map(mpmath.mpf, rate)], mpmath.mpf(10) ** -15
        value = exact_log_likelihood(source, target, rate, level, stays)
        moved = exact_log_likelihood(
            source, target, [rate[0] * (1 + step), *rate[1:]], level, stays
        )
        exact = float(value), float((moved - value) / step)
    assert_allclose([found.value, found.gradient[0]], exact, rtol=0, atol=1e-9 * len(stays))


def test_a_stay_whose_density_underflows_and_one_of_many_steps():
    net = cf.Network([0, 1], [1, 0], [2, 3])
    found = cf.likelihood(net, PAIR, cf.Record([1, 0, 1], [1e4, 1e3, 0.5]))
    assert_allclose(
        [found.value, *found.gradient], [np.log(18) - 32001.5, -1999, -29999.5], rtol=1e-12
    )
    ring = cf.Network(range(9), [*range(1, 9), 0], np.ones(9))
    for time in (1e-6, 3, 900):
        found = cf.likelihood(ring, {"a": [0], "b": range(1, 9)}, cf.Record([1], [time]))
        assert_allclose(found.value, stats.gamma.logpdf(time, 8), rtol=1e-11)


@pytest.mark.parametrize("seed", range(6))
def test_a_change_of_the_unit_of_time_on_random_driven_networks(seed):
    """Times t → t / c and rates k → c k add ln c for each stay."""
    rng = np.random.default_rng(seed)
    net = cf.random_network(6, 4, seed, decades=3)
    net = net.with_rates(net.rate / net.rate.max() * 10 ** rng.uniform(-2, 1))
    levels = dict(enumerate(np.array_split(rng.permutation(6), 2 + seed % 2)))
    record = cf.simulate_record(net, levels, 200, 1.0, seed)
    found = cf.likelihood(net, levels, record)
    faster = cf.likelihood(net.with_rates(7 * net.rate), levels, record.scaled(1 / 7))
    assert_allclose(faster.value - found.value, np.log(7) * len(record.groups().stay), atol=1e-8)
    step = 1e-5 * rng.normal(size=len(net.rate))
    up, down = (
        cf.likelihood(net.with_rates(net.rate * np.exp(x)), levels, record) for x in (step, -step)
    )
    assert_allclose(up.value - down.value, 2 * step @ found.gradient, rtol=1e-5, atol=1e-9)


def test_a_long_simulation_of_a_driven_cycle_follows_the_apparent_stay():
    case = CASES["driven cycle"]
    net, dead_time = network_of(case), case["dead_time"]
    record = cf.simulate_record(net, case["levels"], 100_000, dead_time)
    opened = record.duration[record.level == "open"]
    stay = cf.sojourn(net, case["levels"]["open"], dead_time)
    assert stats.kstest(opened[:5000], lambda t: 1 - stay.survival(t)).pvalue > 0.01
    assert abs(opened.mean() - stay.mean) < 3 * (stay.variance / len(opened)) ** 0.5
    assert_allclose(opened.var(), stay.variance, rtol=0.03)


def test_a_long_simulation_of_three_levels_has_no_score():
    case = CASES["three levels"]
    net, levels = network_of(case), case["levels"]
    records = (cf.simulate_record(net, levels, 5000, case["dead_time"], seed) for seed in range(20))
    scores = [cf.likelihood(net, levels, record).gradient for record in records]
    assert (stats.ttest_1samp(scores, 0).pvalue > 1e-3).all()


def test_the_apparent_mean_of_two_states_has_a_closed_form():
    def mean(opening, closing):
        return 0.1 + (1 / closing + 1 / opening) * mpmath.exp(0.1 * opening) - (0.1 + 1 / opening)

    stay = cf.sojourn(cf.Network([0, 1], [1, 0], [9, 4]), 1, dead_time=0.1)
    slopes = [9 * mpmath.diff(mean, (9, 4), (1, 0)), 4 * mpmath.diff(mean, (9, 4), (0, 1))]
    assert_allclose(
        [stay.mean, *stay.mean_gradient], np.array([mean(9, 4), *slopes], float), rtol=1e-9
    )
    assert stay.density(0.05) == 0 and stay.survival(0.05) > 1 - 1e-12
    with pytest.raises(cf.UndefinedError, match="no sum of real exponentials"):
        stay.components()


def test_the_first_impossible_stay_is_named():
    cycle, levels = cf.Network([0, 1, 2], [1, 2, 0], [1, 2, 3]), {"a": [0], "b": [1], "c": [2]}
    record = cf.Record(list("bcabac"), np.ones(6))
    with pytest.raises(cf.UndefinedError, match=r"interval 5: .* stay 5, at the level 'a'"):
        cf.likelihood(cycle, levels, record)
    assert cf.likelihood(cycle, levels, cf.Record(list("bcabac"), np.ones(6), 0.1)).value < 0
    with pytest.raises(cf.InputError, match="interval 2: there is no level 3"):
        cf.likelihood(cycle, levels, cf.Record([1, 3], [1, 1]))
    with pytest.raises(cf.InputError, match="these have none: 2"):
        cf.likelihood(cycle, PAIR, record)


def test_components():
    stiff = cf.Network([0, 1], [1, 2], [1e-9, 1e9])
    table = cf.passage(stiff, 0, 2).components()
    assert_allclose(table, [[1e-9, -1e-18], [1e9, 1]], rtol=1e-12)
    twins = cf.Network([0, 0, 0, 1, 2, 3], [1, 2, 3, 0, 0, 0], [1, 2, 3, 5, 5, 50])
    assert_allclose(
        cf.sojourn(twins, [1, 2, 3]).components(), [[0.02, 0.5], [0.2, 0.5]], rtol=1e-12
    )
    for seed in range(3):
        wait = cf.passage(cf.random_network(8, 0, seed), 0, 7)
        table, time = wait.components(), wait.mean * np.array([[0.1], [3]])
        assert_allclose(
            np.exp(-time / table.time_constant.values) @ table.area, wait.survival(time[:, 0])
        )
    with pytest.raises(cf.UndefinedError, match="repeated"):
        cf.passage(stiff.with_rates([2, 2]), 0, 2).components()
    with pytest.raises(cf.UndefinedError, match="oscillates"):
        cf.passage(cf.Network([0, 1, 2, 2], [1, 2, 0, 3], [5, 5, 5, 1]), 0, 3).components()


def test_a_passage_from_weights_or_from_a_set():
    net = cf.Network([0, 0, 1, 2], [1, 2, 0, 0], [1, 3, 2, 8])
    assert_allclose(cf.passage(net, {1: 1, 2: 1}, 0).mean, (1 / 2 + 1 / 8) / 2)
    assert_allclose(cf.passage(net, [0.0, 0.5, 0.5], 0).mean, (1 / 2 + 1 / 8) / 2)
    assert_allclose(cf.passage(net, [1, 2], 0).mean_gradient, cf.sojourn(net, [1, 2]).mean_gradient)
    with pytest.warns(cf.InputWarning, match="equal weights"):
        assert_allclose(cf.passage(net.with_rates([0, 0, 2, 8]), [1, 2], 0).mean, 5 / 16)
