"""What a fit found, and what the data determine."""

import warnings
from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, stdtrit

from caliberflow.arrays import Floats, FrozenDict, frozen
from caliberflow.display import Displayed, Summary, plot_of
from caliberflow.engine.threads import in_parallel
from caliberflow.engine.threads import progress as show_progress
from caliberflow.errors import InputWarning
from caliberflow.extensions.fitting.convergence import bounds_reached, has_converged
from caliberflow.extensions.fitting.curvature import with_true_curvature
from caliberflow.extensions.fitting.near_profiles import NearProfile, Parabola
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.predictions import Region, covering, noise_shares, predicted
from caliberflow.extensions.fitting.problem import FitProblem
from caliberflow.extensions.fitting.profiles import Side, Walk
from caliberflow.extensions.fitting.settling import Optimum, across_zero
from caliberflow.extensions.fitting.terms.base import Verdict, rounding_variance
from caliberflow.extensions.fitting.trades import Trades, trades_along
from caliberflow.extensions.fitting.wording import assumptions_of, message_of
from caliberflow.extensions.formats.networks.write import write_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.95  # of intervals and bands
IMPROBABLE = 1e-3  # the p-value below which a fit is poor; a right model is seldom blamed
RANK = 1e-9  # singular values below this share of the largest are rounding errors
NO_EFFECT = RANK**1.5  # a column below this share of the largest is not scaled up, being noise
CLEARLY_LOWER = 0.01  # of the rise; a profile that dips further has met a better optimum
SAME_AS_BOUND = 1e-5  # relative; a search stops this near to a bound
# An axis is free if the 95% region reaches a factor along it, and open-ended parameters make up
# this much of it. A trade must allow a thousandfold move. A band distrusts even a tenfold one.
OPEN_SHARE = 0.3
TRADE_FACTOR = 1000
BAND_FACTOR = 10
LONGEST_AXIS = 1e12  # in x, which stands for an endless one


