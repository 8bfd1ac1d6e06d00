"""Look for other optima, and tell those that are distinct from points along one valley.

Steps in series can swap their rates and leave every measurement the same. So beside random starts,
each optimum is tried with any two like parameters exchanged.
"""

import heapq
from collections.abc import Callable
from itertools import combinations, count
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.screening import Pace, Screen, promised, sampled_terms
from caliberflow.extensions.fitting.settling import Optimum, settle
from caliberflow.extensions.fitting.valleys import SAME_PLACE, are_joined

RESTARTS = 8  # by default, of which the first half are always tried
SCATTER = 1.5  # the standard deviation of a start in x, which is a factor of 4.5
# Costly searches run side by side in sets of this many, however many cores there are, so that the
# result does not depend on that.
AT_ONCE = 4
# All else counts in searches, each as long as the first. One that starts at its end counts as this
# many evaluations.
SHORT_SEARCH = 12
BUDGET = 19  # for the whole exploration
SCREENED_BUDGET = 5  # the same, where searches are given up early and so take a quarter as long
FOR_STARTS = 0.7  # of that budget, which leaves the rest to the exchanges
LONGEST_FROM_START = 3  # a search that takes longer is wandering
LONGEST_FROM_EXCHANGE = 2  # which starts nearer to its end
MOST_OPTIMA = 24  # all orders of four rates
MOST_PAIRS = 100  # all pairs of 14 parameters
ROUGH = 1e-6  # of χ²: the tolerance of a search that only has to show where it leads
SAME_HEIGHT = 1e-6  # of a residual's variance; a new optimum must be lower by more to be better


class Exchange(NamedTuple):
    """An optimum with two parameters exchanged, as a start for a search."""

    promise: float  # the χ² that one linear step from it would reach
    number: int  # in the order of listing, which settles ties
    values: Floats


