"""Traces with cut ends, and frames, against exact values and plain matrix products."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize
from scipy.linalg import expm
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.fitting import report
from caliberflow.extensions.records.frames import common_step

CASES = json.loads((DATA / "traces.json").read_text())
FILES = DATA / "experiments/records"
PAIR = """
parameters: {up: 1, down: 2}
transitions: [{from: low, to: high, rate: up}, {from: high, to: low, rate: down}]
levels: {low: low, high: high}
dynamics: {stay: {sojourn: high}}
"""
THREE = """
parameters: {up: 2, down: 4, hide: 1.5, show: 0.6, g: 0.3, drive: 1}
transitions: [{from: a, to: b, rate: up * drive}, {from: b, to: a, rate: down},
              {from: b, to: c, rate: hide}, {from: c, to: b, rate: show}]
levels: {low: a, high: [b, c]}
dynamics: {stay: {sojourn: [b, c]}}
"""


def fit(*arguments, **options):
    return cf.fit(*arguments, restarts=0, **options)


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_the_reference_traces_match_with_their_gradients(case):
    network = cf.Network(case["source"], case["target"], case["rate"])
    options = {key: case[key] for key in ("dead_time", "segment", "start", "frame")}
    record = cf.Record(case["level"], case["duration"], **options)
    found = cf.likelihood(network, case["levels"], record)
    tolerance = 1e-9 * len(record)
    assert_allclose(found.value, case["expected"]["value"], rtol=0, atol=tolerance)
    assert_allclose(found.gradient, case["expected"]["gradient"], rtol=0, atol=tolerance)


def by_matrices(generator, level_of, record, levels, start):
    """Multiply exponentials, for a record of which nothing is missed."""
    total = 0.0
    for trace in np.unique(record.segment):
        own = record.segment == trace
        numbers = record.numbers(levels)[own]
        row = start * (level_of == numbers[0])
        for n, (level, duration) in enumerate(zip(numbers, record.duration[own], strict=True)):
            within = np.outer(level_of == level, level_of == level)
            if record.frame:
                step = expm(generator * record.frame)
                row = row @ np.linalg.matrix_power(
                    step * within, round(duration / record.frame) - 1
                )
            else:
                step = generator
                row = row @ expm(generator * within * duration)
            if n + 1 < len(numbers):
                row = row @ step * (level_of == numbers[n + 1])
        total += np.log(row.sum())
    return total


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_with_traps_and_frames_match_plain_products(seed):
    rng = np.random.default_rng(seed)
    base = cf.random_network(5, 3, rng)
    rate = 10 ** rng.uniform(-1, 1, len(base.rate))
    start = None
    if seed % 2:
        rate[np.asarray(base.source) == 4] = 0
        start = np.r_[rng.random(4), 0]
    network = cf.Network(base.source, base.target, rate, states=range(5))
    levels = {"x": [0, 4], "y": [1, 2], "z": [3]}
    frame = [0, 0.3, 0.004][seed % 3]
    record = cf.simulate_record(
        network, levels, seed=seed, traces=12, length=6, bleaching=0.3, frame=frame, start=start
    )
    weights = cf.analyze(network, network.occupancy(0)).occupancy if start is None else start
    exact = by_matrices(
        network.generator(), np.array([0, 1, 1, 2, 0]), record, list(levels), weights / sum(weights)
    )
    assert_allclose(cf.likelihood(network, levels, record).value, exact, 0, 1e-9 * len(record))


def test_a_long_whole_stay_keeps_its_digits_beside_a_trap():
    network = cf.Network(["c", "o"], ["o", "trap"], [100, 3])
    levels = {"shut": ["c", "trap"], "open": ["o"]}
    record = cf.Record(["shut", "open", "shut"], [4, 1, 50], start="c")
    found = cf.likelihood(network, levels, record)
    assert_allclose([found.value, *found.gradient], [np.log(300) - 403, -399, -2], rtol=1e-11)


@pytest.mark.parametrize("dead_time", [0.02, 0.3])
def test_with_a_dead_time_and_a_trap_the_chances_of_all_traces_add_up(dead_time):
    """A trace is shut throughout, or has a first opening: the chance of each is independent."""
    network = cf.Network(["c", "o", "o"], ["o", "c", "trap"], [4, 3, 1])
    levels = {"shut": ["c", "trap"], "open": ["o"]}

    def chance(*durations):
        names = ["shut", "open"][: len(durations)]
        record = cf.Record(names, durations, dead_time, start="c")
        return np.exp(cf.likelihood(network, levels, record).value)

    # An opening is recognized a dead time after it begins, which is the whole of a stay here.
    end, edges = 5 * dead_time, np.arange(1, 5) * dead_time
    opened = sum(
        integrate.fixed_quad(np.vectorize(lambda t: chance(t, dead_time)), a, b, n=10)[0]
        for a, b in pairwise(edges)
    )
    assert_allclose(chance(end) + opened, chance(dead_time), rtol=1e-9)


@pytest.mark.parametrize(
    "folder, right",
    [
        ("short_traces", {"up": (0.81963, 0.032), "down": (1.29024, 0.050)}),
        ("frames", {"up": (1.19211, 0.052), "down": (1.53959, 0.068)}),
        ("state_per_frame", {"up": (0.734381, 0.077), "down": (0.931959, None)}),
        ("molecules", {"up": (0.473418, 0.022), "down": (0.898871, 0.041)}),
        ("dwells_in_frames", {"koff": (2.48851, 0.108)}),
        (
            "after_a_jump",
            {
                "opening": (387.772, None),
                "closing": (698.161, None),
                "inactivate": (142.748, 13.5),
                "recover": (4.07711, 0.88),
            },
        ),
    ],
)
def test_recorded_files_give_the_values_of_an_independent_likelihood(folder, right):
    found = fit(FILES / folder / "model.yaml", FILES / folder / "experiments.yaml", list(right))
    assert found.converged and not found.is_poor
    for name, (value, error) in right.items():
        assert_allclose(found.values[name], value, rtol=2e-4)
        if error:
            assert_allclose(found.errors[name], error, rtol=0.03)


def test_dwell_times_in_frames_need_only_one_component():
    folder = FILES / "dwells_in_frames"
    one = fit(folder / "model.yaml", folder / "experiments.yaml", "koff")
    two = fit(folder / "two_kinds.yaml", folder / "experiments.yaml", ["share", "fast", "slow"])
    assert one.aic < two.aic


def test_censored_times_overrule_a_longest_one():
    folder = FILES / "censored_and_longest"
    with pytest.warns(cf.InputWarning, match="So longest was not used"):
        found = fit(folder / "model.yaml", folder / "experiments.yaml", "koff")
    assert_allclose(found.values["koff"], 0.103057, rtol=1e-4)
    with pytest.raises(cf.InputError, match="entry 2: this time exceeds longest"):
        cf.Dwells("stay", [1, 5, 2], [0, 0, 1], longest=2)


def test_dropped_ends_that_matter_are_warned_of_and_give_the_earlier_values():
    folder = FILES / "short_traces"
    record = cf.read_record(folder / "traces.csv", ends="drop")
    with pytest.warns(cf.InputWarning, match=r"ends hold \d\d\.\d% .* say ends: cut") as caught:
        found = fit(folder / "model.yaml", record, ["up", "down"])
    assert_allclose([*found.values.values()], [1.05, 1.53], rtol=5e-3)
    table = pd.read_csv(folder / "traces.csv")
    trace, level, duration = (table[name] for name in table)
    is_lost = (trace != trace.shift(-1)) | ((trace != trace.shift(1)) & (level == 0))
    assert f"{duration[is_lost].sum() / duration.sum():.1%}" in str(caught[0].message)


@pytest.mark.parametrize(
    "options, ends",
    [
        ({}, "drop"),
        ({"segment": [1, 1, 1]}, "drop"),
        ({"segment": ["a", "a", "b"]}, "cut"),
        ({"start": "low"}, "cut"),
        ({"frame": 0.5}, "cut"),
        ({"frame": 0.5, "critical_time": 9}, "drop"),
        ({"segment": [1, 1, 2], "critical_time": 9, "ends": "cut"}, "cut"),
    ],
)
def test_the_default_ends(options, ends):
    assert cf.Record([1, 0, 1], [1, 2, 3], **options).ends == ends


@pytest.mark.parametrize(
    "options, message",
    [
        ({"ends": "keep"}, "must be cut or drop"),
        ({"segment": [1, 2, 1]}, "interval 3: segment 1 comes again"),
        ({"segment": [1, np.nan, 2]}, "interval 2: its segment is missing"),
        ({"segment": [1, 2]}, "each of the 3 intervals"),
        ({"frame": 0.4}, "interval 1: .* 2.5 frames"),
        ({"frame": np.inf}, "must be finite"),
        ({"start": "low", "ends": "drop"}, "Give only one"),
        ({"start": "low", "critical_time": 4}, "Give only one"),
    ],
)
def test_unclear_options_are_refused(options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Record([1, 0, 1], [1, 2, 3], **options)


def test_a_trace_that_its_start_rules_out_is_named():
    model = model_of(PAIR)
    record = cf.Record(["low", "high"], [1, 1], segment=[1, 2], start="low")
    with pytest.raises(cf.UndefinedError, match=r"interval 2: .* no trace can start there"):
        cf.likelihood(model.network(), model.levels, record)


@pytest.mark.parametrize("frame", [0, 0.25])
@pytest.mark.parametrize("gaps_in_model", [True, False])
def test_bursts_with_cut_ends_have_their_closed_form(frame, gaps_in_model):
    model = model_of(PAIR)
    levels, durations = [0, 1, 0, 1, 0, 1], [0.5, 1, 8, 0.75, 0.25, 0.5]
    record = cf.Record(levels, durations, 0, 2, gaps_in_model, ends="cut", frame=frame)
    step = expm(model.network().generator() * frame)

    def stays(level, time):
        return step[level, level] ** (time / frame - 1) if frame else np.exp(-(level + 1) * time)

    def whole(level, time):
        return stays(level, time) * (step[level, 1 - level] if frame else level + 1)

    exact = whole(1, 1) * whole(1, 0.75) * whole(0, 0.25) * stays(1, 0.5)
    if gaps_in_model:
        exact *= 2 / 3 * whole(0, 0.5) * stays(0, 2 + frame)
    found = cf.likelihood(model.network(), model.levels, record)
    assert_allclose(found.value, np.log(exact), rtol=1e-10)


def test_a_trace_with_a_start_counts_up_to_an_unusable_stay():
    model = model_of(PAIR)
    record = cf.Record([0, 1, 0, 1, 0], [1, 2, 3, 4, 5], start="low")
    record.unusable[2] = True
    with pytest.warns(cf.InputWarning, match="interval 3: this stay is unusable"):
        found = cf.likelihood(model.network(), model.levels, record)
    assert_allclose(found.value, -1 + np.log(2) - 4, rtol=1e-10)


@pytest.mark.parametrize("start", [{"b": "g", "c": "1 - g"}, {"steady": {"drive": "10 * g"}}])
@pytest.mark.parametrize("frame", [0, 0.1])
def test_a_start_is_fitted(start, frame):
    model = model_of(THREE)
    level_of = np.array([0, 1, 1])

    def weights(g, hide):
        if "steady" not in start:
            return np.array([0, g, 1 - g])
        return model.analyze(
            model.network().occupancy("a"), {"drive": 10 * g, "hide": hide}
        ).occupancy

    seen = cf.simulate_record(
        model.network(), model.levels, traces=60, length=1, frame=frame, start=weights(0.3, 1.5)
    )
    record = cf.Record(seen.level, seen.duration, segment=seen.segment, start=start, frame=frame)
    found = fit(model, record, ["g", "hide"])

    def exact(g, hide):
        generator = model.network({"hide": hide}).generator()
        return by_matrices(generator, level_of, record, list(model.levels), weights(g, hide))

    best = np.array([*found.values.values()])
    assert_allclose(found.log_likelihood, exact(*best), rtol=1e-9)
    slopes = [(exact(*best * (1 + h)) - exact(*best * (1 - h))) / 2e-4 for h in 1e-4 * np.eye(2)]
    assert_allclose(slopes, 0, atol=5e-3)


@pytest.mark.parametrize("frames", [2, 3])
def test_a_dead_time_of_several_frames_is_the_continuous_one_less_half_a_frame(frames):
    model = model_of(PAIR)
    record = cf.simulate_record(model.network(), model.levels, 40_000, 0.05 * frames, frame=0.05)
    assert len(record) == 40_000 and record.duration.min() == pytest.approx(0.05 * frames)
    found = fit(model.with_parameters(up=3), record, ["up", "down"])
    assert_allclose([*found.values.values()], [1, 2], rtol=0.025)
    assert not found.is_poor
    assert f"a dead time of {0.05 * (frames - 0.5):g} s" in found.assumptions[0]


@pytest.mark.parametrize(
    "options",
    [
        {"traces": 4000, "bleaching": 1},
        {"traces": 4000, "bleaching": 1, "dead_time": 0.1},
        {"traces": 4000, "length": 1.5, "start": "c"},
        {"traces": 4000, "bleaching": 1, "frame": 0.2},
        {"stays": 8000, "frame": 0.2, "critical_time": 1.1},
    ],
)
def test_histograms_pass_the_true_model_and_reject_another(options):
    model = model_of(THREE)
    record = cf.simulate_record(model.network(), model.levels, seed=3, **options)
    found = fit(model, record, "up")
    table = report.experiment_tables(found)["fit_histograms"]
    assert found.p_value > 0.01
    filled = table[table.expected > 30]
    assert len(filled) > 8
    assert (abs(filled["count"] - filled.expected) < 4 * filled.expected**0.5).all()
    if record.frame:
        assert_allclose(table.low / record.frame % 1, 0.5)
    with pytest.warns(cf.InputWarning, match="histogram of high rejects the model"):
        fit(model.with_parameters(show=1.2), record, "up")


def test_a_fast_rate_in_frames_gets_a_word_on_exposure():
    model = model_of(PAIR)
    for frame, is_said in ((0.02, False), (0.2, True)):
        record = cf.simulate_record(model.network(), model.levels, 500, frame=frame)
        assert ("if a camera averaged" in fit(model, record, "down").message) == is_said


@pytest.mark.parametrize(
    "step, digits, found", [(0.1, 9, 0.1), (1 / 30, 3, 1 / 30), (4e-5, 12, 4e-5), (1e-7, 12, 0)]
)
def test_a_frame_is_found_in_durations_as_they_are_printed(step, digits, found):
    typical = 8 * step if found else 1e-4
    frames = 3 + np.random.default_rng(0).geometric(step / typical, 300)
    durations = (frames * step).round(digits).astype(np.float32).astype(float)
    assert_allclose(common_step(durations), found, rtol=2e-4)
    assert common_step(durations[:49]) == 0


def test_continuous_durations_show_no_frame():
    rng = np.random.default_rng(0)
    assert not any(common_step(0.2 + rng.exponential(1, 50)) for _ in range(200))


def test_a_frame_of_zero_reads_a_file_as_continuous():
    path = FILES / "frames/camera.dwt"
    assert cf.read_record(path).frame == 0.1
    assert cf.read_record(path, frame=0).frame == 0
    assert cf.read_record(path, frame="50 ms").frame == 0.05


def test_dwell_times_in_frames_match_their_integrals():
    model, frame = model_of(THREE), 0.3
    frames = np.array([2, 2, 3, 5, 9, 4, 7])
    low, high = np.array([2, 1, 2, 3, 1, 4, 2]), np.array([9, 3, 3, 50, 12, 6, 7])
    wait = cf.sojourn(model.with_parameters(down=1).network(), ["b", "c"])

    def chance(n):
        def weighted(t):
            return wait.density(t) * (1 - abs(t / frame - n))

        parts = [(n - 1, n), (n, n + 1)]
        return sum(integrate.fixed_quad(weighted, a * frame, b * frame, n=12)[0] for a, b in parts)

    chances = np.array([0, *map(chance, range(1, 400))])
    at_least = chances[::-1].cumsum()[::-1]

    def log_likelihood(**options):
        dwells = cf.Dwells("stay", frames * frame, shortest=low * frame, frame=frame, **options)
        return fit(model.with_parameters(down=1), dwells, "g").log_likelihood

    exact = np.log(chances[frames] / (at_least[low] - at_least[high + 1])).sum()
    assert_allclose(log_likelihood(longest=high * frame), exact, rtol=1e-8)
    censored = frames > 4
    exact = np.log(np.where(censored, at_least[frames], chances[frames]) / at_least[low]).sum()
    assert_allclose(log_likelihood(censored=censored), exact, rtol=1e-8)


@pytest.mark.parametrize("has_censored", [False, True])
def test_the_histogram_of_dwell_times_in_frames_is_geometric(has_censored):
    rng = np.random.default_rng(0)
    frames = rng.geometric(0.4, 20_000)
    watched = rng.integers(1, 12, len(frames)) if has_censored else 1000
    dwells = cf.Dwells("stay", 0.1 * np.minimum(frames, watched), frames >= watched, frame=0.1)
    found = fit(model_of(PAIR), dwells, "down")
    assert_allclose(found.values["down"], -np.log(0.6) / 0.1, rtol=0.02)
    table = report.experiment_tables(found)["fit_histograms"].query("expected > 30")
    assert (abs(table["count"] - table.expected) < 3 * table.expected**0.5).all()
    assert found.p_value > 0.01


def test_each_dwell_time_of_a_file_may_have_its_own_limits(saved):
    rng = np.random.default_rng(0)
    low, high = rng.uniform(0, 0.3, 600), rng.uniform(0.5, 2, 600)
    times = low + rng.exponential(0.5, 600)
    low, high, times = (x[times < high] for x in (low, high, times))
    table = pd.DataFrame({"duration (s)": times, "shortest (ms)": 1000 * low, "longest (s)": high})
    path = saved(table.to_csv(index=False), "dwells.csv")

    def cost(k):
        return -(np.log(k) - k * times - np.log(np.exp(-k * low) - np.exp(-k * high))).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.1, 9), options={"xatol": 1e-9})
    found = fit(model_of(PAIR), cf.Dwells("stay", path), "down")
    assert_allclose([found.values["down"], found.log_likelihood], [best.x, -best.fun], rtol=1e-5)
    with pytest.raises(cf.InputError, match="shortest is a column, and is given for all rows"):
        cf.Dwells("stay", path, shortest=0.01)


def test_equal_dwell_times_converge():
    found = fit(model_of(PAIR), cf.Dwells("stay", [0.0015] * 8), "down")
    assert found.converged
    assert_allclose(found.values["down"], 1 / 0.0015, rtol=1e-4)
