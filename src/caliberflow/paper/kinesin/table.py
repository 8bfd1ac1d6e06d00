"""A stepping motor: its sweep over load and [ATP], its stall force, and its crossover.

Loads and levels of ATP are given and returned in the units of `units_of`.
"""

import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze_with_split
from caliberflow.core.families import theta_chain
from caliberflow.core.models.batches import batches, grouped
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError
from caliberflow.paper.kinesin.units import PAPER_UNITS, conditions, scale_of, units_of, velocity_of

STALL_SEARCH = np.linspace(-60, 60, 241)  # pN, which is beyond what any known motor can pull
# Of the noise. Shares that are closer than the promised error cannot be told apart.
SAME_SHARE = 1e-9


def column_of(group: str) -> str:
    return re.sub(r"\W+", "_", group.casefold()).strip("_")


def check_motor(model: Model) -> None:
    """Make sure that a model has what the kinesin figures ask of it."""
    model.require_parameters(["atp", "load", "step"])
    model.observable("steps")
    with_units = map(units_of(model).column, ("atp", "load", "velocity", "steps", "variance"))
    columns = [*with_units, "randomness", "timing_share", *map(column_of, model.groups)]
    if len(set(columns)) < len(columns):
        raise InputError.at(
            model.origin, "two groups, or a group and a result, would share a column name"
        )


def shares(model: Model, noise: Floats, variance: Floats) -> dict[str, Floats]:
    total = np.where(variance > 0, variance, np.nan)
    return {f"share_{column_of(g)}": grouped(noise, at) / total for g, at in model.groups.items()}


def analyze_motor(model: Model, atp: Floats | float, load: Floats | float) -> Statistics:
    """Analyze the motor's steps, with the timing noise and the branching noise."""
    points = conditions(model, atp=atp, load=load)
    with model.blamed(points):
        return analyze_with_split(model.network(points), [model.observable("steps")])[0]


def timing_share(stats: Statistics) -> Floats:
    total = stats.timing + stats.branching
    return stats.timing / np.where(total > 0, total, np.nan)


def sweep_motor(model: Model, atp: Floats, load: Floats, rows: slice = slice(None)) -> pd.DataFrame:
    """Return the velocity, and the randomness split by group, at each [ATP] and load."""
    column = units_of(model).column
    time_scale = scale_of(model, "time")
    parts = []
    for points in batches(model, {"atp": atp, "load": load}, rows):
        stats = analyze_motor(model, **points)
        mean = np.where(stats.mean == 0, np.nan, stats.mean)
        columns = {
            column("atp"): points["atp"],
            column("load"): points["load"],
            column("velocity"): velocity_of(model, stats.mean),
            "randomness": stats.randomness,
            **{
                column_of(group): grouped(stats.noise, at) / mean
                for group, at in model.groups.items()
            },
            column("steps"): stats.mean / time_scale,
            column("variance"): stats.variance / time_scale,
            **shares(model, stats.noise, stats.variance),
            "timing_share": timing_share(stats),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def searched_loads(model: Model) -> Floats:
    """Return the loads between which a stall and a crossover are sought.

    In a unit other than pN, they are multiples of the load that changes a rate e-fold, which is
    about 1 pN for kinesin.
    """
    if units_of(model).load == PAPER_UNITS.load:
        return STALL_SEARCH
    rate = model.network().rate
    present = rate > 0
    steepest = abs(model.jacobian(["load"])[present, 0] / rate[present]).max(initial=0)
    return STALL_SEARCH / steepest if 0 < steepest < np.inf else STALL_SEARCH


def along_load(function: Callable[[float], Floats]) -> Callable[[float], float]:
    """Remember a function's values, and give NaN at a load that is beyond the model's range."""

    @cache
    def value(load: float) -> float:
        try:
            return float(function(load))
        except InputError:  # nobody asked for this load
            return np.nan

    return value


def root_between(function: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=2e-13 * (high - low)))


def stall_force(model: Model, atp: float) -> float:
    """Return the load nearest zero at which the velocity changes sign, or NaN."""
    mean = along_load(
        lambda load: model.analyze("steps", conditions(model, atp=atp, load=load)).mean
    )
    for low, high in sorted(pairwise(searched_loads(model)), key=lambda ends: abs(sum(ends))):
        a, b = np.sign([mean(low), mean(high)])
        if a * b <= 0 and a != b:
            return root_between(mean, low, high)
    return np.nan


def crossover_load(model: Model, atp: float, stall: float = np.nan) -> float:
    """Return the lowest load at which branching grows to half of the noise, or NaN.

    The search goes up from zero load, and then down. It also tries the `stall` force, as branching
    may lead only close to that.
    """
    lead = along_load(lambda load: timing_share(analyze_motor(model, atp, load)) - 0.5)
    loads = np.unique(np.append(searched_loads(model), np.nan_to_num(stall)))
    upwards = pairwise(loads[loads >= 0])
    downwards = reversed(list(pairwise(loads[loads <= 0])))
    for low, high in (*upwards, *downwards):
        # A share that only tends to a half, as many do under a large load, does not cross it.
        if lead(low) >= -SAME_SHARE > lead(high):
            return root_between(lead, low, high) if lead(low) > 0 else float(low)
    return np.nan


def stall_table(model: Model, atp: Floats) -> pd.DataFrame:
    """Return the stall force at each [ATP], each group's share there, and the crossover."""
    column = units_of(model).column
    stall = np.array([stall_force(model, level) for level in atp])
    table = pd.DataFrame({column("atp"): atp, column("stall"): stall})
    found = np.flatnonzero(np.isfinite(stall))
    points = conditions(model, atp=np.asarray(atp, float)[found], load=stall[found])
    stats = model.analyze("steps", points)
    table = table.join(pd.DataFrame(shares(model, stats.noise, stats.variance), found))
    pairs = zip(atp, stall, strict=True)
    table[column("crossover")] = [crossover_load(model, *pair) for pair in pairs]
    return table


def step_of(model: Model) -> tuple[str, str]:
    """Return the two states that the mechanical step joins."""
    forward = model.transitions[int(model.observable("steps").jumps.argmax())]
    return forward.source, forward.target


def chain_of(model: Model, substeps: int, seed: int, jitter: float) -> Network:
    with model.blamed():
        return theta_chain(model.network(), step_of(model), substeps, seed, jitter)
