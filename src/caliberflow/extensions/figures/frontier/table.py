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

log = logging.getLogger(__name__)


def frontier(
    model: Model, load: float, speeds: Sequence[float], within: float, restarts: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the least randomness at each multiple of the velocity, and how the rates moved.

    Every rate may move `within` a factor, and the cycles keep their affinities.
    """
    model = model.with_parameters(load=load)
    given = model.analyze("steps")
    step = model.parameters["step"]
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
        log.info("load %g pN, %.3g times the velocity: %s", load, speed, found.status)
        least = np.nan
        bound = np.nan
        if found.status != "infeasible":
            least = found.after.randomness
            bound = uncertainty_bound(found.network, found.after.mean)
        rows.append(
            {
                "load_pN": load,
                "speed_factor": speed,
                "velocity_nm_s": step * speed * given.mean,
                "randomness": least,
                "uncertainty_bound": bound,
                "status": found.status,
                "motor_velocity_nm_s": step * given.mean,
                "motor_randomness": given.randomness,
                "motor_bound": uncertainty_bound(given.network, given.mean),
            }
        )
        groups = [
            t.group for t, k in zip(model.transitions, given.network.rate, strict=True) if k > 0
        ]
        if not np.isnan(least):
            moves.append(found.table().assign(group=groups, load_pN=load, speed_factor=speed))
    return pd.DataFrame(rows), pd.concat(moves, ignore_index=True)


def uncertainty_bound(network: Network, mean: float) -> float:
    """Return 2 J / σ, below which no randomness can lie (Barato and Seifert, 2015)."""
    try:
        return float(2 * mean / analyze(network, network.entropy_production()).mean)
    except UndefinedError:
        return np.nan