class Exploration:
    """Searches from other starts.

    Args:
        first: The optimum that the model's own parameters led to.
        rise_at: Says by how much χ² has risen at the ends of an optimum's intervals.

    Attributes:
        optima: Those within that rise of the best, which comes first.
    """

    def __init__(self, first: Optimum, rise_at: Callable[[Optimum], float]) -> None:
        self.optima = [first]
        self.rise_at = rise_at
        self.rise = rise_at(first)
        self.counter = first.problem.counter
        self.cost = max(self.counter.count, SHORT_SEARCH)
        self.at_once = AT_ONCE if first.problem.is_costly else 1
        self.exchanges: list[Exchange] = []  # a heap
        self.exchanged: list[Optimum] = []
        self.numbers = count()
        self.sample = sampled_terms(first.problem)
        searches = SCREENED_BUDGET if self.sample else BUDGET
        self.budget = self.counter.count + searches * self.cost
        self.screen = self.new_screen()

    @property
    def best(self) -> Optimum:
        return self.optima[0]

    @property
    def limit(self) -> float:
        return self.best.point.chi_squared + self.rise

    def new_screen(self) -> Screen | None:
        return Screen(self.sample, self.optima, self.rise) if self.sample else None

    def try_random_starts(
        self, restarts: int | None, seed: int, tick: Callable[[int], Any]
    ) -> None:
        """Search from the given number of starts, or from as many as the budget allows."""
        rng = np.random.default_rng(seed)
        total = RESTARTS if restarts is None else restarts
        most = LONGEST_FROM_START * self.cost + SHORT_SEARCH if restarts is None else None
        for first in range(0, total, self.at_once):
            is_optional = restarts is None and first >= RESTARTS / 2
            if is_optional and self.counter.count > FOR_STARTS * self.budget:
                break
            starts = []
            for n in range(first, min(first + self.at_once, total)):
                centre = self.best.problem.start if n % 2 == 0 else self.best.point.x
                starts.append(centre + rng.normal(0, SCATTER, len(centre)))
            self.search_from(starts, most, tick)

    def try_exchanges(self, tick: Callable[[int], Any]) -> None:
        """Search from the most promising exchanges. Past the budget, only a likely rival counts."""
        most = LONGEST_FROM_EXCHANGE * self.cost
        self.budget = max(self.budget, self.counter.count + most)
        while len(self.optima) < MOST_OPTIMA:
            self.list_exchanges()
            starts: list[Floats] = []
            while self.exchanges and len(starts) < self.at_once:
                is_spent = self.counter.count > self.budget
                if is_spent and self.exchanges[0].promise > self.limit:
                    break
                starts.append(self.best.problem.variables(heapq.heappop(self.exchanges).values))
            if not starts:
                break
            self.search_from(starts, most, tick)

    def list_exchanges(self) -> None:
        """Add the exchanges of each new optimum."""
        problem = self.best.problem
        units = [problem.model.units.get(name, "") for name in problem.names]
        pairs = [(i, j) for i, j in combinations(range(len(units)), 2) if units[i] == units[j]]

        def promise(values: Floats) -> float:
            """Estimate the χ² that a start leads to. One that is known already gets infinity."""
            x = problem.variables(values)
            if not np.isfinite(x).all() or self.is_known(x):
                return np.inf
            if self.screen:
                return self.best.point.chi_squared + self.screen.promised_rise(x)
            return promised(problem, x)

        for optimum in self.optima:
            if any(optimum is other for other in self.exchanged):
                continue
            self.exchanged.append(optimum)
            swaps = [swapped(optimum.values, i, j) for i, j in pairs[:MOST_PAIRS]]
            for values, chi_squared in zip(swaps, problem.map(promise, swaps), strict=True):
                if chi_squared < np.inf:
                    exchange = Exchange(chi_squared, next(self.numbers), values)
                    heapq.heappush(self.exchanges, exchange)

    def is_known(self, x: Floats) -> bool:
        places = (self.best.problem.variables(optimum.values) for optimum in self.optima)
        return any(abs(x - place).max() < SAME_PLACE for place in places)

    def search_from(
        self, starts: list[Floats], most: int | None, tick: Callable[[int], Any]
    ) -> None:
        """Search from some starts side by side, and then add what they found, in their order."""
        problem = self.best.problem
        before = list(self.optima)

        def search(x: Floats) -> Floats | None:
            end = self.promising_end(x, most)
            tick(1)
            return end

        for end in problem.map(search, starts):
            if end is not None and not self.is_known(
                self.best.problem.variables(problem.values(end))
            ):
                self.add(settle(problem, end))
        if list(map(id, before)) != list(map(id, self.optima)):
            self.screen = self.new_screen()

    def promising_end(self, x: Floats, most: int | None) -> Floats | None:
        """Search roughly from a start. Return where that ends, unless it is known or far worse."""
        if not np.isfinite(x).all() or self.is_known(x):
            return None
        start = self.screen.promising_end(x, most) if self.screen else x
        if start is None:
            return None
        # A rough search may stop short, so it gets twice the rise to spare.
        pace = Pace(self.limit + 2 * self.rise)

        def should_stop(point: FitPoint) -> bool:
            return self.is_known(point.x) or (bool(self.screen) and pace.is_hopeless(point))

        point = self.best.problem.search(start, None, ROUGH, most, should_stop)
        return point.x if point.chi_squared < pace.limit else None

    def add(self, new: Optimum) -> None:
        """Keep an optimum that is good enough to be a rival, and is not in another's valley."""
        if not new.point.chi_squared < self.limit:
            return
        margin = SAME_HEIGHT * new.problem.variance(new.point)
        is_best = new.point.chi_squared < self.best.point.chi_squared - margin
        if new.point.chi_squared + self.rise < self.best.point.chi_squared:
            self.optima = []
        for n, known in enumerate(self.optima):
            if are_joined(known, new):
                # Many minima are a whole family. The one reached from the given start then stays.
                if not new.point.chi_squared < known.point.chi_squared - margin:
                    return
                del self.optima[n]
                break
        self.optima.insert(0 if is_best else len(self.optima), new)
        if is_best:
            self.rise = self.rise_at(new)
        others = [other for other in self.optima[1:] if other.point.chi_squared < self.limit]
        self.optima[1:] = sorted(others, key=lambda other: other.point.chi_squared)


def swapped(values: Floats, i: int, j: int) -> Floats:
    other = values.copy()
    other[[i, j]] = values[[j, i]]
    return other
