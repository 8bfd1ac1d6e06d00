"""What a fit found, and what the data determine."""

import warnings
from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, stdtrit

from caliberflow.arrays import Floats, frozen
from caliberflow.engine.threads import in_parallel
from caliberflow.engine.threads import progress as show_progress
from caliberflow.errors import InputWarning
from caliberflow.extensions.fitting.curvature import with_true_curvature
from caliberflow.extensions.fitting.near_profiles import NearProfile, Parabola
from caliberflow.extensions.fitting.point import Point
from caliberflow.extensions.fitting.predictions import Region, covering, noise_shares, predicted
from caliberflow.extensions.fitting.problem import Problem
from caliberflow.extensions.fitting.profiles import Side, Walk
from caliberflow.extensions.fitting.settling import Optimum, across_zero, lone_steps
from caliberflow.extensions.fitting.terms.base import Verdict, rounding_variance
from caliberflow.extensions.fitting.trades import Trades, trades_along
from caliberflow.extensions.fitting.wording import assumptions_of, message_of
from caliberflow.extensions.formats.networks.write import write_model

LEVEL = 0.95
IMPROBABLE = 1e-3
RANK = 1e-9  # singular values below this share of the largest are rounding errors


class Fit:
    """The best parameters that were found. What needs the profiles is computed on first use.

    Attributes:
        values, errors, intervals: By name. An interval is (low, high), at 95%, from the profile.
        undetermined: The names that the data leave open on a side. Their errors are NaN.
        at_bounds: The bound on which a parameter ended, by its name. Its error is NaN too.
        trades: Ways to move several parameters at almost no cost, as the powers of one factor.
        shifts: Likewise, as the multiples of one amount that is added to each.
        rivals: Other optima that the data cannot tell from this one, as `Fit`s, best first.
            Intervals belong to one optimum, while `predict` and `shares` cover all.
        covariance, correlation: Matrices in the order of `values`.
        chi_squared, degrees_of_freedom, p_value: Without errors, χ² is the sum of squares. With
            records or several experiments, it is -2 ln L.
        log_likelihood, aic: Of all that was fitted, for comparing mechanisms.
        reading: How the data were read, in a line per experiment.
        assumptions: For each experiment: its start, ends, frame or dead time, and error scale.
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
        self.progress = progress
        self.rivals: list[Fit] = []
        self.is_rival = False
        self.looked_for_rivals = True
        self.values = problem.named(point.x)
        self.model = problem.model.with_parameters(self.values)
        self.reading = "\n".join(term.reading for term in problem.terms)
        self.degrees_of_freedom = left = problem.count - len(self.stand_at(problem, point))

        self.scale = 1.0  # the variance of a residual
        quantile = ndtri((1 + LEVEL) / 2)
        if problem.estimates_errors:
            self.scale = max(point.chi_squared / left, rounding_variance(problem.data.value))
            quantile = stdtrit(left, (1 + LEVEL) / 2)
        self.rise = float(self.scale * quantile**2)  # of χ², at the end of an interval

        # Far out in a logarithm a slope fades, so `settle` has tried long steps there.
        downhill = -(point.residuals @ point.jacobian)
        steps, gains = lone_steps(problem, point)
        room = np.where(downhill > 0, problem.high - point.x, point.x - problem.low)
        noise = (self.scale + 1e-6 * point.squares) ** 0.5
        slope = abs(downhill) / noise / np.maximum(np.linalg.norm(point.jacobian, axis=0), noise)
        self.converged = bool(((room < 1e-5) | (slope < 0.01)).all())
        self.status = "converged" if self.converged else "not converged"

        has_run_to_zero = problem.log & (problem.bounds[0] == 0) & (steps < -1e3)
        is_stopped = ((room < 1e-5) | has_run_to_zero) & (gains > 1e-6)
        bounds = np.where(downhill > 0, problem.bounds[1], problem.bounds[0])
        self.at_bounds = {problem.names[i]: float(bounds[i]) for i in np.flatnonzero(is_stopped)}

    def stand_at(self, problem: Problem, point: Point) -> Floats:
        """Take a point in some variables. Return a root R of the inverse of JᵀJ, which is RᵀR."""
        self.problem = problem
        self.point = point
        sizes = np.linalg.norm(point.jacobian, axis=0)
        sizes = np.where(sizes > RANK**1.5 * sizes.max(), sizes, np.inf)
        _, singular, axes = np.linalg.svd(point.jacobian / sizes, full_matrices=False)
        kept = singular > RANK * singular[0]
        root = axes[kept] / singular[kept, None] / sizes
        self.inverse = root.T @ root  # in x
        return root

    def __repr__(self) -> str:
        return f"<Fit: {self.message}>"

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """How well the model describes each experiment."""
        values = self.problem.values(self.point.x)
        own = in_parallel(lambda term: term.verdict(values), self.problem.terms)
        return self.problem.scales.completed(own)

    @property
    def assumptions(self) -> list[str]:
        return assumptions_of(self)

    @property
    def log_likelihood(self) -> float:
        return float(sum(verdict.log_likelihood for verdict in self.verdicts))

    @property
    def aic(self) -> float:
        estimated = len(self.values) + sum(verdict.scales for verdict in self.verdicts)
        return 2 * estimated - 2 * self.log_likelihood

    @property
    def chi_squared(self) -> float:
        if self.problem.table:
            return self.point.chi_squared
        return self.verdicts[0].squares if self.is_lone_course else -2 * self.log_likelihood

    @property
    def is_lone_course(self) -> bool:
        return [term.kind for term in self.problem.terms] == ["course"]

    @property
    def p_value(self) -> float:
        left = self.degrees_of_freedom
        if self.problem.estimates_errors:
            return np.nan
        if self.problem.table:
            return float(chdtrc(left, self.chi_squared)) if left else 1.0
        tested = [each.p_value for each in self.verdicts if not np.isnan(each.p_value)]
        return min(len(tested) * min(tested), 1.0) if tested else np.nan  # after Bonferroni

    @property
    def is_poor(self) -> bool:
        return self.p_value < IMPROBABLE

    @property
    def message(self) -> str:
        return message_of(self)

    @cached_property
    def profiles(self) -> dict[str, tuple[Side, Side]]:
        """Each parameter's profile, downwards and upwards."""
        found = None
        while found is None:
            found = self.follow_profiles()
        visited = [point for sides in found.values() for each in sides for point in each.points]
        best = min(visited, key=lambda point: point.chi_squared)
        if best.chi_squared < self.point.chi_squared - 0.01 * self.rise and not self.is_rival:
            start = ", ".join(f"{k} = {v:.4g}" for k, v in self.problem.named(best.x).items())
            lower = self.chi_squared + best.chi_squared - self.point.chi_squared
            message = f"a profile met a lower χ², {lower:.6g}; fit again from {start}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return found

    def follow_profiles(self) -> dict[str, tuple[Side, Side]] | None:
        """Return None if a profile goes on across zero. That changes the variables of all."""
        whose = "a rival's" if self.is_rival else "the"
        with show_progress(f"4/4 {whose} intervals", len(self.values), self.progress) as tick:
            problem = self.problem
            guessed = self.point
            if problem.has_likelihood:
                at_each = partial(problem.map, problem.at)
                self.stand_at(problem, with_true_curvature(guessed, at_each))
            parabola = Parabola(self.point, guessed, self.rise) if problem.is_costly else None

            def follow(i: int) -> tuple[Side, Side] | Optimum:
                found = self.profile_of(i, parabola)
                tick(1)
                return found

            # A cheap problem goes one by one, so that a change of variables wastes nothing.
            places = range(len(problem.names))
            profiles = problem.map(follow, places) if problem.is_costly else map(follow, places)
            sides = {}
            for name, found in zip(problem.names, profiles, strict=True):
                if isinstance(found, Optimum):
                    self.stand_at(*found)
                    return None
                sides[name] = found
        return sides

    def profile_of(self, i: int, parabola: Parabola | None) -> tuple[Side, Side] | Optimum:
        """Return both sides of a profile, or the optimum in new variables if it crosses zero."""
        problem = self.problem
        point = self.point
        variance = self.inverse[i, i]
        linear_end = self.inverse[i] * np.sqrt(self.rise / (variance or np.inf))
        down, up = NearProfile(problem, parabola, i).sides(linear_end) if parabola else (None, None)
        down = down or Walk(problem, point, i, -1, self.rise).follow(linear_end)
        if down.end == -np.inf:
            signed = across_zero(problem, point, i, down.points[-1], self.rise)
            if signed:
                return signed
        return down, up or Walk(problem, point, i, 1, self.rise).follow(linear_end)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        ends = np.array([[each.end for each in sides] for sides in self.profiles.values()])
        low, high = (self.problem.values(x).tolist() for x in ends.T)
        return dict(zip(self.values, zip(low, high, strict=True), strict=True))

    @cached_property
    def undetermined(self) -> list[str]:
        names = []
        for name, sides in self.profiles.items():
            ends = zip(sides, self.intervals[name], strict=True)
            bound = self.at_bounds.get(name, np.nan)
            if any(each.is_open and not np.isclose(end, bound, 1e-5, 0) for each, end in ends):
                names.append(name)
        return names

    @cached_property
    def covariance(self) -> Floats:
        unknown = {*self.undetermined, *self.at_bounds}
        known = [name not in unknown for name in self.values]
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
        open_ended = [down.is_open or up.is_open for down, up in self.profiles.values()]
        _, singular, axes = np.linalg.svd(self.point.jacobian, full_matrices=False)
        lengths = self.rise**0.5 / np.maximum(singular, 1e-12 * self.rise**0.5)
        free = (lengths > np.log(factor)) & (abs(axes[:, open_ended]).sum(axis=1) > 0.3)
        return axes * lengths[:, None], free

    @cached_property
    def all_trades(self) -> Trades:
        axes, free = self.directions(1000)
        return trades_along(self.problem, self.point, axes[free], self.rise)

    @property
    def trades(self) -> list[dict[str, float]]:
        return self.all_trades.factors

    @property
    def shifts(self) -> list[dict[str, float]]:
        return self.all_trades.shifts

    @cached_property
    def region(self) -> Region:
        axes, free = self.directions(10)
        sides = [each for both in self.profiles.values() for each in both]
        edge = [p.x for each in sides for p in each.points[:: -2 if each.is_open else -100]]
        return Region(self.problem, self.point.x, axes[~free], edge)

    def predict(self, quantity: str, conditions: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Return a quantity's `value` at some conditions, with a 95% band: `low` to `high`."""
        optima = [self, *self.rivals]
        return covering([predicted(fit.region, quantity, conditions or {}) for fit in optima])

    def shares(self, conditions: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Return each group's `share` of each observable's noise, with its 95% interval."""
        optima = [self, *self.rivals]
        return covering([noise_shares(fit.region, conditions or {}) for fit in optima])

    def apart(self) -> list["Fit"]:
        """Return this optimum and its rivals, each with bands of its own."""
        alone = copy(self)
        alone.rivals = []
        return [alone, *self.rivals]

    def save(self, path: str | Path) -> None:
        """Write the fitted model as a model file."""
        write_model(self.model, path)
