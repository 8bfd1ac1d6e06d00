"""Try starts on a sample of the data first, and give up those that cannot catch up.

Most random starts lead back to the known optimum or to a far worse one, and a few thousand points
are enough to see that. Only a start that may lead to a rival is searched on all the data.
"""

from collections.abc import Sequence

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.problem import FitProblem
from caliberflow.extensions.fitting.settling import Optimum
from caliberflow.extensions.fitting.terms.base import Term

SAMPLE = 4000  # points and stays in all, if there are few parameters
PER_PARAMETER = 200  # of them, so that the sample still has an optimum of its own
LEAST_THINNING = 4  # the factor below which a sample would save too little
# Two optima that are equal on all the data differ on a sample by chance: by a few units of χ² for
# each parameter, and by about √n for n points if the model does not quite describe them.
MARGIN_PER_PARAMETER = 2
SETTLED = 0.3  # the fall of a sample's χ² at which its search ends
SAME_OPTIMUM = 4.0  # in a sample's χ²: a search that comes so close to an optimum will end there
SAME_REGION = 1.0  # in x, within which that is judged by the optimum's curvature
# A search is hopeless if at the pace of its `RECENT` steps it needs `PATIENCE` times as many.
RECENT = 3
PATIENCE = 5
FIRST_STEPS = 8  # from a random start, which may need them to get off a plateau
FLAT = 1e-6  # singular values below this share of the largest promise nothing


def promised(problem: FitProblem, x: Floats) -> float:
    """Return χ² after a Gauss-Newton step from x of at most 1, were the model linear."""
    point = problem.at(np.clip(x, problem.low, problem.high))
    if not point.is_finite:
        return np.inf
    step = np.linalg.lstsq(point.jacobian, -point.residuals, rcond=FLAT)[0]
    return point.stepped(step / max(abs(step).max(), 1)).chi_squared


class Pace:
    """Watches one search, and tells when it will not get below a limit."""

    def __init__(self, limit: float, least_steps: int = RECENT) -> None:
        self.limit = limit
        self.least_steps = least_steps
        self.history: list[float] = []

    def is_hopeless(self, point: FitPoint) -> bool:
        self.history.append(point.chi_squared)
        if len(self.history) <= self.least_steps:
            return False
        gained = self.history[-1 - RECENT] - point.chi_squared
        return point.chi_squared - self.limit > PATIENCE * gained


def sampled_terms(problem: FitProblem) -> list[Term] | None:
    """Return a stand-in for each term, or None if there are too few data to gain by that."""
    wanted = max(SAMPLE, PER_PARAMETER * len(problem.names))
    if not problem.is_costly or problem.count < LEAST_THINNING * wanted:
        return None
    terms = [term.sampled(problem.count / wanted) for term in problem.terms]
    is_thinner = any(term.noise_factor for term in terms)
    return terms if is_thinner else None


class Screen:
    """A problem on a sample of its data, whose χ² estimates that of all.

    Args:
        terms: From `sampled_terms`.
        optima: Those that are known, the best first. The variables are those of the best.
        rise: How far above the best a rival may lie.
    """

    def __init__(self, terms: Sequence[Term], optima: Sequence[Optimum], rise: float) -> None:
        problem = optima[0].problem
        self.problem = problem.with_terms(terms)
        # One unit of the sample's own χ² is this many of the estimate.
        self.unit = max(max(term.noise_factor for term in terms), 1)
        self.tolerance = SETTLED * self.unit / problem.count
        places = [problem.variables(optimum.values) for optimum in optima]
        self.optima = [self.problem.search(x, tolerance=self.tolerance) for x in places]
        chance = (problem.independent / self.unit) ** 0.5
        margin = self.unit * (chance + MARGIN_PER_PARAMETER * len(problem.names))
        self.limit = self.optima[0].chi_squared + rise + margin

        # A record costs about the same however short it is. A rival has to fit each, so the
        # largest alone will do to put exchanges in order.
        self.judge = self.problem
        if all(term.is_likelihood for term in terms):
            self.judge = problem.with_terms([max(terms, key=lambda term: term.count)])
        self.promised_by_best = promised(self.judge, places[0])

    def promised_rise(self, x: Floats) -> float:
        """Estimate how far above the best optimum one linear step from x would end."""
        return promised(self.judge, x) - self.promised_by_best

    def is_known(self, point: FitPoint) -> bool:
        for optimum in self.optima:
            step = point.x - optimum.x
            is_close = np.sum((optimum.jacobian @ step) ** 2) < SAME_OPTIMUM * self.unit
            if is_close and abs(step).max() < SAME_REGION:
                return True
        return False

    def promising_end(self, x: Floats, most: int | None) -> Floats | None:
        """Search from a start. Return where that ends, unless it is known or far worse."""
        pace = Pace(self.limit, FIRST_STEPS)

        def should_stop(point: FitPoint) -> bool:
            return self.is_known(point) or pace.is_hopeless(point)

        point = self.problem.search(x, None, self.tolerance, most, should_stop)
        if point.chi_squared < self.limit and not self.is_known(point):
            return point.x
        return None
