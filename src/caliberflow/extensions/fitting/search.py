"""Fit a model: search from its parameters, and then for rival optima."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import Hints
from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.models.model import Model
from caliberflow.engine.threads import progress as show_progress
from caliberflow.errors import InputError, InputWarning, listing
from caliberflow.extensions.fitting.experiment_lists import (
    ERROR_SCALES,
    starting_states,
    stated_error_scale,
)
from caliberflow.extensions.fitting.experiments import experiments_of, model_for, terms_of
from caliberflow.extensions.fitting.problem import FitProblem
from caliberflow.extensions.fitting.result import Fit
from caliberflow.extensions.fitting.rivals import RESTARTS, SAME_HEIGHT, Exploration
from caliberflow.extensions.fitting.scaled_start import scaled_start
from caliberflow.extensions.fitting.settling import Optimum, settle
from caliberflow.extensions.fitting.wording import cautions_of
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.formats.networks.read import read_any
from caliberflow.extensions.models.design_goal import MOST_RESTARTS, listed
from caliberflow.extensions.models.unit_checks import unit_faults

MOST_CHANGES = 4  # of a problem's weights or precision, after each of which the search goes on


def fit(
    model: Model | str | Path,
    table: Any,
    free: str | Iterable[str],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    restarts: int | None = None,
    seed: int = 0,
    progress: bool = True,
    error_scale: str | None = None,
    on_best: Callable[[Fit], Any] | None = None,
    **hints: Any,
) -> Fit:
    """Fit some parameters to measurements, by maximum likelihood with exact derivatives.

    Args:
        model: A model with `quantities`, or its file. Its parameters are the start.
        table: A pandas table or a file. A column named after a parameter is a condition, one
            named after a quantity a measurement, and `<quantity>_error` its standard error.
            With a column `time` it is a course, and with levels and their times a record.
            Or an experiments file, or a list of tables, `Record`s, `Dwells`, `Course`s and `Steps`.
        free: The parameters to fit. One may change its sign where the model is defined there.
        bounds: (low, high) by name, with None or infinity for no bound.
        restarts, seed: Random starts from which to look for rival optima, eight by default.
            Like parameters are also exchanged. With 0, no rival is looked for.
        error_scale: For measurements without errors: "shared" gives all one scale, and "separate"
            gives each series its own. By default a long series has its own, short ones share, and
            a lone table of points has one.
        progress: Whether work of over two seconds shows it in a terminal.
        on_best: Is called with each fit that is the best so far, as soon as it is known.
        hints: For a table: columns, ignore, where, encoding, decimal and sheet.

    Returns:
        A `Fit`. If it is poor, has rivals, did not converge, or has a rate that outruns a dead
        time, an `InputWarning` says so.

    Raises:
        InputError: If the data cannot be read, a name is unknown, there are fewer data than free
            parameters, or the model is undefined at its start.

    >>> import caliberflow as cf
    >>> from caliberflow.runs.project import installed_project
    >>> folder = installed_project() / "config"
    >>> files = folder / "networks/puromycin.yaml", folder / "measurements/puromycin.csv"
    >>> found = cf.fit(*files, ["Vmax", "K"])
    >>> print(f"{found.values['Vmax']:.3f} ± {found.errors['Vmax']:.3f}")
    212.684 ± 6.947
    """
    model = (
        model if isinstance(model, Model) else model_for_fit(model, table, hints.get("encoding"))
    )
    problem = read_problem(model, table, free, bounds, hints, error_scale)
    if not (restarts is None or 0 <= restarts <= MOST_RESTARTS) or seed < 0:
        raise InputError(f"restarts ({restarts}) must be 0 to 10,000, and seed ({seed}) at least 0")

    found = best_of(problem, restarts, seed, progress, on_best)
    if found.is_poor or found.rivals or not found.converged or cautions_of(found):
        origins = listing((term.origin for term in problem.terms), 3)
        warnings.warn(f"{origins}: {found.message}", InputWarning, stacklevel=2)
    return found


def model_for_fit(path: str | Path, data: Any, encoding: str | None) -> Model:
    """Read a model, in which a state needs no way in if an experiment starts there."""
    model = read_any(path, Hints())
    check_labels(model, starting_states(data, encoding))
    return model


def has_changed(optima: list[Optimum]) -> bool:
    """Check some optima, and learn from the best. Tell whether the problem is now another."""
    best = optima[0]
    reweighed = [term.reweigh(best.values) for term in best.problem.terms]
    return not all(problem.confirm(point) for problem, point in optima) or any(reweighed)


def confirmed(optimum: Optimum) -> Optimum:
    """Check an optimum, and search on for as long as that changes the weights or the precision."""
    for _ in range(MOST_CHANGES):
        if not has_changed([optimum]):
            break
        optimum = settle(optimum.problem, optimum.point.x)
    return optimum


def from_starts(problem: FitProblem) -> list[Optimum]:
    """Search from the given start, and from one that is scaled to the data. The best is first."""
    found = [settle(problem, problem.start)]
    scaled = scaled_start(problem)
    if scaled is not None:
        cost = problem.counter.count
        found.append(settle(problem, scaled))
        # The exploration counts its budget in single searches.
        problem.counter.count = max(cost, problem.counter.count - cost)
    found = [optimum for optimum in found if optimum.point.chi_squared < np.inf]
    if not found:
        raise undefined(problem, problem.start if scaled is None else scaled)
    is_better = found[-1].point.chi_squared < found[0].point.chi_squared - SAME_HEIGHT
    return found[::-1] if is_better else found


def explored(
    first: Optimum, others: list[Optimum], restarts: int | None, seed: int, progress: bool
) -> list[Optimum]:
    """Return the best optimum, and then its rivals. Some `others` are known already."""
    total = RESTARTS if restarts is None else restarts
    with show_progress("2/4 rivals, from random starts", total, progress) as tick:
        exploration = Exploration(first, lambda optimum: Fit(*optimum, False).rise)
        for other in others:
            exploration.add(other)
        exploration.try_random_starts(restarts, seed, tick)
    if restarts == 0:
        return exploration.optima
    with show_progress("3/4 rivals, from exchanged parameters", None, progress) as tick:
        exploration.try_exchanges(tick)
    return exploration.optima


def best_of(
    problem: FitProblem,
    restarts: int | None,
    seed: int,
    progress: bool,
    on_best: Callable[[Fit], Any] | None = None,
) -> Fit:
    """Search from the start, and then for better optima and rivals."""
    problem.counter.count = 0
    with show_progress("1/4 searching from the start", None, progress):
        first, *known = from_starts(problem)
        first = confirmed(first)
    from_start = Fit(*first, progress)
    if on_best:
        on_best(from_start)
    if restarts == 0 and not known:
        from_start.looked_for_rivals = False
        return from_start

    for _ in range(MOST_CHANGES):
        optima = explored(first, known, restarts, seed, progress)
        if (len(optima) == 1 and optima[0] is first) or not has_changed(optima):
            break
        problem.counter.count = 0
        first = confirmed(settle(optima[0].problem, optima[0].point.x))
        optima = [first]
    found, *others = (Fit(*optimum, progress) for optimum in optima)
    if found.point is from_start.point:
        found = from_start
    elif on_best:
        on_best(found)
    found.looked_for_rivals = restarts != 0
    found.rivals = [rival for rival in others if rival.converged]
    for rival in found.rivals:
        rival.is_rival = True
        # Its intervals end at the same χ² as those of the best.
        rival.rise = found.rise - max(rival.point.chi_squared - found.point.chi_squared, 0)
    return found


def read_problem(
    model: Model,
    table: Any,
    free: Any,
    bounds: Any,
    hints: Mapping[str, Any],
    error_scale: str | None = None,
) -> FitProblem:
    """Read the data, and check all that can be checked before a search."""
    names = list(dict.fromkeys(listed(free) or ()))
    bounds = bounds or {}
    model.require_parameters([*names, *bounds])
    fault = next(unit_faults(model), None)
    if fault:
        raise InputError(f"{fault} Mend the units before a fit")
    experiments = experiments_of(table, model, hints)
    model = model_for(experiments, model)
    error_scale = error_scale or stated_error_scale(table, hints.get("encoding"))
    if error_scale not in (None, *ERROR_SCALES):
        raise InputError(f"error_scale is {error_scale!r}; it must be shared or separate")
    if not names:
        raise InputError("the fit has no free parameter")
    not_free = sorted(bounds.keys() - names)
    if not_free:
        raise InputError(f"{not_free[0]} has bounds, but is not free")
    is_one_table = len(experiments) == 1 and isinstance(experiments[0], Observations)
    if is_one_table and error_scale == "separate":
        is_one_table = experiments[0].error is not None or len(experiments[0].quantities) == 1
    for each in experiments:
        if isinstance(each, Observations):
            check_table(each, names, is_one_table)
    data = experiments[0] if is_one_table else terms_of(experiments, model, names)
    return FitProblem(model, data, names, bounds, error_scale)


def check_table(data: Observations, free: list[str], is_alone: bool) -> None:
    """Refuse a table that has too few points for the free parameters."""
    needed = len(free) if is_alone else 1
    why = ""
    if data.error is None and is_alone:
        needed += 1
        why = ", one of them to estimate the errors"
    if len(data.value) < needed:
        raise InputError(
            f"{data.origin}: too few points. It has {len(data.value)}, and {len(free)} free "
            f"parameters need at least {needed}{why}"
        )


def undefined(problem: FitProblem, x: Floats) -> InputError:
    """Say why the model has no value at a start, unless it does so itself."""
    values = problem.values(x)
    with np.errstate(all="ignore"):
        faulty = (term for term in problem.terms if not term.piece(values).is_finite)
        return next(faulty, problem.terms[0]).undefined(values)
