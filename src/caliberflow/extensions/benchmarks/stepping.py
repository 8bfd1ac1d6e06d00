"""The speed of a motor's traces and steps, and how often their intervals hold the truth."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.linalg import expm

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.errors import InputWarning
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.benchmarks.intervals import MOST_MISSED, TRIALS
from caliberflow.extensions.benchmarks.race import Measurement, Row, in_a_process, race
from caliberflow.extensions.fitting.search import fit
from caliberflow.extensions.formats.networks.read import read_model
from caliberflow.extensions.records.likelihood import likelihood
from caliberflow.extensions.stepping.motion import Motion, motion
from caliberflow.extensions.stepping.simulation import simulate_steps
from caliberflow.extensions.stepping.steps import Steps

LOAD = {"load": 3.0}
STEP = 8.2
NOISE = 3.0
FRAME = 1e-3
SPREAD = 0.15
TRACES = 60
STEPS_PER_TRACE = 100
INTERVAL = 1.96  # errors
TWO_STATES = """
parameters: {bind: 100, forward: 300, back: 30}
transitions:
  - {from: A, to: B, rate: bind}
  - {name: forward, from: B, to: A, rate: forward}
  - {name: back, from: B, to: A, rate: back}
observables: {steps: {jumps: {forward: 1, back: -1}}}
"""
DEAD_TIME = 0.0032  # which misses a tenth of that motor's dwells


def noisy_motion(motor: Model, seed: int) -> Motion:
    """Measure traces of equally many steps, each of a molecule with a speed of its own."""
    steps = simulate_steps(motor, "steps", STEPS_PER_TRACE, seed=seed, traces=TRACES)
    speeds = np.random.default_rng([seed, 1]).normal(1, SPREAD, TRACES)
    slowed = Steps(steps.position, steps.duration / speeds[steps.segment], steps.segment)
    raw = slowed.sample(FRAME, NOISE, STEP, seed)
    return motion(raw.time, raw.position, STEP, raw.trace)


def coverage_of_traces(motor: Model) -> Iterator[Measurement]:
    """Yield how often each interval misses, and the usual error of the randomness."""
    exact = motor.analyze("steps")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = [noisy_motion(motor, seed) for seed in range(TRIALS)]
    for name, truth in (("velocity", STEP * exact.mean), ("randomness", exact.randomness)):
        held = [
            abs(getattr(each, name) - truth) < INTERVAL * getattr(each, f"{name}_error")
            for each in found
        ]
        case = f"intervals of the {name} from noisy traces, {TRIALS} sets"
        yield case, "", "% missed", MOST_MISSED, {"measured": 100 * (1 - np.mean(held))}
    misses = np.array([each.randomness for each in found]) / exact.randomness - 1
    case = f"randomness from {TRACES} traces of {STEPS_PER_TRACE} steps"
    yield case, "", "% error", 10, {"measured": 100 * np.sqrt(np.mean(misses**2))}


def rates_missed() -> float:
    """Return how often the interval misses, for the rate whose interval misses most."""
    model = model_of(TWO_STATES)
    truth = np.array(list(model.parameters.values()))
    start = model.with_parameters({name: 1.3 * value for name, value in model.parameters.items()})
    misses = np.zeros(len(truth))
    for seed in range(TRIALS):
        steps = simulate_steps(model, "steps", 200, DEAD_TIME, seed=seed, traces=10)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = fit(start, [steps], model.parameters, restarts=0, progress=False)
            low, high = np.array(list(found.intervals.values())).T
        misses += ~((low < truth) & (truth < high))
    return float(100 * misses.max() / TRIALS)


def by_a_loop(motor: Model, steps: Steps, rate: Floats) -> float:
    """Return ln L as one would without this package: with SciPy's expm for each dwell."""
    topology = motor.topology
    jumps = motor.observable("steps").jumps
    by_size = {size: np.zeros((topology.size,) * 2) for size in (-1, 0, 1)}
    for size, matrix in by_size.items():
        np.add.at(matrix, (topology.source, topology.target), rate * (jumps == size))
    between = by_size[0] - np.diag(sum(by_size.values()).sum(axis=1))  # type: ignore[union-attr]
    chance = np.linalg.solve((between + by_size[1] + by_size[-1] + 1).T, np.ones(topology.size))
    total = 0.0
    for duration, size in zip(steps.duration, [*np.diff(steps.position), 0], strict=True):
        chance = chance @ expm(between * duration)
        chance = chance @ by_size[int(size)] if size else chance
        total += np.log(chance.sum())
        chance /= chance.sum()
    return total


def speed_of_likelihood(motor: Model) -> Iterator[Measurement]:
    """Yield the time of ln L and its gradient, against a loop and against fewer steps."""
    network = motor.network()
    observable = motor.observable("steps")
    few, many = (simulate_steps(network, observable, count) for count in (10**5, 10**6))

    def ours(steps: Steps, rate: Floats) -> float:
        return likelihood(network.with_rates(rate), observable, steps).value

    row = race(network.rate, lambda k: ours(few, k), lambda k: by_a_loop(motor, few, k), 3)
    yield (
        "likelihood and gradient of 10⁵ kinesin steps",
        "a loop over expm",
        "times faster",
        10,
        row,
    )
    row = race(network.rate, lambda k: ours(many, k), lambda k: ours(few, k), 5)
    yield "likelihood, 10⁶ steps", "10⁵ steps", "times its time", 12, row


def raw_traces(motor: Model, samples: int) -> pd.DataFrame:
    """Return so many samples, in traces of 1,000 steps."""
    traces = int(1.05 * samples * FRAME * motor.analyze("steps").mean / 1000) + 1
    steps = simulate_steps(motor, "steps", 1000, traces=traces)
    return steps.sample(FRAME, NOISE, STEP).iloc[:samples].round(3)


def measured(raw: pd.DataFrame) -> float:
    return motion(raw.time, raw.position, STEP, raw.trace).randomness


def in_one_go(model_path: str) -> float:
    return measured(raw_traces(read_model(model_path).with_parameters(LOAD), 10**7))


def speed_of_motion(motor: Model) -> Iterator[Measurement]:
    """Yield the time of `motion` against reading its samples, and its memory."""
    raw = raw_traces(motor, 10**7)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "traces.csv"
        raw.to_csv(path, index=False)
        row: Row = race(np.ones(1), lambda _: measured(raw), lambda _: pd.read_csv(path), 3)
    yield "motion, 10⁷ samples", "pandas.read_csv", "times its time", 2, row
    row = race(np.ones(1), lambda _: measured(raw), lambda _: measured(raw[: 10**6]), 5)
    yield "motion, 10⁷ samples", "10⁶ samples", "times its time", 12, row
    size = in_a_process(__name__, f"in_one_go({motor.origin!r})")[1]
    yield "motion, 10⁷ samples", "", "GiB", 2, {"measured": size}


def measurements(motor: Model) -> Iterator[Measurement]:
    motor = motor.with_parameters(LOAD)
    yield from speed_of_likelihood(motor)
    yield from speed_of_motion(motor)
    yield from coverage_of_traces(motor)
    case = f"intervals from steps with a tenth missed, {TRIALS} fits"
    yield case, "", "% missed", MOST_MISSED, {"measured": rates_missed()}
