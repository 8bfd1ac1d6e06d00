"""The quietest designs of a motor, one for each velocity."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from caliberflow.core.analysis import analyze
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import UndefinedError
from caliberflow.extensions.designing.fronts import front
from caliberflow.paper.kinesin.units import conditions, units_of, velocity_of

log = logging.getLogger(__name__)


def frontier(
    model: Model, load: float, speeds: Sequence[float], within: float, restarts: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the least randomness at each multiple of the velocity, and how the rates moved.

    Every rate may move `within` a factor, and the cycles keep their affinities.
    """
    column = units_of(model).column
    model = model.with_parameters(conditions(model, load=load))
    given = model.analyze("steps")
    velocity = velocity_of(model, given.mean)
    factors = sorted({1.0, *speeds})
    with model.blamed():
        quietest = front(
            model,
            {"mean(steps)": [factor * given.mean for factor in factors]},
            "steps",
            minimize="randomness",
            hold="affinities",
            within=within,
            restarts=restarts,
            seed=seed,
            progress=False,
        )
    rows = []
    moves = []
    for speed, found in zip(factors, quietest.designs, strict=True):
        log.info("load %g, %.3g times the velocity: %s", load, speed, found.status)
        least = np.nan
        bound = np.nan
        if found.status != "infeasible":
            least = found.after.randomness
            bound = uncertainty_bound(found.network, found.after.mean)
        rows.append(
            {
                column("load"): load,
                "speed_factor": speed,
                column("velocity"): speed * velocity,
                "randomness": least,
                "uncertainty_bound": bound,
                "status": found.status,
                column("motor_velocity"): velocity,
                "motor_randomness": given.randomness,
                "motor_bound": uncertainty_bound(given.network, given.mean),
            }
        )
        groups = [
            t.group for t, k in zip(model.transitions, given.network.rate, strict=True) if k > 0
        ]
        if not np.isnan(least):
            labels = {"group": groups, column("load"): load, "speed_factor": speed}
            moves.append(found.table().assign(**labels))
    return pd.DataFrame(rows), pd.concat(moves, ignore_index=True)


def uncertainty_bound(network: Network, mean: float) -> float:
    """Return 2 J / σ, below which no randomness can lie (Barato and Seifert, 2015)."""
    try:
        return float(2 * mean / analyze(network, network.entropy_production()).mean)
    except UndefinedError:
        return np.nan
