"""Carry a fit's uncertainty on to what it predicts.

A band is the linear one, widened to hold the prediction at the end of every profile. Along a
direction that the data leave free, only the profiles count, and they reach a factor of a million.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from caliberflow.arrays import Floats
from caliberflow.core.analysis import has_steady_state
from caliberflow.errors import InputError, UndefinedError
from caliberflow.extensions.fitting.problem import FitProblem
from caliberflow.extensions.fitting.terms.table import SEARCHING
from caliberflow.extensions.models.conditions import is_formula
from caliberflow.extensions.models.observables import observables_of
from caliberflow.extensions.study.result_tables import share

STEP = 1e-4  # in x, of the central differences of a share
# These keep the log odds finite. A band that reaches no further than the first is given as zero.
LEAST_SHARE = 1e-300
MOST_SHARE = 1 - 1e-9


class Region(NamedTuple):
    """The parameters that the data allow, at 95%."""

    problem: FitProblem
    x: Floats
    axes: Floats  # the half axes of an ellipsoid
    edge: list[Floats]  # points of the profiles


def band(
    region: Region, at: Callable[[Floats], Floats], low: Floats, high: Floats
) -> dict[str, Floats]:
    """Widen a band until it holds the values `at` each point on the edge of the region."""
    for x in region.edge:
        with suppress(InputError):
            values = at(x)
            low = np.fmin(low, values)
            high = np.fmax(high, values)
    return {"low": low, "high": high}


def predicted(region: Region, quantity: str, conditions: Mapping[str, Any]) -> pd.DataFrame:
    """Return a quantity's value and its band at some conditions."""

    def at(x: Floats) -> Floats:
        return region.problem.predict(x, [quantity], conditions, tolerance=SEARCHING)[0][0]

    for name in region.problem.names:
        if name in conditions and not is_formula(conditions[name]):
            raise InputError(f"{name} was fitted, so it cannot be a condition")
    (value,), (slopes,) = region.problem.predict(region.x, [quantity], conditions)
    width = np.linalg.norm(slopes @ region.axes.T, axis=1)
    return pd.DataFrame({"value": value, **band(region, at, value - width, value + width)})


def noise_shares(region: Region, conditions: Mapping[str, float]) -> pd.DataFrame:
    """Return each group's share of each observable's noise, with its band.

    The linear part of the band is found in the log odds, which keeps it between 0 and 1.
    """
    problem = region.problem
    model = region.problem.model.with_parameters(conditions)
    parts = [pd.DataFrame(columns=["observable", "group", "share", "low", "high"])]
    if not has_steady_state(model.network(problem.named(region.x))):
        return parts[0]
    for name, observable in observables_of(model).items():

        def at(x: Floats, counted: Any = observable) -> Floats:
            shares = share(model.analyze(counted, problem.named(x)))
            return np.array([shares[members].sum() for members in model.groups.values()])

        def odds(x: Floats) -> Floats:
            return np.asarray(logit(np.clip(at(x), LEAST_SHARE, MOST_SHARE)))

        try:
            value = at(region.x)
        except UndefinedError:
            continue
        if np.isnan(value).all():  # it has no noise, as in a trap
            continue
        steps = STEP * np.eye(len(region.x))
        ends = [np.clip([region.x + h, region.x - h], problem.low, problem.high) for h in steps]
        slopes = np.array([(odds(up) - odds(down)) / (up - down).sum() for up, down in ends])
        width = np.linalg.norm(region.axes @ slopes, axis=0)
        middle = odds(region.x)
        limits = band(region, at, expit(middle - width), expit(middle + width))
        limits["high"] = np.where(limits["high"] > 10 * LEAST_SHARE, limits["high"], 0)
        rows = {"observable": name, "group": list(model.groups), "share": value, **limits}
        parts.append(pd.DataFrame(rows))
    return pd.concat(parts[1:] or parts, ignore_index=True)


def covering(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the first optimum's table, with a band that holds those of all."""
    low = np.fmin.reduce([table.low.to_numpy(float) for table in tables])
    high = np.fmax.reduce([table.high.to_numpy(float) for table in tables])
    return tables[0].assign(low=low, high=high)
