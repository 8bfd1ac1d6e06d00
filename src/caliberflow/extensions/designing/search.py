"""Design a network: search from its rates, and say truthfully how that went."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from caliberflow.arrays import Floats, frozen
from caliberflow.core.analysis import Statistics, analyze
from caliberflow.core.models.design_goal import Goal
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.engine.adjoint import SCALARS
from caliberflow.extensions.designing.optimizers import Outcome, largest, rank, search
from caliberflow.extensions.designing.problem import Problem
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.designing.starts import further_starts
from caliberflow.extensions.designing.variables import variables
from caliberflow.extensions.study.result_tables import observables_of

MOST_RESCALINGS = 10


def design(
    network: Network | Model,
    observable: Observable | str | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    hold: str | Iterable[str] = (),
    within: float = 10.0,
    rates: Iterable[Any] | None = None,
    parameters: Iterable[str] | None = None,
    mean: float | None = None,
    restarts: int = 0,
    seed: int = 0,
    progress: bool = True,
) -> Design:
    """Move rates or parameters along their exact gradients, towards a goal.

    Args:
        network: A network or a model.
        observable: One of its observables, or its name in the model; by default the first.
        minimize, maximize: "mean", "variance", "randomness" or a quantity of the model. The
            randomness keeps its sign, and its magnitude is what is optimized.
        hold: "affinities", "mean" or both, to keep as they are.
        within: The factor by which each variable may move.
        rates, parameters: What may move: transitions by position, name or pair of states, or
            parameters by name. By default every rate may.
        mean: Hold the mean at this value instead of its own.
        restarts, seed: Random starts to add.
        progress: Whether a search of over two seconds shows it in a terminal.

    Returns:
        A `Design`, whose `status` says whether it reached a local optimum.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [1, 3])
    >>> best = cf.design(net, net.flux(0, 1), minimize="randomness", hold="mean")
    >>> best.network.rate.round(4)
    array([1.5, 1.5])
    """
    model = network if isinstance(network, Model) else Model.of(network)
    goal = Goal.of(
        minimize=minimize,
        maximize=maximize,
        hold=hold,
        within=within,
        rates=rates,
        parameters=parameters,
        mean=mean,
        restarts=restarts,
        seed=seed,
        quantities=model.quantities,
    )
    if observable is None:
        observable = next(iter(observables_of(model).values()))
    if isinstance(observable, str):
        observable = model.observable(observable)
    elif observable not in model.observables.values():
        model = replace(model, observables={"designed": observable, **model.observables})
    chosen = variables(model, goal.rates, goal.parameters)
    hidden = None if progress else True  # None leaves it to whether there is a terminal
    with tqdm(desc="design", unit=" networks", delay=2, mininterval=1, disable=hidden) as bar:
        problem = Problem(chosen, observable, goal, bar.update)
        best = search(problem, np.zeros(problem.size))
        for n, x in enumerate(further_starts(problem), start=2):
            bar.set_postfix_str(f"start {n}", refresh=False)
            found = search(problem, x, best.point.value if best.converged else np.inf)
            # Many optima are a whole family. The one reached from the given rates then stays.
            if rank(found, handicap=1e-9) < rank(best):
                best = found
        aim = None
        if goal.quantity not in SCALARS:
            best, aim = refined(problem, best)

    x = best.point.x
    after = analyze(chosen.network(x), observable)
    residuals = {}
    if "affinities" in goal.hold:
        residuals["affinities"] = largest(problem.drift(after))
    if "mean" in goal.hold:
        residuals["mean"] = float(abs(after.mean - problem.target) / problem.scale)
    sides = np.where(np.abs(x) < problem.limit - 1e-8, "", np.where(x < 0, "lower", "upper"))
    return Design(
        chosen.moved(x),
        problem.before,
        after,
        *verdict(problem, best, after),
        residuals,
        tuple(chosen.names),
        frozen(chosen.start),
        frozen(np.exp(x)),
        tuple(sides.tolist()),
        problem.evaluations,
        aim,
    )


def refined(problem: Problem, best: Outcome) -> tuple[Outcome, tuple[str, float, float]]:
    """Search again while a quantity ends far below its scale, where asinh has flattened."""

    def aim(x: Floats) -> float:
        return float(problem.aim(x, problem.variables.network(x)).value)

    for _ in range(MOST_RESCALINGS):
        if not (best.feasible and 0 < abs(aim(best.point.x)) < problem.size_of_aim / 10):
            break
        problem.size_of_aim, problem.last = abs(aim(best.point.x)), None
        if not (found := search(problem, best.point.x)).converged:  # it is zero but for rounding
            break
        best = found
    return best, (problem.goal.quantity, aim(np.zeros(problem.size)), aim(best.point.x))


def verdict(problem: Problem, outcome: Outcome, after: Statistics) -> tuple[str, str]:
    if not outcome.feasible:
        return "infeasible", (
            f"no network within a factor of {problem.goal.within:g} was found that meets the "
            f"constraints; the nearest has a mean of {after.mean:.6g}, against {problem.target:.6g}"
        )
    if outcome.converged:
        return "converged", "no small move within the bounds and constraints does better"
    stalling = abs(after.mean) < 1e-6 * np.abs(after.mean_gradient).max()
    if problem.goal.quantity == "randomness" and problem.goal.sign < 0 and stalling:
        return (
            "unbounded",
            "the randomness grows without limit as the mean nears zero; hold the mean",
        )
    return "not converged", (
        f"the search stopped after {problem.evaluations:,} evaluations, with a slope of "
        f"{outcome.slope:.1e} left; try restarts, or start again from this result"
    )
