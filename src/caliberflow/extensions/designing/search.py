"""Design a network: check the request, search, and say truthfully how that went."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import FrozenDict, frozen
from caliberflow.core.analysis import Statistics, analyze, check_errors
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Statistic
from caliberflow.core.network import Network, Observable
from caliberflow.core.reverses import contradiction
from caliberflow.engine.threads import progress as show_progress
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, InputWarning
from caliberflow.extensions.designing.optimizers import (
    FEASIBLE,
    Outcome,
    binding,
    largest,
    worst_miss,
)
from caliberflow.extensions.designing.pinning import (
    idle_constraints,
    pinned_variables,
    pinning_words,
)
from caliberflow.extensions.designing.problem import ON_BOUND, Problem
from caliberflow.extensions.designing.result import Design, constraint_table
from caliberflow.extensions.designing.strategy import FADED, best_design
from caliberflow.extensions.designing.variables import Variables, variables
from caliberflow.extensions.models.design_goal import Goal
from caliberflow.extensions.models.design_names import check_goal, varied_parameters
from caliberflow.extensions.models.observables import observables_of
from caliberflow.extensions.study.words import written_out

# A goal that changes this much faster than itself, with a rate's logarithm, is next to a pole.
NEAR_POLE = 1e6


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
    subject_to: str | Iterable[str] = (),
    bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
    observables: Mapping[str, Observable] | None = None,
    hold_at: Mapping[str, float] | None = None,
) -> Design:
    """Move rates or parameters along their exact gradients, towards a goal under constraints.

    Args:
        network: A network or a model.
        observable: What the words mean, variance and randomness are of, or its name in the model.
            By default it is the first that the goal names, or else the model's first.
        minimize, maximize: A formula of statistics such as mean(J), of rate(name), and of the
            model's parameters and quantities, also within response, at, root and the like. The
            lone word "randomness" stands for its magnitude.
        hold: "affinities", "mean" or both, to keep as they are.
        within: The factor by which each variable without `bounds` may move.
        rates, parameters: What may move: transitions by position, name or pair of states,
            parameters by name, or both. By default every rate may, or the parameters that have
            `bounds`. A rate moves by a factor on its formula, which is the same at all conditions.
        mean: Hold the mean at this value instead of its own.
        restarts, seed: Random starts to add.
        progress: Whether a search of over two seconds shows it in a terminal.
        subject_to: Constraints: two formulas with <=, >= or == between them.
        bounds: (low, high) by transition or parameter. None leaves a side to `within`. If the
            range reaches zero, the variable moves by amounts, and may start at zero.
        observables: Names for observables that the formulas use, beside the model's own.
        hold_at: The values of some parameters at which `hold` applies, such as {"load": 0}.

    Returns:
        A `Design`, whose `status` says whether it reached a local optimum.

    Raises:
        InputError: If an argument has the wrong shape, or names what the model lacks.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [1, 3], names=["bind", "step"])
    >>> budget = "rate(bind) + 4 * rate(step) <= 18"
    >>> names = {"J": net.flux(1, 0)}
    >>> best = cf.design(net, observables=names, maximize="mean(J)", subject_to=budget)
    >>> print(f"{best.value:.4f}", best.network.rate.round(4), f"{best.constraints.price[0]:.4f}")
    2.0000 [6. 3.] 0.1111
    """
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
        subject_to=subject_to,
        bounds=bounds,
        hold_at=hold_at,
    )
    subject = subject_of(network, observable, observables, goal)
    with show_progress("design", wanted=progress) as tick, serial_blas():
        problem = Problem(subject.variables, subject.observable, goal, lambda: tick(1))
        check_start(problem)
        found = design_from(problem, best_design(problem))
    warn_of_mistakes(problem, [found])
    return found


def warn_of_mistakes(problem: Problem, designs: Iterable[Design]) -> None:
    """Warn of what nobody means: a variable that the affinities pin, or an idle constraint."""
    for text in idle_constraints(problem):
        message = (
            f"nothing that moves can change the constraint {text}, as a design that moves a rate "
            "leaves the parameters of its formula alone. Write rate(name), or name the parameters "
            "under `parameters`"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    held = {k: x for found in designs for k, x in found.pinned.items() if x == "affinities"}
    if held:
        warnings.warn(pinning_words(problem, held), InputWarning, stacklevel=3)


class Subject(NamedTuple):
    """What is designed."""

    variables: Variables
    observable: Observable


def subject_of(
    network: Network | Model,
    observable: Observable | str | None,
    observables: Mapping[str, Observable] | None,
    goal: Goal,
    further: Iterable[Formula] = (),
) -> Subject:
    """Check a request against its network. A front has a `further` formula."""
    if not isinstance(network, Network | Model):
        raise InputError(f"a design needs a network or a model, not {network!r}")
    model = network if isinstance(network, Model) else Model.of(network)
    model = with_observables(model, {} if observables is None else observables)
    check_goal(model, goal, further)
    if observable is None:
        observable = default_observable(model, goal)
    if isinstance(observable, str):
        observable = model.observable(observable)
    elif not isinstance(observable, Observable):
        raise InputError(
            f"the observable is {observable!r}; give one, or several by name as `observables`"
        )
    elif observable not in model.observables.values():
        model = replace(model, observables={"designed": observable, **model.observables})
    if "affinities" in goal.hold:
        check_reverses(model)
    parameters = varied_parameters(model, goal)
    return Subject(variables(model, goal.rates, parameters, goal.within, goal.bounds), observable)


def with_observables(model: Model, observables: Any) -> Model:
    """Add named observables to a model, so that formulas can use them."""
    if not isinstance(observables, Mapping):
        raise InputError(
            f'observables must give them by name, as in {{"J": x}}, not {observables!r}'
        )
    for name, observable in observables.items():
        model.network().require_own(observable)
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{name!r} cannot stand in a formula; use letters, digits and _")
        if model.observables.get(name, observable) is not observable:
            raise InputError(f"the model has an observable {name!r} already")
    if not observables:
        return model
    return replace(model, observables={**model.observables, **observables})


def default_observable(model: Model, goal: Goal) -> Observable:
    """Return the first observable in the goal, unless a word or a held mean needs the model's."""
    uses_words = any(
        set(formula.nested_inputs) & {"mean", "variance", "randomness"}
        for formula in (
            goal.formula,
            *(side for c in goal.subject_to for side in (c.left, c.right)),
        )
    )
    is_quantity = goal.quantity in model.quantities
    if not (uses_words or is_quantity or "mean" in goal.hold):
        for term in written_out(model, goal.formula).nested_inputs:
            if isinstance(term, Statistic) and term.subject in model.observables:
                return model.observables[term.subject]
    return next(iter(observables_of(model).values()))


