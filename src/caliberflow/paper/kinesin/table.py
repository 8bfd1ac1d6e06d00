"""A stepping motor: its sweep over load and [ATP], and its stall force."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from caliberflow.arrays import Floats
from caliberflow.core.families import theta_chain
from caliberflow.core.models.batches import batches, grouped
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError

STALL_SEARCH = np.linspace(-60, 60, 241)  # pN


def column_of(group: str) -> str:
    return re.sub(r"\W+", "_", group.casefold()).strip("_")


def check_motor(model: Model) -> None:
    """Make sure that a model has what the kinesin figures ask of it."""
    model.require_parameters(["atp", "load", "step"])
    model.observable("steps")
    columns = [
        "velocity_nm_s",
        "randomness",
        "steps_s",
        "variance_s",
        *map(column_of, model.groups),
    ]
    if len(set(columns)) < len(columns):
        raise InputError.at(
            model.origin, "two groups, or a group and a result, would share a column name"
        )


def shares(model: Model, noise: Floats, variance: Floats) -> dict[str, Floats]:
    total = np.where(variance > 0, variance, np.nan)
    return {f"share_{column_of(g)}": grouped(noise, at) / total for g, at in model.groups.items()}


def sweep_motor(model: Model, atp: Floats, load: Floats, rows: slice = slice(None)) -> pd.DataFrame:
    """Return the velocity, and the randomness split by group, at each [ATP] and load."""
    parts = []
    for points in batches(model, {"atp": atp, "load": load}, rows):
        stats = model.analyze("steps", points)
        mean = np.where(stats.mean == 0, np.nan, stats.mean)
        columns = {
            "atp_uM": points["atp"],
            "load_pN": points["load"],
            "velocity_nm_s": model.parameters["step"] * stats.mean,
            "randomness": stats.randomness,
            **{
                column_of(group): grouped(stats.noise, at) / mean
                for group, at in model.groups.items()
            },
            "steps_s": stats.mean,
            "variance_s": stats.variance,
            **shares(model, stats.noise, stats.variance),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def stall_force(model: Model, atp: float) -> float:
    """Return the load nearest zero at which the velocity changes sign, or NaN."""

    def mean(load: float) -> float:
        try:
            return float(model.analyze("steps", {"atp": atp, "load": load}).mean)
        except InputError:  # this load is beyond the model's range, and nobody asked for it
            return np.nan

    brackets = sorted(pairwise(STALL_SEARCH), key=lambda ends: abs(sum(ends)))
    for low, high in brackets:
        a, b = np.sign([mean(low), mean(high)])
        if a * b <= 0 and a != b:
            return float(brentq(mean, low, high, xtol=1e-13))
    return np.nan


def stall_table(model: Model, atp: Floats) -> pd.DataFrame:
    """Return the stall force at each [ATP], and each group's share of the noise there."""
    table = pd.DataFrame({"atp_uM": atp, "stall_pN": [stall_force(model, level) for level in atp]})
    found = table.dropna()
    stats = model.analyze(
        "steps", {"atp": found.atp_uM.to_numpy(), "load": found.stall_pN.to_numpy()}
    )
    return table.join(pd.DataFrame(shares(model, stats.noise, stats.variance), found.index))


def step_of(model: Model) -> tuple[str, str]:
    """Return the two states that the mechanical step joins."""
    forward = model.transitions[int(model.observable("steps").jumps.argmax())]
    return forward.source, forward.target


def chain_of(model: Model, substeps: int, seed: int, jitter: float) -> Network:
    with model.blamed():
        return theta_chain(model.network(), step_of(model), substeps, seed, jitter)
