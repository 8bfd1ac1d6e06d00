"""What a fit found, and what the data determine."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
from scipy.special import chdtrc, ndtri, stdtrit
from tqdm import tqdm

from caliberflow.arrays import Floats, frozen
from caliberflow.errors import InputWarning
from caliberflow.files.model_writer import write_model
from caliberflow.fitting.predictions import Region, noise_shares, predicted
from caliberflow.fitting.problem import Point, Problem
from caliberflow.fitting.profiles import Side, side

LEVEL, IMPROBABLE = 0.95, 1e-3
RANK = 1e-9  # singular values below this share of the largest are rounding errors


class Fit:
    """The best parameters that were found. What needs the profiles is computed on first use.

    Attributes:
        values, errors, intervals: By name. An interval is (low, high), at 95%, from the profile.
        undetermined: The names that the data leave open on a side. Their errors are NaN.
        trades: Ways to move several parameters at almost no cost, as the powers of one factor.
        covariance, correlation: Matrices in the order of `values`.
        chi_squared, degrees_of_freedom, p_value: Without errors, χ² is the sum of squares.
        model: The model at the fitted values.
        status, message: converged or not converged, and how good the fit is.

    >>> import caliberflow as cf
    >>> from caliberflow.runs.project import installed_project
    >>> folder = installed_project() / "config"
    >>> files = folder / "networks/puromycin.yaml", folder / "measurements/puromycin.csv"
    >>> found = cf.fit(*files, ["Vmax", "K"])
    >>> print(found.status, found.undetermined, "{:.1f} to {:.1f}".format(*found.intervals["Vmax"]))
    converged [] 197.3 to 229.3
    """

    def __init__(self, problem: Problem, point: Point, progress: bool) -> None:
        self.problem, self.point, self.progress = problem, point, progress
        self.values = problem.named(point.x)
        self.model = problem.model.with_parameters(self.values)
        self.chi_squared, data = point.chi_squared, problem.data

        sizes = np.linalg.norm(point.jacobian, axis=0)
        sizes = np.where(sizes > RANK**1.5 * sizes.max(), sizes, np.inf)
        _, singular, axes = np.linalg.svd(point.jacobian / sizes, full_matrices=False)
        kept = singular > RANK * singular[0]
        root = axes[kept] / singular[kept, None] / sizes
        self.degrees_of_freedom = left = len(data.value) - int(kept.sum())
        self.p_value = float(chdtrc(left, self.chi_squared)) if left else 1.0
        self.scale, quantile = 1.0, ndtri((1 + LEVEL) / 2)  # the variance of a residual
        if data.error is None:
            rounding = (1e-11 * abs(data.value).max()) ** 2 + 1e-300
            self.scale, quantile = (
                max(self.chi_squared / left, rounding),
                stdtrit(left, (1 + LEVEL) / 2),
            )
            self.p_value = np.nan
        self.rise = float(self.scale * quantile**2)  # of χ², at the end of an interval
        self.inverse = root.T @ root  # of JᵀJ, in x

        downhill = -(point.residuals @ point.jacobian)
        blocked = np.where(downhill > 0, problem.high - point.x, point.x - problem.low) < 1e-5
        noise = (self.scale + 1e-6 * self.chi_squared) ** 0.5
        slope = abs(downhill) / noise / np.maximum(np.nan_to_num(sizes, posinf=0), noise)
        self.converged = bool((blocked | (slope < 0.01)).all())
        self.status = "converged" if self.converged else "not converged"

    def __repr__(self) -> str:
        return f"<Fit: {self.message}>"

    @property
    def is_poor(self) -> bool:
        return self.p_value < IMPROBABLE

    @property
    def message(self) -> str:
        left = f"on {self.degrees_of_freedom} degrees of freedom"
        words = f"χ² = {self.chi_squared:.6g} {left} (p = {self.p_value:.2g})"
        if self.problem.data.error is None:
            words = f"the residuals scatter by {self.scale**0.5:.4g} {left}, which sets the errors"
        if self.is_poor:
            words = (
                f"the fit is poor: {words} is improbably large. The model does not describe these "
                "data, or their errors are too small, so the intervals are too narrow"
            )
        return words if self.converged else f"the search has not converged; {words}"

    @cached_property
    def profiles(self) -> dict[str, tuple[Side, Side]]:
        """Each parameter's profile, downwards and upwards."""
        problem, found = self.problem, {}
        with tqdm(desc="profiles", unit=" trials", delay=2, disable=not self.progress) as bar:
            problem.tick = bar.update
            for i, name in enumerate(problem.names):
                along = self.inverse[i] * np.sqrt(self.rise / (self.inverse[i, i] or np.inf))
                down, up = (side(problem, self.point, i, s, self.rise, along) for s in (-1, 1))
                found[name] = down, up
        problem.tick = lambda: None
        visited = [point for sides in found.values() for each in sides for point in each.points]
        best = min(visited, key=lambda point: point.chi_squared)
        if best.chi_squared < self.chi_squared - 0.01 * self.rise:
            start = ", ".join(f"{k} = {v:.4g}" for k, v in problem.named(best.x).items())
            message = f"a profile met a lower χ², {best.chi_squared:.6g}; fit again from {start}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return found

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        ends = np.array([[each.end for each in sides] for sides in self.profiles.values()])
        low, high = (self.problem.values(x).tolist() for x in ends.T)
        return dict(zip(self.values, zip(low, high, strict=True), strict=True))

    @cached_property
    def undetermined(self) -> list[str]:
        return [name for name, (down, up) in self.profiles.items() if down.is_open or up.is_open]

    @cached_property
    def covariance(self) -> Floats:
        known = [name not in self.undetermined for name in self.values]
        slopes = np.where(known, self.problem.slopes(self.point.x), np.nan)
        return frozen(self.scale * self.inverse * np.outer(slopes, slopes))

    @property
    def errors(self) -> dict[str, float]:
        return dict(zip(self.values, np.sqrt(self.covariance.diagonal()).tolist(), strict=True))

    @property
    def correlation(self) -> Floats:
        errors = np.sqrt(self.covariance.diagonal())
        return self.covariance / np.outer(errors, errors)

    def directions(self, factor: float) -> tuple[Floats, Any]:
        """Return the principal axes in x, as long as the 95% region, and mark the free.

        Those move an undetermined parameter, and allow a move by more than a `factor`.
        """
        _, singular, axes = np.linalg.svd(self.point.jacobian, full_matrices=False)
        lengths = self.rise**0.5 / np.maximum(singular, 1e-12 * self.rise**0.5)
        open_ended = [name in self.undetermined for name in self.values]
        free = (lengths > np.log(factor)) & (abs(axes[:, open_ended]).sum(axis=1) > 0.3)
        return axes * lengths[:, None], free

    @cached_property
    def trades(self) -> list[dict[str, float]]:
        axes, free = self.directions(1000)
        if not free.any():
            return []
        axes = axes[free] / np.linalg.norm(axes[free], axis=1, keepdims=True)
        pivots = scipy.linalg.qr(axes, pivoting=True)[2][: len(axes)]
        # In this basis each direction moves few parameters. A step in x is one in ln(value).
        powers = np.linalg.solve(axes[:, pivots], axes)
        powers /= np.where(self.problem.log, 1, np.where(self.point.x, self.point.x, 1))
        moved = [
            {k: p for k, p in zip(self.values, row, strict=True) if abs(p) > 0.05} for row in powers
        ]
        return [
            {
                name: round(float(power / next(iter(trade.values()))), 2)
                for name, power in trade.items()
            }
            for trade in moved
            if len(trade) > 1
        ]

    @cached_property
    def region(self) -> Region:
        axes, free = self.directions(10)
        sides = [each for both in self.profiles.values() for each in both]
        edge = [p.x for each in sides for p in each.points[:: -2 if each.is_open else -100]]
        return Region(self.problem, self.point.x, axes[~free], edge)

    def predict(self, quantity: str, conditions: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Return a quantity's `value` at some conditions, with a 95% band: `low` to `high`."""
        return predicted(self.region, quantity, conditions or {})

    def shares(self, conditions: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Return each group's `share` of each observable's noise, with its 95% interval."""
        return noise_shares(self.region, conditions or {})

    def save(self, path: str | Path) -> None:
        """Write the fitted model as a model file."""
        write_model(self.model, path)
