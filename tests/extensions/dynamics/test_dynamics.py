"""Time-resolved statistics against exact values, closed forms, `analyze` and simulation."""

import json

import mpmath
import numpy as np
import pytest
from support import DATA, assert_allclose, random_case, ring

import caliberflow as cf
from caliberflow import memory
from caliberflow.engine import precision
from caliberflow.extensions.dynamics import ladder, scales

CASES = json.loads((DATA / "dynamics.json").read_text())
MOMENTS = ("mean", "variance", "mean_gradient", "variance_gradient")


def close(found, exact, vector=False, tolerance=1e-9):
    scale = np.abs(exact).max(axis=-1, keepdims=True) if vector else np.abs(exact)
    assert np.all(np.abs(found - np.asarray(exact)) <= tolerance * (scale + 1e-250))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    net = cf.Network(case["source"], case["target"], case["rate"], states=range(len(case["dwell"])))
    counted, exact = net.observable(case["jumps"], case["dwell"]), case["expected"]
    makers = {
        "cumulants": lambda e: cf.cumulants(net, counted, len(e["value"])),
        "spectrum": lambda e: cf.spectrum(net, counted, e["omega"]),
        "transient": lambda e: cf.transient(net, counted, e["time"], e["start"]),
        "steady_window": lambda e: cf.transient(net, counted, e["time"]),
        "passage": lambda e: cf.passage(net, e["start"], e["end"]),
        "sojourn": lambda e: cf.sojourn(net, e["states"]),
        "interval": lambda e: cf.interval(net, counted),
    }
    for kind, entry in exact.items():
        found = makers[kind](entry)
        for name in entry.keys() - {"start", "end", "states", "time", "omega"}:
            value = getattr(found, name)
            vector = name.endswith(("gradient", "noise", "occupancy"))
            close(value(entry["time"]) if callable(value) else value, entry[name], vector)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_everything_joins_up_with_analyze(seed):
    net, counted = random_case(np.random.default_rng(seed), [1, 6, 12, 20])
    stats, high = cf.analyze(net, counted), cf.cumulants(net, counted, 2)
    close(high.value, [stats.mean, stats.variance], tolerance=2e-9)
    close(high.gradient, [stats.mean_gradient, stats.variance_gradient], True, 2e-9)
    slow = cf.spectrum(net, counted, 0)
    close(slow.noise, stats.noise, True, 2e-9)
    close(slow.response, stats.mean_gradient, True, 2e-9)
    long = 1e60 / net.rate.min()
    late = cf.transient(net, counted, long, net.states[0])
    close(late.occupancy, stats.occupancy, tolerance=2e-9)
    close([late.mean / long, late.variance / long], high.value, tolerance=2e-9)
    steps = net.traffic(net.source[0], net.target[0])
    wait, rate = cf.interval(net, steps), cf.analyze(net, steps)
    close(wait.mean, 1 / rate.mean, tolerance=2e-9)
    close(wait.mean_gradient, -rate.mean_gradient / rate.mean**2, True, 2e-9)
    close(wait.variance_gradient.sum(), -2 * wait.variance, tolerance=1e-8)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_the_estimates_cover_the_errors_that_more_digits_show(seed, monkeypatch):
    net, counted = random_case(np.random.default_rng([1, seed]), [1, 6, 12, 20])
    time = np.geomspace(1e-3 / net.rate.max(), 1e6 / net.rate.min(), 4)

    def everything():
        return [
            cf.cumulants(net, counted, 6),
            cf.spectrum(net, counted, 1 / time),
            cf.transient(net, counted, time, net.states[1]),
        ]

    quick = everything()
    monkeypatch.setattr(ladder, "TOLERANCE", 3e-16)
    for found, exact in zip(quick, everything(), strict=True):
        for name, estimate in found.error.items():
            a, b = (getattr(x, name).reshape(len(estimate), -1) for x in (found, exact))
            close(a, b, name != "occupancy", estimate[:, None] + 3e-16)


