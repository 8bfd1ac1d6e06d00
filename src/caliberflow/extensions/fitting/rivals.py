"""Look for other optima, and tell those that are distinct from points along one valley.

Steps in series can swap their rates and leave every measurement the same. So beside random starts,
each optimum is tried with any two like parameters exchanged.
"""

import heapq
from collections.abc import Callable
from itertools import combinations

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.problem import Point
from caliberflow.extensions.fitting.settling import Optimum, settle

RESTARTS, SCATTER = 8, 1.5  # by default; and the standard deviation of a start, in x
BUDGET = 19  # times the evaluations of the first search
SHORT_SEARCH = 12  # evaluations; a first search that starts at its end counts as this long
MOST_OPTIMA, MOST_PAIRS = 24, 100
SAME_PLACE = 0.01  # in x
BARRIER = 1e-3  # of χ², in units of a residual's variance; a lower one does not part two optima


class Exploration:
    """`optima` holds those within the intervals' rise of the best, which comes first."""

    def __init__(self, first: Optimum, rise_at: Callable[[Optimum], float]) -> None:
        self.optima = [first]
        self.rise_at = rise_at
        self.rise = rise_at(first)
        self.exchanges: list[tuple[float, int, Floats]] = []  # a heap, by the χ² that they promise
        self.exchanged: list[Optimum] = []

    @property
    def best(self) -> Optimum:
        return self.optima[0]

    @property
    def limit(self) -> float:
        return self.best.point.chi_squared + self.rise

    def run(self, restarts: int | None, seed: int) -> list[Optimum]:
        counter = self.best.problem.counter
        cost = max(counter.count, SHORT_SEARCH)
        budget = counter.count + BUDGET * cost
        rng = np.random.default_rng(seed)
        for n in range(RESTARTS if restarts is None else restarts):
            if restarts is None and n >= RESTARTS / 2 and counter.count > 0.7 * budget:
                break
            problem = self.best.problem
            centre = problem.start if n % 2 == 0 else self.best.point.x
            start = centre + rng.normal(0, SCATTER, len(centre))
            self.search_from(start, 3 * cost + SHORT_SEARCH if restarts is None else None)
        budget = max(budget, counter.count + 2 * cost)

        while len(self.optima) < MOST_OPTIMA:
            self.list_exchanges()
            if not self.exchanges:
                break
            promise, _, values = heapq.heappop(self.exchanges)
            if counter.count > budget and promise > self.limit:
                break
            self.search_from(self.best.problem.variables(values), 2 * cost)
        return self.optima

    def list_exchanges(self) -> None:
        """Add the exchanges of each new optimum, with the χ² that one linear step would reach."""
        for optimum in self.optima:
            if any(optimum is other for other in self.exchanged):
                continue
            self.exchanged.append(optimum)
            problem = self.best.problem
            units = [problem.model.units.get(name, "") for name in problem.names]
            pairs = [(i, j) for i, j in combinations(range(len(units)), 2) if units[i] == units[j]]
            for i, j in pairs[:MOST_PAIRS]:
                values = optimum.values
                values[[i, j]] = values[[j, i]]
                x = problem.variables(values)
                if np.isfinite(x).all() and not self.is_known(x):
                    point = problem.at(np.clip(x, problem.low, problem.high))
                    if point.is_finite:
                        entry = promised(point), problem.evaluations, values
                        heapq.heappush(self.exchanges, entry)

    def is_known(self, x: Floats) -> bool:
        places = (self.best.problem.variables(optimum.values) for optimum in self.optima)
        return any(abs(x - place).max() < SAME_PLACE for place in places)

    def search_from(self, x: Floats, most: int | None) -> None:
        problem = self.best.problem
        if not np.isfinite(x).all() or self.is_known(x):
            return
        point = problem.search(x, None, 1e-6, most, self.is_known)
        if self.is_known(point.x) or not point.chi_squared < self.limit + 2 * self.rise:
            return
        self.add(settle(problem, point.x))

    def add(self, new: Optimum) -> None:
        if not new.point.chi_squared < self.limit:
            return
        margin = 1e-6 * new.problem.variance(new.point)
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


def promised(point: Point) -> float:
    """Return χ² after a damped Gauss-Newton step, were the model linear."""
    step = np.linalg.lstsq(point.jacobian, -point.residuals, rcond=1e-6)[0]
    step = step / max(abs(step).max(), 1)
    left = point.residuals + point.jacobian @ step
    return float(left @ left + point.offset)


def are_joined(one: Optimum, other: Optimum) -> bool:
    """Tell whether a valley with no barrier leads from one optimum to another.

    The walk moves the variable that differs most to its goal, while the others follow the valley.
    It then holds that one, and goes on with the next.
    """
    problem = one.problem
    for i in np.flatnonzero(problem.log & (other.values <= 0)).tolist():
        problem = problem.rescaled(i, one.values[i], False)
    x, goal = problem.variables(one.values), problem.variables(other.values)
    height = max(one.point.chi_squared, other.point.chi_squared)
    height += BARRIER * problem.variance(one.point)

    def is_low_between(start: Floats) -> bool:
        # An uneven share, as a third optimum may lie just halfway.
        return problem.at(start + 0.38 * (goal - start)).chi_squared <= height

    held: list[int] = []
    while abs(goal - x).max() > SAME_PLACE and not is_low_between(x):
        i = int(abs(goal - x).argmax())
        held.append(i)
        start, share = x, 0.0
        for next_share in (0.38, 0.7, 1.0):
            guess = x + (goal - x) * (next_share - share) / (1 - share)
            if next_share == 1 and share:  # aiming at the goal itself would jump any barrier
                guess = x + (x - start) * (1 - share) / share
                guess[held] = goal[held]
            point = problem.search(guess, held, 1e-8)
            if not point.chi_squared <= height:
                return False
            x, share = point.x, next_share
    return True
