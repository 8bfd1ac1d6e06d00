"""How often 95% intervals hold the truth with data as they are recorded: short, sampled, or few."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.errors import InputWarning
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.benchmarks.race import Measurement
from caliberflow.extensions.courses.course import Course
from caliberflow.extensions.fitting.search import fit
from caliberflow.extensions.records.simulation import simulate_record

TRIALS = 200  # data sets, which give a coverage to about 1.5%
MOST_MISSED = 10  # percent
TWO_LEVELS = """
parameters: {up: 1, down: 2}
transitions: [{from: low, to: high, rate: up}, {from: high, to: low, rate: down}]
levels: {low: low, high: high}
"""
TWO_STEPS = """
parameters: {k1: 1.2, k2: 0.35, total: 2}
transitions: [{from: A, to: B, rate: k1}, {from: B, to: C, rate: k2}]
start: {A: 1}
observables: {b: {occupancy: B}, c: {occupancy: C}}
quantities: {middle: total * mean(b), product: total * mean(c)}
"""
NOISE = 0.03


def short_traces(model: Model, seed: int) -> Any:
    """Make 100 traces of about four stays: the level changes 4/3 times a second, for 2.25 s."""
    return simulate_record(model.network(), model.levels, seed=seed, traces=100, bleaching=1 / 2.25)


def frames(model: Model, seed: int) -> Any:
    """Make 400 stays, with the faster rate at 0.2 per frame."""
    return simulate_record(model.network(), model.levels, 400, seed=seed, frame=0.1)


def measured(model: Model, times: Any, rng: np.random.Generator) -> pd.DataFrame:
    table = model.course(pd.DataFrame({"time": times}))
    table[["middle", "product"]] += rng.normal(0, NOISE, (len(table), 2))
    return table


def four_short_files(model: Model, seed: int) -> Any:
    rng = np.random.default_rng(seed)
    times = np.geomspace(0.2, 8, 12).reshape(3, 4).T
    return [Course(measured(model, own, rng).drop(columns="product")) for own in times]


def one_end_point(model: Model, seed: int) -> Any:
    table = measured(model, np.linspace(0, 8, 21), np.random.default_rng(seed))
    table.loc[table.index[:-1], "product"] = np.nan
    return Course(table)


CASES: dict[str, tuple[str, Callable[[Model, int], Any]]] = {
    "traces of about four stays": (TWO_LEVELS, short_traces),
    "frames, at 0.2 per frame": (TWO_LEVELS, frames),
    "four files of three points": (TWO_STEPS, four_short_files),
    "one trace and one end point": (TWO_STEPS, one_end_point),
}


def percent_missed(case: str, trials: int = TRIALS) -> float:
    """Return how often the interval misses, for the parameter whose interval misses most."""
    text, simulate = CASES[case]
    model = model_of(text)
    truth = np.array(list(model.parameters.values()))
    start = model.with_parameters({name: 1.3 * value for name, value in model.parameters.items()})
    misses = np.zeros(len(truth))
    for seed in range(trials):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = fit(start, simulate(model, seed), model.parameters, restarts=0, progress=False)
            low, high = np.array(list(found.intervals.values())).T
        misses += ~((low < truth) & (truth < high))
    return float(100 * misses.max() / trials)


def measurements(_: Model) -> Iterator[Measurement]:
    for case in CASES:
        row = {"measured": percent_missed(case)}
        yield f"intervals from {case}, {TRIALS} fits", "", "% missed", MOST_MISSED, row
