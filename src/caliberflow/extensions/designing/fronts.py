"""A front: the best design at each level of one formula.

Each level starts from its neighbour's design, which is close to its own. A pass in the other
direction then starts each from its other neighbour, slightly disturbed. Wherever that finds a
better design, it is handed on to both neighbours in turn.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.display import Displayed, Summary, plot_of, spread_rows
from caliberflow.engine.threads import progress as show_progress
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.designing import strategy
from caliberflow.extensions.designing.kinks import search_across_kinks
from caliberflow.extensions.designing.optimizers import Outcome, rank
from caliberflow.extensions.designing.problem import Problem
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.designing.search import (
    Subject,
    check_start,
    design_from,
    subject_of,
    warn_of_mistakes,
)
from caliberflow.extensions.designing.starts import further_starts
from caliberflow.extensions.models.design_goal import Goal, Levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = (
    *("minimize", "maximize", "subject_to", "bounds", "hold", "within", "rates", "parameters"),
    *("mean", "restarts", "seed", "hold_at"),
)
MOST_VISITS = 10  # of each level, on average; two are usual


@dataclass(frozen=True, eq=False, repr=False)
class Front(Displayed):
    """The best designs at several levels of one formula, as `front` returns them.

    Attributes:
        formula, levels: What was held, and at which values, in the order in which they were given.
        designs: A `Design` for each level. Its last constraint under `subject_to` is the level.
            One that could not be met has the status "infeasible".

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [1, 3])
    >>> found = cf.front(net, {"mean": [1, 2, 100]}, net.flux(0, 1), minimize="variance")
    >>> found.table()[["level", "value", "status"]].round(6).values.tolist()
    [[1.0, 0.5, 'converged'], [2.0, 1.0, 'converged'], [100.0, nan, 'infeasible']]
    """

    formula: str
    levels: tuple[float, ...]
    designs: tuple[Design, ...]
    place: int = 0  # of the level among each design's constraints

    @property
    def converged(self) -> bool:
        """Whether some level could be met, and each that could has converged."""
        statuses = {design.status for design in self.designs}
        return statuses - {"infeasible"} == {"converged"}

    @property
    def variables(self) -> list[str]:
        """The names of what moved. Parallel transitions without names are numbered."""
        return distinct(self.designs[0].variables)

    def plot(self) -> "Figure":
        """Draw the front, and each variable along it, as the command does. Return the figure."""
        return plot_of(self)

    def table(self) -> pd.DataFrame:
        """Return a row for each level: the goal's `value`, its `status`, and the level's `price`.

        A column for each variable follows. An infeasible level has no numbers.
        """
        names = [f"at: {name}" for name in self.variables]
        rows = []
        for level, design in zip(self.levels, self.designs, strict=True):
            row = {"level": level, "value": np.nan, "status": design.status, "price": np.nan}
            if design.status != "infeasible":
                row |= {"value": design.value, "price": design.constraints.price[self.place]}
                row |= dict(zip(names, design.table()["after"], strict=True))
            rows.append(row)
        return pd.DataFrame(rows, columns=["level", "value", "status", "price", *names])

    def _summary(self) -> Summary:
        table = self.table().iloc[spread_rows(len(self.levels))]
        columns = {name: table[name].tolist() for name in ("level", "value", "status", "price")}
        title = f"{self.designs[0].goal} at {len(self.levels):,} levels of {self.formula}"
        return Summary(title, columns, len(self.levels))


def distinct(names: Iterable[str]) -> list[str]:
    """Number the names that come more than once, as those of parallel transitions may."""
    given = pd.Series(list(names))
    numbers = given.groupby(given).cumcount() + 1
    return list(given.where(~given.duplicated(keep=False), given + " #" + numbers.astype(str)))


def front(
    network: Network | Model,
    levels: Mapping[str, Iterable[float]],
    observable: Observable | str | None = None,
    *,
    observables: Mapping[str, Observable] | None = None,
    progress: bool = True,
    **goal: Any,
) -> Front:
    """Find the best design at each level of one formula, to show what trades against what.

    Args:
        network: A network or a model.
        levels: The formula, and the values at which it is held, as in {"mean(heat)": [2, 5, 10]}.
            A formula that ends in <= or >= is bounded by them instead.
        observable, observables, progress: As for `design`.
        goal: The other arguments of `design`. `restarts` adds random starts at each level.

    Returns:
        A `Front`. A level that cannot be met is marked, and the others are still found.

    Raises:
        InputError: If an argument has the wrong shape, or names what the model lacks.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [1, 3])
    >>> budgets = {"rate(0 -> 1) + rate(1 -> 0)": [4, 8]}
    >>> found = cf.front(net, budgets, net.flux(0, 1), maximize="mean")
    >>> [round(design.value, 6) for design in found.designs]
    [1.0, 2.0]
    """
    for name in goal:
        if name not in OPTIONS:
            raise InputError(f"a front has no argument {name!r}{suggestion(name, OPTIONS)}")
    held = Levels.of(levels)
    common = Goal.of(**goal)
    subject = subject_of(network, observable, observables, common, [held.formula])
    ascending = sorted(set(held.values))
    with show_progress("front", 2 * len(ascending), progress) as tick, serial_blas():
        problems = [problem_at(subject, common, held, level) for level in ascending]
        check_start(problems[0])
        outcomes = FrontSearch(problems, tick).run(
            nearest_level(problems, ascending, len(common.subject_to))
        )
    designs = dict(zip(ascending, map(design_from, problems, outcomes), strict=True))
    warn_of_mistakes(problems[0], designs.values())
    in_order = tuple(designs[level] for level in held.values)
    return Front(held.formula.text, held.values, in_order, len(common.subject_to))


def problem_at(subject: Subject, common: Goal, held: Levels, level: float) -> Problem:
    goal = replace(common, subject_to=(*common.subject_to, held.constraint(level)))
    return Problem(subject.variables, subject.observable, goal, lambda: None)


def nearest_level(problems: list[Problem], levels: list[float], place: int) -> int:
    """Return the place of the level that the given network comes closest to."""
    start = problems[0].at(problems[0].clipped(np.zeros(problems[0].size)))
    if not start.is_defined:
        return len(levels) // 2
    return int(abs(np.array(levels) - start.formulas[1 + 2 * place].value).argmin())


class FrontSearch:
    """Solves a row of problems, of which neighbours have similar optima."""

    def __init__(self, problems: list[Problem], tick: Callable[[int], Any]) -> None:
        self.problems = problems
        self.tick = tick
        self.best: dict[int, Outcome] = {}
        self.rng = np.random.default_rng([problems[0].goal.seed, 3])

    def run(self, first: int) -> list[Outcome]:
        """Go outwards from the `first` level, and then back in."""
        count = len(self.problems)
        outwards = [(n, n - 1) for n in range(first + 1, count)]
        outwards += [(n, n + 1) for n in range(first - 1, -1, -1)]
        self.best[first] = strategy.best_design(self.problems[first])
        self.tick(2)
        for n, inner in outwards:
            self.best[n] = self.first_visit(n, self.best[inner])
            self.tick(1)

        # An end has no outer neighbour, and is disturbed from its own design.
        ends = [(n, n) for n in dict.fromkeys((0, count - 1)) if n != first]
        waiting = ends + [(inner, n) for n, inner in reversed(outwards)]
        for _ in range(MOST_VISITS * count):
            if not waiting:
                break
            n, source = waiting.pop(0)
            self.tick(1)
            if self.has_improved(n, self.best[source]):
                neighbours = [(other, n) for other in (n - 1, n + 1) if 0 <= other < count]
                waiting = neighbours + [visit for visit in waiting if visit not in neighbours]
        return [strategy.finished(problem, self.best[n]) for n, problem in enumerate(self.problems)]

    def first_visit(self, n: int, neighbour: Outcome) -> Outcome:
        """Design level n for the first time, starting from the design of its neighbour."""
        problem = self.problems[n]
        if not neighbour.converged:
            return strategy.best_design(problem, neighbour.point.x)
        starts = chain([neighbour.point.x], strategy.starts_for_constraints(problem))
        best = strategy.prepared(problem, starts)
        if not best.feasible:
            return best
        found = search_across_kinks(problem, best.point.x, multipliers=neighbour.multipliers)
        best = min(found, best, key=rank)
        if problem.goal.restarts or not best.converged:
            before = best
            for x in further_starts(problem):
                best = strategy.searched_from(problem, x, best)
            if best is not before:
                best = strategy.tested(problem, best, self.rng)
        return best

    def has_improved(self, n: int, source: Outcome) -> bool:
        """Search a level from another design, slightly disturbed. Tell whether that did better."""
        problem = self.problems[n]
        before = self.best[n]
        if not source.feasible:
            source = before
        if not source.feasible:
            return False
        x: Floats = source.point.x
        if not before.feasible:
            if not strategy.prepared(problem, iter([x])).feasible:
                return False
            self.best[n] = strategy.best_design(problem, x)
            return self.best[n].feasible
        size = strategy.DISTURBANCES[0]
        found = strategy.searched_from(
            problem, strategy.disturbed(problem, x, size, self.rng), before
        )
        if not strategy.is_clearly_better(found, before):
            self.best[n] = found if found.converged > before.converged else before
            return False
        self.best[n] = strategy.tested(problem, found, self.rng)
        return True
