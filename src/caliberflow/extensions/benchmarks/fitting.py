"""The speed of a fit, against finite differences over a plain NumPy solver."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.extensions.benchmarks.race import Measurement, Row, race
from caliberflow.extensions.fitting.search import fit
from caliberflow.extensions.study.quantities import quantities

TRUTH = {"k12": 1.3, "k56": 260.0, "theta": 0.45, "chi12": 0.2, "k52": 0.4}


def synthetic(model: Model, seed: int) -> pd.DataFrame:
    """Return 20 velocities and 10 values of the randomness, with errors of about 3%."""
    loads = np.linspace(0.5, 5.5, 10)
    table = pd.DataFrame({"atp": np.repeat([5.0, 2000.0, 2000.0], 10), "load": np.tile(loads, 3)})
    table.loc[20:, "load"] -= 0.25
    points = {name: table[name].to_numpy() for name in table}
    exact = quantities(model.with_parameters(TRUTH), ["velocity", "randomness"], points)[0]
    rng = np.random.default_rng(seed)
    is_velocity = table.index < 20
    for name, values, used in zip(
        ("velocity", "randomness"), exact, (is_velocity, ~is_velocity), strict=True
    ):
        error = np.where(used, 0.03 * abs(values), np.nan)
        table[f"{name}_error"] = error
        table[name] = values + error * rng.normal(size=len(table))
    return table


def kinesin(p: Mapping[str, float], atp: float, load: float) -> tuple[float, float]:
    """Return the velocity and the randomness of the shipped model, with its rates written out."""
    f = load * p["step"] / p["kT"]
    bind = 2 / (1 + np.exp(p["chi12"] * f))
    chem = 2 / (1 + np.exp(p["chi56"] * f))
    k = np.zeros((6, 6))
    k[0, 1] = k[3, 4] = p["k12"] * atp * bind
    k[1, 0] = p["k21"] * bind
    k[4, 3] = p["k21"] * (p["k52"] / p["k25"]) ** 2 * bind
    k[1, 4] = p["k25"] * np.exp(-p["theta"] * f)
    k[4, 1] = p["k52"] * np.exp((1 - p["theta"]) * f)
    k[4, 5] = k[1, 2] = p["k56"] * chem
    k[5, 4] = k[2, 1] = p["k65"] * p["adp"] * chem
    k[5, 0] = k[2, 3] = p["k61"] * chem
    k[0, 5] = k[3, 2] = p["k16"] * p["phosphate"] * chem
    jumps = np.zeros((6, 6))
    jumps[1, 4] = 1
    jumps[4, 1] = -1
    bordered = k - np.diag(k.sum(axis=1)) + 1
    drift = (k * jumps).sum(axis=1)
    pi = np.linalg.solve(bordered.T, np.ones(6))
    mean = pi @ drift
    h = np.linalg.solve(bordered, mean - drift)
    return p["step"] * mean, pi @ (k * (jumps + h - h[:, None]) ** 2).sum(axis=1) / mean


def by_differences(model: Model, table: pd.DataFrame, start: Floats, **options: float) -> Floats:
    """Fit kinesin as one would without this package: by SciPy, with finite differences."""
    measured = table[["velocity", "randomness"]].to_numpy()
    errors = table[["velocity_error", "randomness_error"]].to_numpy()
    conditions = table[["atp", "load"]].to_numpy()

    def residuals(x: Floats) -> Floats:
        parameters = {**model.parameters, **dict(zip(TRUTH, np.exp(x), strict=True))}
        found = np.array([kinesin(parameters, *row) for row in conditions])
        return np.asarray(((found - measured) / errors)[~np.isnan(measured)])

    return np.exp(least_squares(residuals, np.log(start), **options).x)


def with_a_root(model: Model) -> Model:
    """Return the same model, with one rate written as the square root of its square."""
    first, *others = model.transitions
    rate = Formula.parse(f"sqrt(({first.rate.text})^2)")
    return replace(model, transitions=(first._replace(rate=rate), *others))


def measurements(model: Model) -> Iterator[Measurement]:
    for case, variant in (("", model), (", with a sqrt", with_a_root(model))):
        row = against_differences(variant)
        yield f"kinesin fit, 5 parameters{case}", "finite differences", "times faster", 10, row


def against_differences(model: Model) -> Row:
    """Time a fit of kinesin against that by finite differences."""
    table = synthetic(model, 0)
    start = np.array([model.parameters[name] for name in TRUTH])

    def ours(start: Floats) -> Floats:
        moved = model.with_parameters(dict(zip(TRUTH, start, strict=True)))
        found = fit(moved, table, TRUTH, restarts=0, progress=False)
        return np.array(list(found.values.values()))

    return race(start, ours, lambda start: by_differences(model, table, start), 45)
