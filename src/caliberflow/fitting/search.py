"""Fit a model: search from its parameters, and from random starts where that is in doubt."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from caliberflow.errors import InputError, InputWarning
from caliberflow.files.model_file import read_model
from caliberflow.files.observations import read_observations
from caliberflow.fitting.problem import LARGEST, Problem
from caliberflow.fitting.result import Fit
from caliberflow.models.goal import listed
from caliberflow.models.model import Model

RESTARTS, SCATTER = 8, 1.5  # in doubt; and the standard deviation of a start, in x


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
        free: The parameters to fit. One that starts positive stays so, unless its bounds say no.
        bounds: (low, high) by name, with None for no bound.
        restarts, seed: Random starts to add. By default there are eight, unless the first search
            converges to a χ² that the errors explain.
        progress: Whether work of over two seconds shows it on standard error.
        hints: For a file: encoding, decimal and sheet.

    Returns:
        A `Fit`. If it is poor or did not converge, an `InputWarning` says so.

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

    with tqdm(desc="fit", unit=" trials", delay=2, mininterval=1, disable=not progress) as bar:
        problem.tick = bar.update
        found = best_of(problem, restarts, seed, progress)
        if not problem.confirm(found.point):
            found = best_of(problem, restarts, seed, progress)
    problem.tick = lambda: None
    if found.is_poor or not found.converged:
        warnings.warn(f"{problem.data.origin}: {found.message}", InputWarning, stacklevel=2)
    return found


def best_of(problem: Problem, restarts: int | None, seed: int, progress: bool) -> Fit:
    best, rng = problem.search(problem.start), np.random.default_rng(seed)
    if best.chi_squared == np.inf:
        raise undefined(problem)
    found = Fit(problem, best, progress)
    if restarts is None:
        restarts = 0 if found.converged and found.p_value > 0.01 else RESTARTS
    for _ in range(restarts):
        other = problem.search(problem.start + rng.normal(0, SCATTER, len(problem.names)))
        # Many minima are a whole family. The one reached from the given start then stays.
        if other.chi_squared < found.chi_squared - 1e-6 * found.scale:
            found = Fit(problem, other, progress)
    return found


def posed(model: Model, table: Any, free: Any, bounds: Any, hints: Mapping[str, Any]) -> Problem:
    """Read the data, and check all that can be checked before a search."""
    names, bounds = list(dict.fromkeys(listed(free) or ())), bounds or {}
    model.require_parameters([*names, *bounds])
    data = read_observations(table, model, **hints)
    if not names:
        raise InputError("the fit has no free parameter")
    for name in bounds.keys() - names:
        raise InputError(f"{name} has bounds, but is not free")
    for name in data.conditions.keys() & names:
        raise InputError(f"{data.origin}: {name} is a condition here, so it cannot be free")
    if len(data.value) < (needed := len(names) + (data.error is None)):
        why = ", one of them to estimate the errors" * (data.error is None)
        raise InputError(
            f"{data.origin}: too few points. It has {len(data.value)}, and {len(names)} free "
            f"parameters need at least {needed}{why}"
        )
    return Problem(model, data, names, bounds)


def undefined(problem: Problem) -> InputError:
    """Say why the model has no value at the start, unless it does so itself."""
    point, data = problem.exactly_at(problem.start), problem.data
    n = int(np.argmax(~(abs(point.residuals) + abs(point.jacobian).sum(axis=1) < LARGEST)))
    where = "".join(f", {name} = {at[data.row[n]]:g}" for name, at in data.conditions.items())
    return InputError(
        f"{problem.model.origin}: {data.quantities[data.quantity[n]]} or a derivative of it has "
        f"no finite value at the start{where}; start from other parameters"
    )