class Fit(Displayed):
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

    def __init__(self, problem: FitProblem, point: FitPoint, progress: bool) -> None:
        self.progress = progress
        self.rivals: list[Fit] = []
        self.is_rival = False
        self.looked_for_rivals = True
        self.values: dict[str, float] = FrozenDict(problem.named(point.x))
        self.model = problem.model.with_parameters(self.values)
        self.reading = "\n".join(term.reading for term in problem.terms)
        determined = len(self.stand_at(problem, point))  # directions that the data constrain
        self.degrees_of_freedom = problem.count - determined

        self.scale = 1.0  # the variance of a residual
        quantile = ndtri((1 + LEVEL) / 2)
        if problem.estimates_errors:
            variance = point.chi_squared / self.degrees_of_freedom
            self.scale = max(variance, rounding_variance(problem.data.value))
            quantile = stdtrit(self.degrees_of_freedom, (1 + LEVEL) / 2)
        self.rise = float(self.scale * quantile**2)  # of χ², at the end of an interval

        self.converged = has_converged(problem, point, self.scale)
        self.status = "converged" if self.converged else "not converged"
        self.at_bounds: dict[str, float] = FrozenDict(bounds_reached(problem, point))

    def stand_at(self, problem: FitProblem, point: FitPoint) -> Floats:
        """Make a point the fit's optimum, in the variables of a problem.

        Return a root R of the inverse of JᵀJ, which is RᵀR. It has a row for each direction that
        the data constrain.
        """
        self.problem = problem
        self.point = point
        sizes = np.linalg.norm(point.jacobian, axis=0)
        sizes = np.where(sizes > NO_EFFECT * sizes.max(), sizes, np.inf)
        _, singular, axes = np.linalg.svd(point.jacobian / sizes, full_matrices=False)
        kept = singular > RANK * singular[0]
        root = axes[kept] / singular[kept, None] / sizes
        self.inverse = root.T @ root  # in x
        return root

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """How well the model describes each experiment."""
        values = self.problem.values(self.point.x)
        own = in_parallel(lambda term: term.verdict(values), self.problem.terms)
        return self.problem.scales.completed(own)

    @property
    def assumptions(self) -> list[str]:
        """What was taken for granted, in a line for each experiment."""
        return assumptions_of(self)

    @property
    def log_likelihood(self) -> float:
        """ln L of all the data. Errors that were not given count at their best scale."""
        return float(sum(verdict.log_likelihood for verdict in self.verdicts))

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 ln L, where k counts the parameters and the error scales."""
        estimated = len(self.values) + sum(verdict.scales for verdict in self.verdicts)
        return 2 * estimated - 2 * self.log_likelihood

    @property
    def chi_squared(self) -> float:
        """χ² of a lone table or course, and else -2 ln L."""
        if self.problem.table:
            return self.point.chi_squared
        return self.verdicts[0].squares if self.is_lone_course else -2 * self.log_likelihood

    @property
    def is_lone_course(self) -> bool:
        """Whether one course is all that was fitted."""
        return [term.kind for term in self.problem.terms] == ["course"]

    @property
    def p_value(self) -> float:
        """The chance that the right model would fit as badly, or NaN if there is no test."""
        left = self.degrees_of_freedom
        if self.problem.estimates_errors:
            return np.nan
        if self.problem.table:
            return float(chdtrc(left, self.chi_squared)) if left else 1.0
        tested = [each.p_value for each in self.verdicts if not np.isnan(each.p_value)]
        return min(len(tested) * min(tested), 1.0) if tested else np.nan  # after Bonferroni

    @property
    def is_poor(self) -> bool:
        """Whether the p value is below 0.001."""
        return self.p_value < IMPROBABLE

    @property
    def message(self) -> str:
        """How good the fit is, and all that a reader should know of it."""
        return message_of(self)

    @cached_property
    def profiles(self) -> dict[str, tuple[Side, Side]]:
        """Each parameter's profile, downwards and upwards."""
        found = None
        while found is None:
            found = self.follow_profiles()
        visited = [point for sides in found.values() for each in sides for point in each.points]
        best = min(visited, key=lambda point: point.chi_squared)
        if (
            best.chi_squared < self.point.chi_squared - CLEARLY_LOWER * self.rise
            and not self.is_rival
        ):
            start = ", ".join(f"{k} = {v:.4g}" for k, v in self.problem.named(best.x).items())
            lower = self.chi_squared + best.chi_squared - self.point.chi_squared
            message = f"a profile met a lower χ², {lower:.6g}; fit again from {start}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return found

    def follow_profiles(self) -> dict[str, tuple[Side, Side]] | None:
        """Follow each parameter's profile.

        Return None if one goes on across zero. The variables have then changed, and all must be
        followed again.
        """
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
        """The 95% interval of each parameter, from its profile."""
        ends = np.array([[each.end for each in sides] for sides in self.profiles.values()])
        low, high = (self.problem.values(x).tolist() for x in ends.T)
        return FrozenDict(zip(self.values, zip(low, high, strict=True), strict=True))

    @property
    def undetermined(self) -> list[str]:
        """The parameters whose profile is open on a side that is not a bound they ended on."""
        names = []
        for name, sides in self.profiles.items():
            ends = zip(sides, self.intervals[name], strict=True)
            bound = self.at_bounds.get(name, np.nan)
            if any(
                each.is_open and not np.isclose(end, bound, SAME_AS_BOUND, 0) for each, end in ends
            ):
                names.append(name)
        return names

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the parameters, from the curvature at the optimum."""
        unknown = {*self.undetermined, *self.at_bounds}
        known = [name not in unknown for name in self.values]
        slopes = np.where(known, self.problem.slopes(self.point.x), np.nan)
        return frozen(self.scale * self.inverse * np.outer(slopes, slopes))

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each parameter."""
        return FrozenDict(
            zip(self.values, np.sqrt(self.covariance.diagonal()).tolist(), strict=True)
        )

    @property
    def correlation(self) -> Floats:
        """The correlations of the parameters, as a matrix."""
        errors = np.sqrt(self.covariance.diagonal())
        return self.covariance / np.outer(errors, errors)

    def directions(self, factor: float) -> tuple[Floats, Any]:
        """Return the principal axes in x, as long as the 95% region, and mark the free.

        Those move an undetermined parameter, and allow a move by more than a `factor`.
        """
        open_ended = [down.is_open or up.is_open for down, up in self.profiles.values()]
        _, singular, axes = np.linalg.svd(self.point.jacobian, full_matrices=False)
        lengths = self.rise**0.5 / np.maximum(singular, self.rise**0.5 / LONGEST_AXIS)
        free = (lengths > np.log(factor)) & (abs(axes[:, open_ended]).sum(axis=1) > OPEN_SHARE)
        return axes * lengths[:, None], free

    @cached_property
    def all_trades(self) -> Trades:
        """The `trades` and the `shifts` together."""
        axes, free = self.directions(TRADE_FACTOR)
        return trades_along(self.problem, self.point, axes[free], self.rise)

    @property
    def trades(self) -> list[dict[str, float]]:
        """The ways to multiply several parameters by powers of one factor, at almost no cost."""
        return [dict(trade) for trade in self.all_trades.factors]

    @property
    def shifts(self) -> list[dict[str, float]]:
        """The ways to add multiples of one amount to several parameters, at almost no cost."""
        return [dict(shift) for shift in self.all_trades.shifts]

    @cached_property
    def region(self) -> Region:
        """The parameters that the data allow, from which bands are found."""
        axes, free = self.directions(BAND_FACTOR)
        sides = [each for both in self.profiles.values() for each in both]
        edge = []
        for each in sides:  # a closed side gives its end, and an open one every other point
            points = each.points[::-2] if each.is_open else each.points[-1:]
            edge += [point.x for point in points]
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

    def _summary(self) -> Summary:
        """Return the values, with their intervals if those are known already."""
        columns: dict[str, Any] = {
            "parameter": list(self.values),
            "value": list(self.values.values()),
        }
        if "profiles" in vars(self):  # they may take minutes, so showing a fit never starts them
            low, high = zip(*self.intervals.values(), strict=True)
            columns |= {"error": list(self.errors.values()), "low": list(low), "high": list(high)}
        return Summary(self.message, columns, len(self.values))

    def plot(self, figure: str | None = None) -> "Figure":
        """Draw the data under the fitted model, or another of the command's figures.

        Their names are histograms, neighbours, courses, profiles, correlations and shares.
        """
        return plot_of(self, figure=figure)
