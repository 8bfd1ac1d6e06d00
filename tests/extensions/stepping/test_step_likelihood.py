"""The likelihood of steps, against products of exponentials and against unrolled records."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import assert_allclose

import caliberflow as cf
from caliberflow.extensions.fitting.search import read_problem
from caliberflow.extensions.stepping.histograms import compared

RING = cf.Network(list("abbcca"), list("bacbac"), [30, 8, 25, 6, 40, 5])
TURNS = RING.current("c", "a")


def by_size(net, jumps, rate):
    """Return H, and W by the size of its step."""
    size = net.topology.size
    steps = {}
    for own in np.unique(np.r_[0, jumps]):
        steps[own] = np.zeros((size, size), complex)
        np.add.at(steps[own], (net.topology.source, net.topology.target), rate * (jumps == own))
    return steps.pop(0) - np.diag(np.zeros(size) + escape_of(net, rate)), steps


def escape_of(net, rate):
    total = np.zeros(net.topology.size, complex)
    np.add.at(total, net.topology.source, rate)
    return total


def direct(net, x, steps, rate):
    """Return ln L as a product of exponentials, on a ring of 21 positions if there are frames."""
    hidden, moves = by_size(net, x.jumps, rate)
    size = len(hidden)
    pi = np.linalg.solve((hidden + sum(moves.values()) + 1).T, np.ones(size))
    if steps.frame:
        ring = np.kron(np.eye(21), hidden)
        ring += sum(np.kron(np.roll(np.eye(21), int(s), axis=1), w) for s, w in moves.items())
        blocks = expm(ring * steps.frame)[:size].reshape(size, 21, size)
    total = 0
    for trace in np.unique(steps.segment):
        own = steps.segment == trace
        chance = pi
        for time, step in zip(steps.duration[own], [*np.diff(steps.position[own]), 0], strict=True):
            if steps.frame:
                chance = chance @ np.linalg.matrix_power(
                    blocks[:, 0], round(time / steps.frame) - 1
                )
                chance = chance @ blocks[:, int(step)] if step else chance
            else:
                chance = chance @ expm(hidden * time)
                chance = chance @ moves[step] if step else chance
            total += np.log(chance.sum())
            chance = chance / chance.sum()
    return total


@pytest.mark.parametrize("frame", [None, 0.02])
@pytest.mark.parametrize("seed", range(4))
def test_random_motors_agree_with_a_direct_product(seed, frame):
    rng = np.random.default_rng(seed)
    net = cf.random_network(4, 2, rng)
    net = net.with_rates(10 ** rng.uniform(0, 1.3, len(net.rate)))
    jumps = np.zeros(len(net.rate))
    jumps[rng.choice(len(jumps), 3, replace=False)] = 1, -1, 2
    x = net.observable(jumps)
    steps = cf.simulate_steps(net, x, 12, frame=frame, seed=seed, traces=2)
    found = cf.likelihood(net, x, steps)
    assert_allclose(found.value, direct(net, x, steps, net.rate).real, 0, 24e-9)
    moved = net.rate * (1 + 1e-30j * np.eye(len(jumps)))  # a complex step, which is exact
    assert_allclose(found.gradient, [direct(net, x, steps, k).imag * 1e30 for k in moved], 0, 24e-9)


def as_a_record(net, x, steps, copies):
    size = net.topology.size
    source = np.concatenate([net.topology.source + size * m for m in range(copies)])
    ends = [
        net.topology.target + size * ((m + x.jumps.astype(int)) % copies) for m in range(copies)
    ]
    ring = cf.Network(source, np.concatenate(ends), np.tile(net.rate, copies))
    levels = {f"at {m}": list(range(size * m, size * (m + 1))) for m in range(copies)}
    names = [f"at {int(position) % copies}" for position in steps.position]
    options = {"segment": steps.segment, "frame": steps.frame}
    return cf.likelihood(ring, levels, cf.Record(names, steps.duration, steps.dead_time, **options))


@pytest.mark.parametrize(
    ("rates", "copies", "dead_time", "frame"),
    [
        ([12, 40, 9], 11, 0.012, None),
        ([12, 40, 9], 11, 0.012, 0.004),
        ([6, 6000, 0], 9, 0.005, None),  # which needs the crowded nodes
    ],
)
def test_missed_dwells_agree_with_a_record_on_the_unrolled_network(rates, copies, dead_time, frame):
    count = np.count_nonzero(rates)
    net = cf.Network([0, 1, 1][:count], [1, 0, 0][:count], rates[:count])
    x = net.observable([0, 1, -1][:count])
    steps = cf.simulate_steps(net, x, 60, dead_time, frame, traces=2)
    assert steps.duration.max() > 20 * dead_time  # which reaches the smooth part of the table
    found = cf.likelihood(net, x, steps)
    exact = as_a_record(net, x, steps, copies)
    assert_allclose(found.value, exact.value + 2 * np.log(copies), 0, 120e-9)
    assert_allclose(found.gradient, exact.gradient.reshape(copies, -1).sum(axis=0), 0, 120e-9)


def test_a_state_that_is_left_at_once_is_as_good_as_none():
    slow = cf.Network([0, 1], [1, 0], [40, 70])
    brief = cf.Network([0, 1, 2], [1, 2, 0], [40, 70, 1e8])
    steps = cf.simulate_steps(slow, slow.flux(1, 0), 100, 0.005)
    found, exact = (cf.likelihood(net, net.flux(net.states[-1], 0), steps) for net in (brief, slow))
    assert_allclose([found.value, *found.gradient], [exact.value, *exact.gradient, 0], 0, 1e-4)
    with pytest.raises(cf.TooLargeError, match="per dead time"):
        cf.likelihood(brief.with_rates([40, 70, 1e9]), brief.flux(2, 0), steps)


def test_kinesin_is_fitted_with_a_dead_time_of_five_milliseconds(kinesin):
    steps = cf.simulate_steps(kinesin, "steps", 2000, 0.005, conditions={"load": 2})
    assert np.diff(steps.position).max() > 3
    found = cf.fit(kinesin.with_parameters(k56=120), [steps], ["k56"], restarts=0)
    assert found.converged and not found.is_poor
    assert abs(found.values["k56"] - 200) < 3 * found.errors["k56"] < 40


MOTOR = cf.Model.from_dict(
    {
        "parameters": {"k": 30, "load": 0},
        "transitions": [
            {"from": a, "to": b, "rate": rate}
            for a, b, rate in zip(
                "abbcca", "bacbac", ["k", 8, 25, 6, "40 * exp(-load)", 5], strict=True
            )
        ],
        "observables": {"turns": {"current": ["c", "a"]}},
    }
)


def test_many_settings_give_what_each_gives_alone():
    loads = np.linspace(0, 1, 12)
    each = [
        cf.simulate_steps(MOTOR, "turns", 6, seed=n, conditions={"load": x})
        for n, x in enumerate(loads)
    ]
    position, duration = np.hstack([(x.position, x.duration) for x in each])
    together = cf.Steps(position, duration, np.repeat(np.arange(12), 7), conditions={"load": loads})
    (term,) = read_problem(MOTOR, [together], ["k"], None, {}).terms
    alone = [cf.likelihood(MOTOR, "turns", steps) for steps in each]
    piece = term.piece(np.array([30.0]))
    assert_allclose(term.log_likelihood(np.array([30.0]), 1), sum(x.value for x in alone), 1e-10)
    assert_allclose(-30 * piece.residuals @ piece.jacobian, sum(x.gradient[0] for x in alone), 1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"frame": 0.05}, {"dead_time": 0.03}, {"conditions": {"load": 1e-9}}]
)
def test_the_histograms_of_simulated_steps_are_as_expected(options):
    steps = cf.simulate_steps(RING, TURNS, 30, traces=300, **options)
    if "conditions" in options:  # a setting for each trace, all but alike
        loads = {"load": 1e-9 * np.arange(300)}
        steps = cf.Steps(steps.position, steps.duration, steps.segment, conditions=loads)
    (term,) = read_problem(MOTOR, [steps], ["k"], None, {}).terms
    dwells, sizes = compared(term.evidence, term.network(np.array([30.0])))
    assert len(dwells) >= 3
    for table in (*(table for table, _ in dwells), sizes):
        assert (abs(table["count"] - table.expected) < 4.5 * table.expected**0.5 + 2).all()
    assert term.verdict(np.array([30.0])).p_value > 1e-3 > term.verdict(np.array([45.0])).p_value


def test_simulated_steps_have_the_networks_mean_and_their_frames():
    steps = cf.simulate_steps(RING, TURNS, 20_000, frame=0.01)
    exact = cf.analyze(RING, TURNS)
    time = steps.duration.sum()
    assert len(steps) == 20_001
    assert abs(steps.position[-1] / time - exact.mean) < 4 * (exact.variance / time) ** 0.5
    assert_allclose(steps.duration, np.rint(steps.duration / 0.01) * 0.01, 1e-12)
    raw = cf.Steps([0, 1, 0], [0.25, 0.01, 0.2]).sample(0.1, step=8)
    assert_allclose(raw[["time", "position"]].T, [[0, 0.1, 0.2, 0.3, 0.4], [0] * 5], 1e-12)


def test_noisy_sizes_are_rounded_and_those_that_do_not_cluster_are_named():
    steps = cf.simulate_steps(RING, TURNS, 300)
    exact = cf.likelihood(RING, TURNS, steps).value
    noise = np.random.default_rng(0).normal(0, 0.07, len(steps))
    assert (
        cf.likelihood(RING, TURNS, cf.Steps(steps.position + noise, steps.duration)).value == exact
    )
    in_eights = cf.Steps(8 * (steps.position + noise), steps.duration)
    assert cf.likelihood(RING, 8 * TURNS, in_eights).value == exact
    with pytest.raises(cf.InputError, match=r"do not cluster at whole multiples of 1, but at 1\.5"):
        cf.likelihood(RING, TURNS, cf.Steps(1.5 * steps.position, steps.duration))
    with pytest.warns(cf.InputWarning, match="hardly any step is one of the model's"):
        cf.likelihood(RING, TURNS, cf.Steps(2 * steps.position, steps.duration, dead_time=1e-3))


def test_a_step_that_the_model_cannot_make_names_its_row_and_a_remedy_that_works():
    given = [0, 1, 3, 4], [0.1, 0.2, 0.1, 0.3]
    with pytest.raises(cf.UndefinedError, match=r"row 3: a step of 2 .* give the dead_time"):
        cf.likelihood(RING, TURNS, cf.Steps(*given))
    assert np.isfinite(cf.likelihood(RING, TURNS, cf.Steps(*given, dead_time=0.01)).value)
    with pytest.raises(cf.UndefinedError, match=r"row 2: a step of -1 .* steps this way"):
        cf.likelihood(RING, RING.flux("c", "a"), cf.Steps([1, 0], [1, 1], dead_time=0.01))
    with pytest.raises(cf.InputError, match="only counts jumps"):
        cf.likelihood(RING, RING.occupancy("a"), cf.Steps(*given))
    with pytest.raises(cf.InputError, match="row 2: the position is not finite"):
        cf.Steps([0, np.nan], [1, 1])