def check_reverses(model: Model) -> None:
    for name, observable in model.observables.items():
        doubt = contradiction(model.topology, observable.jumps)
        if doubt:
            raise InputError(f"the affinities cannot be held: in the observable {name}, {doubt}")


def check_start(problem: Problem) -> None:
    """Refuse a design that no search could begin."""
    goal = problem.goal
    before = problem.before
    variables = problem.variables
    if goal.quantity in ("variance", "randomness") and not (
        before.variance > 0 or variables.by_amounts.any()
    ):
        raise InputError("the observable has no variance, so there is nothing to design")
    has_own_constraints = bool(goal.subject_to or goal.bounds)
    if (
        goal.quantity == "randomness"
        and not has_own_constraints
        and not problem.held_mean * problem.target > 0
    ):
        raise InputError(
            f"the goal is infeasible: the mean is {problem.held_mean:g} at the start and "
            f"{problem.target:g} at the end, and the randomness has no value at a mean of zero"
        )
    if "affinities" in goal.hold:
        moves = abs(problem.held.rate_slopes(variables.start)).sum(axis=0)
        is_absent = ~problem.held_present & (moves > 0) & (variables.model.topology.reverse >= 0)
        if is_absent.any():
            name = variables.model.topology.name(int(is_absent.argmax()))
            raise InputError(f"{name} starts at zero, so its cycles have no affinity to hold")
    if not has_own_constraints:
        start = problem.formulas_at(np.zeros(problem.size))[1][0]
        if not np.isfinite(start.value) and problem.formulas.reasons:
            raise InputError(f"at the start, {problem.formulas.reasons[0]}")
        if not np.isfinite(start.value):
            raise InputError(f"the quantity {goal.quantity} has no value at the start")


