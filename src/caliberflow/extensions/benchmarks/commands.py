"""The time of whole `caliberflow` processes."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.extensions.benchmarks.race import Measurement, Work, on_two_cores, race
from caliberflow.extensions.formats.networks.write import write_model

NO_RATES = np.ones(1)


def process(*arguments: str | Path, empty_cache_in: str = "") -> Work:
    def run(_: object) -> None:
        cache = {"NUMBA_CACHE_DIR": mkdtemp(dir=empty_cache_in)} if empty_cache_in else {}
        subprocess.check_output([sys.executable, *arguments], env=os.environ | cache)

    return run


def whole_fit(
    model: Model, experiments: list[dict[str, Any]], free: list[str], folder: Path
) -> Work:
    """Return the default `caliberflow fit`, with its rivals, intervals and figures."""
    files = folder / "model.yaml", folder / "experiments.yaml"
    write_model(model, files[0])
    files[1].write_text(json.dumps({"experiments": experiments}))
    return process("-m", "caliberflow", "fit", *files, "--free", *free, "--out", folder / "out")


def ring_table(path: Path, states: int) -> Path:
    """Write a driven ring, with two rows per state and every digit of each rate."""
    pairs = np.column_stack([np.arange(states), np.roll(np.arange(states), -1)])
    rate = np.random.default_rng(0).uniform(0.5, 1.5, (states, 2)) * [2, 1]
    columns = {"from": pairs.ravel(), "to": pairs[:, ::-1].ravel(), "rate": rate.ravel()}
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def measurements(_: Model) -> Iterator[Measurement]:
    """Yield the times of `analyze` on its first use, and on a very long table."""
    with TemporaryDirectory() as folder:
        analyze = "-m", "caliberflow", "analyze"
        small = *analyze, ring_table(Path(folder, "small.csv"), 3)
        long = ring_table(Path(folder, "long.csv"), 500_000)
        first = race(NO_RATES, process(*small, empty_cache_in=folder), process(*small), 5)
        reading = process("-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", long)
        with on_two_cores():
            whole = race(NO_RATES, process(*analyze, long), reading, 5)
    yield "first analyze of a small table", "a later one", "times its time", 2, first
    yield "analyze of 10⁶ rows", "pandas.read_csv", "times its time", 8, whole
