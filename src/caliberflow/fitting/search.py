"""Fit a model: search from its parameters, and then for rival optima."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from caliberflow.errors import InputError, InputWarning, listing
from caliberflow.files.model_file import read_model
from caliberflow.files.observations import read_observations
from caliberflow.files.unit_checks import unit_faults
from caliberflow.fitting.problem import Problem
from caliberflow.fitting.profiles import shown
from caliberflow.fitting.result import Fit
from caliberflow.fitting.rivals import Exploration
from caliberflow.fitting.settling import settle
from caliberflow.models.goal import listed
from caliberflow.models.model import Model


def fit(
    model: Model | str | Path,
    table: Any,
    free: str | Iterable[str],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    restarts: int | None = None,
    seed: int = 0,
    progress: bool = True,
    **hints: Any,
) -> Fit:
    """Fit some parameters to measurements, by weighted least squares with the exact Jacobian.

    Args:
        model: A model with `quantities`, or its file. Its parameters are the start.
        table: A pandas table or a file. A column named after a parameter is a condition, one
            named after a quantity a measurement, and `<quantity>_error` its standard error.
        free: The parameters to fit. One may change its sign where the model is defined there.
        bounds: (low, high) by name, with None or infinity for no bound.
        restarts, seed: Random starts from which to look for rival optima, eight by default.
            Like parameters are also exchanged. With 0, no rival is looked for.
        progress: Whether work of over two seconds shows it in a terminal.
        hints: For a file: encoding, decimal and sheet.

    Returns:
        A `Fit`. If it is poor, has rivals or did not converge, an `InputWarning` says so.

    >>> import caliberflow as cf
    >>> from caliberflow.runs.project import installed_project
    >>> folder = installed_project() / "config"
    >>> files = folder / "networks/puromycin.yaml", folder / "measurements/puromycin.csv"
    >>> found = cf.fit(*files, ["Vmax", "K"])
    >>> print(f"{found.values['Vmax']:.3f} ± {found.errors['Vmax']:.3f}")
    212.684 ± 6.947
    """
    model = model if isinstance(model, Model) else read_model(model)
    problem = posed(model, table, free, bounds, hints)
    if not (restarts is None or 0 <= restarts <= 10_000) or seed < 0:
        raise InputError(f"restarts ({restarts}) must be 0 to 10,000, and seed ({seed}) at least 0")

    with shown(problem, "fit", progress):
        found = best_of(problem, restarts, seed, progress)
        if not all(each.problem.confirm(each.point) for each in (found, *found.rivals)):
            found = best_of(problem, restarts, seed, progress)
    if found.is_poor or found.rivals or not found.converged:
        origins = listing((term.origin for term in problem.terms), 3)
        warnings.warn(f"{origins}: {found.message}", InputWarning, stacklevel=2)
    return found


def best_of(problem: Problem, restarts: int | None, seed: int, progress: bool) -> Fit:
    problem.counter.count = 0
    first = settle(problem, problem.start)
    if first.point.chi_squared == np.inf:
        raise undefined(problem)
    if restarts == 0:
        found = Fit(*first, progress)
        found.looked_for_rivals = False
        return found

    exploration = Exploration(first, lambda optimum: Fit(*optimum, False).rise)
    exploration.run(restarts, seed)
    found, *others = (Fit(*optimum, progress) for optimum in exploration.optima)
    found.rivals = [rival for rival in others if rival.converged]
    for rival in found.rivals:
        rival.is_rival = True
        # Its intervals end at the same χ² as those of the best.
        rival.rise = found.rise - max(rival.point.chi_squared - found.point.chi_squared, 0)
    return found


def posed(model: Model, table: Any, free: Any, bounds: Any, hints: Mapping[str, Any]) -> Problem:
    """Read the data, and check all that can be checked before a search."""
    names, bounds = list(dict.fromkeys(listed(free) or ())), bounds or {}
    model.require_parameters([*names, *bounds])
    for fault in unit_faults(model):
        raise InputError(f"{fault} Mend the units before a fit")
    data = read_observations(table, model, **hints)
    if not names:
        raise InputError("the fit has no free parameter")
    for name in bounds.keys() - names:
        raise InputError(f"{name} has bounds, but is not free")
    for name in data.conditions.keys() & names:
        raise InputError(f"{data.origin}: {name} is a condition here, so it cannot be free")
    needed, why = len(names), ""
    if data.error is None:
        needed += 1
        why = ", one of them to estimate the errors"
    if len(data.value) < needed:
        raise InputError(
            f"{data.origin}: too few points. It has {len(data.value)}, and {len(names)} free "
            f"parameters need at least {needed}{why}"
        )
    return Problem(model, data, names, bounds)


def undefined(problem: Problem) -> InputError:
    """Say why the model has no value at the start, unless it does so itself."""
    values = problem.values(problem.start)
    with np.errstate(all="ignore"):
        faulty = (term for term in problem.terms if not term.piece(values).is_finite)
        return next(faulty, problem.terms[0]).undefined(values)