@pytest.mark.parametrize("entropy", [False, True])
def test_high_cumulants_against_the_tilted_eigenvalue(entropy):
    net = ring([2.0, 0.7, 3.0], [0.5, 1.1, 0.2])
    found = cf.cumulants(net, net.entropy_production() if entropy else net.current(0, 1), 8)

    def eigenvalue(tilt, shift):
        k, matrix = [mpmath.mpf(x) for x in net.rate], mpmath.zeros(3)
        k[2] *= mpmath.exp(shift)
        for e, (i, j) in enumerate(zip(net.source, net.target, strict=True)):
            weight = mpmath.log(k[e] / k[e ^ 1]) if entropy else (1, -1, 0, 0, 0, 0)[e]
            matrix[i, j] += k[e] * mpmath.exp(tilt * weight)
            matrix[i, i] -= k[e]
        return mpmath.findroot(lambda x: mpmath.det(matrix - x * mpmath.eye(3)), 0)

    with mpmath.workdps(30):
        for n in (3, 8):
            close(found.value[n - 1], float(mpmath.diff(eigenvalue, (0, 0), (n, 0))))
            close(found.gradient[n - 1, 2], float(mpmath.diff(eigenvalue, (0, 0), (n, 1))))


def test_a_two_state_response_lags_as_a_low_pass_filter():
    net, omega = cf.Network([0, 1], [1, 0], [1, 3]), np.array([-2.0, 0.5, 1e9])
    close(cf.spectrum(net, net.occupancy(1), omega).response[:, 0], 0.75 / (4 + 1j * omega))


def test_exact_zeros_are_zero():
    net = ring([2.0, 3.0, 5.0], [5.0, 2.0, 3.0])
    assert not cf.cumulants(net, net.current(0, 1), 5).value[::2].any()
    assert not cf.transient(net, net.current(0, 1), [0, 1, 1e9]).mean.any()
    pair = cf.Network([0, 1], [1, 0], [1.1, 3.3])
    assert cf.spectrum(pair, pair.current(0, 1), 0).density == 0


def test_long_rings_have_their_closed_forms():
    size = 3000
    net = ring(np.full(size, 3.0), np.full(size, 1.0))
    net_steps = net.observable(np.tile([1.0, -1.0], size))
    close(cf.cumulants(net, net.current(0, 1), 2).value, [2 / size, 4 / size**2])
    close(cf.spectrum(net, net_steps, [0, 1e-4, 5]).density, 4)
    walk = cf.transient(net, net_steps, [30, 0.5], 0)  # step by step, as no matrix is needed
    close([walk.mean, walk.variance], [[60, 1], [120, 2]])


def test_thirty_states_and_twenty_decades_give_no_warning():
    net = cf.random_network(30, 40, 3, 20)
    counted = net.current(*cf.cycle_basis(net)[0].states[:2])
    cf.cumulants(net, counted, 8), cf.spectrum(net, counted)
    close(cf.transient(net, counted, start=0).occupancy[-1], cf.analyze(net, counted).occupancy)
    for wait in (cf.passage(net, 0, 29), cf.sojourn(net, range(12)), cf.interval(net, counted)):
        assert np.all(np.diff(wait.survival(wait.times())) < 1e-12)


def test_a_simulation_agrees_with_a_transient_and_a_dwell_time():
    net = cf.Network(list("abbcca"), list("bacbac"), [4, 1, 3, 1, 2, 0.5])
    counted, runs = net.current("a", "b") + 2 * net.occupancy("c"), 40_000
    total = 1.5 * cf.simulate(net, 1.5, runs, 1, "b", 0).average(counted)
    exact = cf.transient(net, counted, 1.5, "b")
    assert abs(total.mean() - exact.mean) < 4 * total.std() / runs**0.5
    assert abs(total.var() - exact.variance) < 4 * ((total - exact.mean) ** 2).std() / runs**0.5

    rng, state, now, jumps = np.random.default_rng(2), "a", 0.0, []
    exits = {s: np.flatnonzero(np.array(net.source) == s) for s in net.states}
    while len(jumps) < 10_000:
        clocks = rng.exponential(1 / net.rate[exits[state]])
        e, now = exits[state][clocks.argmin()], now + clocks.min()
        state = net.target[e]
        jumps += [now] * bool(counted.jumps[e])
    time = np.array([0.05, 0.3, 1, 2.5])
    longer = (np.diff(jumps)[:, None] > time).mean(axis=0)
    assert_allclose(longer, cf.interval(net, counted).survival(time), atol=0.02)


