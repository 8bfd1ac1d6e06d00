"""The speed of a fit to a long recording, and how a course grows."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.linalg import expm

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.benchmarks.commands import whole_fit
from caliberflow.extensions.benchmarks.race import Measurement, in_a_process, on_two_cores, race
from caliberflow.extensions.courses.course import Course
from caliberflow.extensions.fitting.search import fit

# Two independent gates, a slow and a fast one. The rates are made up.
GATES = """
time_unit: ms
parameters:
  {V: 0, a: 3e-4, za: 0.06, b: 5e-5, zb: 0.05, c: 0.1, zc: 0.01, d: 0.006, zd: 0.03, g: 0.2}
derived:
  opens: a * exp(za * V)
  shuts: b * exp(-zb * V)
  plugs: c * exp(zc * V)
  frees: d * exp(-zd * V)
transitions:
  - {from: shut, to: open, rate: opens}
  - {from: open, to: shut, rate: shuts}
  - {from: both, to: plugged, rate: opens}
  - {from: plugged, to: both, rate: shuts}
  - {from: open, to: plugged, rate: plugs}
  - {from: plugged, to: open, rate: frees}
  - {from: shut, to: both, rate: plugs}
  - {from: both, to: shut, rate: frees}
observables: {open: {occupancy: open}}
quantities: {current: g * mean(open) * (V + 90)}
"""


def recording(samples: int) -> pd.DataFrame:
    """Simulate 8 s of steps and then waves, so that half of the voltages are distinct."""
    time = np.linspace(0, 8000, samples, endpoint=False)
    steps = np.select([time < 300, time < 1500, time < 2200], [-80, 30, -110], -70)
    waves = -35 + 55 * np.sin(time / 130) + 25 * np.sin(time / 23)
    table = pd.DataFrame({"time": time, "V": np.where(time < 4000, steps, waves)})
    noise = np.random.default_rng(0).normal(0, 0.02, samples)
    return table.assign(current=model_of(GATES).course(Course(table)).current + noise)


def moved_start(factor: Floats | float) -> tuple[Model, list[str]]:
    """Return the model with its free parameters moved off the truth, and their names."""
    model = model_of(GATES)
    free = [name for name in model.parameters if name != "V"]
    factors = np.resize(factor, len(free)) ** np.resize([1, -0.5], len(free))
    moved = {k: model.parameters[k] * x for k, x in zip(free, factors, strict=True)}
    return model.with_parameters(moved), free


def search(table: pd.DataFrame, factor: Floats | float = 2.0) -> float:
    start, free = moved_start(factor)
    found = fit(start, Course(table), free, restarts=0, progress=False)
    assert found.converged and found.chi_squared < 1.05 * 0.02**2 * len(table)
    return found.chi_squared


def measurements(_: Model) -> Iterator[Measurement]:
    """Yield the times of a search and of the whole command, and their growth with the samples."""
    table = recording(80_000)
    two = np.full(9, 2.0)
    generators = 0.1 * np.stack([model_of(GATES).network().generator()] * len(table))
    row = race(two, lambda factor: search(table, factor), lambda _: expm(generators), 3)
    yield "search of 9 parameters, 80,000 samples", "one batched expm", "times as long", 5, row
    with TemporaryDirectory() as folder, on_two_cores():
        table.to_csv(Path(folder, "recording.csv"), index=False)
        start, free = moved_start(two)
        command = whole_fit(start, [{"course": "recording.csv"}], free, Path(folder))
        row = race(two, command, lambda factor: search(table, factor), 1)
    yield "whole command, 9 parameters, 80,000 samples", "one search", "times as long", 18, row
    long = recording(10**6)
    short = recording(10**5)
    row = race(two, lambda factor: search(long, factor), lambda factor: search(short, factor), 1)
    yield "search, 10⁶ samples", "10⁵ samples", "times as long", 12, row
    peak = in_a_process(__name__, "search(recording(10**6))")[1]
    yield "search, 10⁶ samples", "", "GiB", 1, {"measured": peak}
