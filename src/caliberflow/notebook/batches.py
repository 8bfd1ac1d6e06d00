"""The statistics of a batch, as the tables from which a sweep is drawn."""

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics
from caliberflow.core.models.batches import grouped
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.extensions.study.sweeps import column_of


def axes_of(network: Network) -> dict[str, Floats]:
    """Return the one parameter that varies, or two that form a grid, or else the members."""
    count = len(network.rate)
    varying = {name: np.ravel(x) for name, x in network.points.items() if np.ptp(x) > 0}
    distinct = len(set(zip(*varying.values(), strict=True)))
    cells = np.prod([len(np.unique(values)) for values in varying.values()])
    if len(varying) == 1 or (len(varying) == 2 and count == distinct == cells):
        return varying
    return {"member": np.arange(count, dtype=float)}


def sweep_tables(stats: Statistics, model: Model, name: str) -> dict[str, pd.DataFrame]:
    """Return the tables that `user_sweep.sweep` draws, for the observable of some name."""
    axes = axes_of(stats.network)
    columns = list(map(column_of, axes))
    points = dict(zip(columns, axes.values(), strict=True))
    found = {"observable": name, "mean": stats.mean, "randomness": stats.randomness}
    noise = {f"noise: {group}": grouped(stats.noise, at) for group, at in model.groups.items()}
    unit = "" if stats._observable.dwell.any() else f"1/{stats.network.time_unit}"
    units = [model.units.get(parameter, "") for parameter in axes]
    return {
        "sweep": pd.DataFrame(points | found | noise).sort_values(columns),
        "parameters": pd.DataFrame({"parameter": columns, "unit": units}),
        "observables": pd.DataFrame({"observable": [name], "unit": [unit]}),
    }