def test_a_passage_needs_no_steady_state_and_says_if_it_may_never_end():
    net = cf.Network(list("aabbz"), list("bxayx"), [2, 1, 3, 4, 1])
    wait = cf.passage(net, "a", ["x", "y", "z"])
    assert_allclose([wait.mean, *wait.probability.values()], [3 / 5, 7 / 15, 8 / 15, 0], rtol=1e-12)
    assert_allclose(cf.transient(net, net.flux("b", "y"), start="a").mean[-1], 8 / 15, rtol=1e-6)
    with pytest.raises(cf.UndefinedError, match="may never end: it can reach x"):
        cf.passage(net, "a", "y")


def test_a_batch_of_waits_equals_its_members():
    net = cf.all_to_all(4)
    rates = np.random.default_rng(0).uniform(1, 9, (3, 12))
    for wait in (lambda n: cf.sojourn(n, [0, 1]), lambda n: cf.passage(n, 0, 3)):
        batch, last = wait(net.with_rates(rates)), wait(net.with_rates(rates[2]))
        for name in MOMENTS:
            assert_allclose(getattr(batch, name)[2], getattr(last, name), rtol=1e-10, atol=1e-15)


def test_states_that_are_left_for_good_carry_no_noise():
    net = cf.Network([2, 0, 1, 0], [0, 1, 0, 2], [5, 2, 2, 0])
    assert_allclose(cf.cumulants(net, net.flux(0, 1), 3).gradient[2], [0, 0.125, 0.125, 0])
    assert not cf.spectrum(net, net.flux(0, 1)).noise[:, [0, 3]].any()
    absorbed = cf.Network([0], [1], [2])
    assert not cf.cumulants(absorbed, absorbed.flux(0, 1)).value.any()
    assert not cf.spectrum(absorbed, absorbed.flux(0, 1)).density.any()


def test_the_default_range_spans_a_hidden_slow_scale():
    net = cf.Network([0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2], [1e9, 1e9, 1e-9, 1e-9, 1e9, 1e9])
    assert_allclose(scales.time_scales(net), [1e-9, 1e9], rtol=0.02)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda n, x: cf.cumulants(n, x, 0), "order is 0"),
        (lambda n, x: cf.cumulants(n, x, 2.5), "whole number"),
        (lambda n, x: cf.spectrum(n, x, [1, np.nan]), "omega holds nan"),
        (lambda n, x: cf.spectrum(n.with_rates([n.rate] * 2), x, 1), "not a batch"),
        (lambda n, x: cf.transient(n, x, -1), "not negative"),
        (lambda n, x: cf.transient(n, x, 1, "opne"), "did you mean 'open'"),
        (lambda n, x: cf.transient(n, x, 1, [1, -1]), "not negative"),
        (lambda n, x: cf.transient(n, x, 1, [1]), "each of the 2"),
        (lambda n, x: cf.passage(n, "open", ["open"]), "is in end"),
        (lambda n, x: cf.passage(n, "open", []), "names no state"),
        (lambda n, x: cf.sojourn(n, ["open", "shut"]), "never entered"),
        (lambda n, x: cf.interval(n, n.occupancy("open")), "some jumps"),
    ],
)
def test_bad_arguments(call, message):
    net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    with pytest.raises(cf.InputError, match=message):
        call(net, net.flux("shut", "open"))


def test_too_much_work_is_refused_and_too_few_digits_warn(monkeypatch):
    net = ring(np.full(50_000, 3.0), np.full(50_000, 1.0))
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**30)
    with pytest.raises(cf.TooLargeError, match="GiB"):
        cf.transient(net, net.current(0, 1), 1e12, 0)
    with pytest.raises(cf.TooLargeError, match="GiB"):
        cf.spectrum(net, net.current(0, 1), np.arange(10**5))
    monkeypatch.setattr(precision, "MPFR_BUDGET", 0)
    small = ring([2.0, 3.0, 5.0], [5.0, 2.0, 3.0])
    with pytest.warns(cf.PrecisionWarning, match="cumulants"):
        cf.cumulants(small, small.current(0, 1))