def design_from(problem: Problem, outcome: Outcome) -> Design:
    """Describe where a search ended."""
    variables = problem.variables
    goal = problem.goal
    point = outcome.point
    if not point.is_defined:
        raise InputError(f"the design has no value at any start: {why_undefined(problem)}")
    after = analyze(variables.network(point.x), problem.observable)
    residuals = {}
    if "affinities" in goal.hold:
        residuals["affinities"] = largest(point.residuals[: problem.cycles])
    if "mean" in goal.hold:
        residuals["mean"] = float(abs(point.misses[-1]))

    values = variables.numbers(point.x)
    # A negative value that moves by factors grows in x as it falls.
    is_mirrored = (variables.start < 0) & ~variables.by_amounts
    is_low = (point.x <= problem.low + ON_BOUND) != is_mirrored
    sides = np.where(problem.is_free(point.x), "", np.where(is_low, "lower", "upper"))
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.where(variables.start != 0, values / variables.start, np.nan)
    value = point.formulas[0].value
    prices = np.full(len(problem.constraints), np.nan)
    if outcome.converged:
        prices = problem.prices(point, outcome.multipliers)
    if problem.formulas.scoped:
        problem.formulas_at(point.x)
        check_errors({"the design's formulas": problem.formulas.worst_error})
    status, message = verdict(problem, outcome, after)
    pinned = pinned_variables(problem, point)
    if pinned:
        message += f". {pinning_words(problem, pinned)}"
    return Design(
        model=variables.moved(point.x),
        before=problem.before,
        after=after,
        status=status,
        message=message,
        residuals=FrozenDict(residuals),
        variables=tuple(variables.names),
        start=frozen(variables.start),
        factors=frozen(factors),
        bounds=tuple(sides.tolist()),
        evaluations=problem.evaluations,
        aim=None if goal.is_word else (goal.quantity, value_at_start(problem), value),
        goal=f"{'minimize' if goal.sign > 0 else 'maximize'} {goal.quantity}",
        value=value,
        values=frozen(values),
        pinned=FrozenDict(pinned),
        given=variables.model,
        observable=problem.observable,
        constraints=constraint_table(
            [constraint.text for constraint in problem.constraints],
            [left.value for left in point.formulas[1::2]],
            binding(problem, point)[problem.cycles :],
            prices,
        ),
    )


def value_at_start(problem: Problem) -> float:
    try:
        with np.errstate(all="ignore"):
            return problem.formulas_at(np.zeros(problem.size))[1][0].value
    except InputError:
        return np.nan


def why_undefined(problem: Problem) -> str:
    try:
        problem.formulas_at(problem.clipped(np.zeros(problem.size)))
    except InputError as error:
        return str(error)
    return next(iter(problem.formulas.reasons), "a constraint or its slope is not a finite number")


def verdict(problem: Problem, outcome: Outcome, after: Statistics) -> tuple[str, str]:
    """Return a design's status, and the reason for it."""
    point = outcome.point
    if worst_miss(problem, point) > FEASIBLE:
        return "infeasible", (
            "no network within the bounds was found that meets the constraints; the nearest "
            f"misses {missed_constraint(problem, outcome)}"
        )
    if not outcome.feasible:
        words = "the goal has no value wherever the constraints were met"
        return "not converged", ": ".join([words, *problem.formulas.reasons[:1]])
    if outcome.converged:
        words = "no small move within the bounds and constraints does better"
        return "converged", words + stopped_short_of_zero(problem, outcome)
    aim = point.formulas[0]
    is_steep = problem.largest_slope(point.x, aim) > NEAR_POLE * abs(aim.value)
    if is_steep and abs(aim.value) > abs(problem.size_of_aim):
        if problem.sides:
            return (
                "unbounded",
                "the randomness grows without limit as the mean nears zero; hold the mean",
            )
        return (
            "unbounded",
            "the goal grows without limit, as something that it divides by nears zero",
        )
    left = f"a slope of {outcome.slope:.1e} left"
    if problem.sides and is_at_stall(problem, outcome):
        left += ", next to stall, which a design with a randomness in it does not cross"
    if outcome.slope == np.inf:
        left = "each disturbance still finding a better point"
    return "not converged", (
        f"the search stopped after {problem.evaluations:,} evaluations, with {left}; "
        "try restarts, or start again from this result"
    )


def is_at_stall(problem: Problem, outcome: Outcome) -> bool:
    point = outcome.point
    slopes = (problem.largest_slope(point.x, formula) for formula in point.formulas)
    values = (abs(formula.value) for formula in point.formulas)
    return any(slope > NEAR_POLE * value > 0 for slope, value in zip(slopes, values, strict=True))


def missed_constraint(problem: Problem, outcome: Outcome) -> str:
    """Name the constraints that a search could not meet, the worst first."""
    misses = abs(problem.violations(outcome.point.misses))
    order = np.argsort(-misses, kind="stable")
    words = []
    for n in order[misses[order] > FEASIBLE].tolist():
        if n >= problem.cycles:
            left = outcome.point.formulas[1 + 2 * (n - problem.cycles)]
            words.append(f"{problem.constraints[n - problem.cycles].text}, with {left.value:.6g}")
    drift = largest(misses[: problem.cycles])
    if drift > FEASIBLE:
        words.append(f"the held affinities, by {drift:.3g}")
    return ", and ".join(words)


def stopped_short_of_zero(problem: Problem, outcome: Outcome) -> str:
    """Say so if a parameter has run towards zero, which a factor can never take it across."""
    variables = problem.variables
    x = outcome.point.x
    has_faded = (x < -FADED) & ~variables.by_amounts & ~problem.is_free(x)
    has_faded &= np.isin(variables.names, list(variables.values(x)))
    if not has_faded.any():
        return ""
    name = variables.names[int(has_faded.argmax())]
    return (
        f". But {name} has run down to its bound near zero; to let it cross, give it bounds that do"
    )
