"""A fit as tables, and in words."""

import numpy as np
import pandas as pd

from caliberflow.errors import InputError
from caliberflow.files.headings import unit_of
from caliberflow.fitting.result import Fit
from caliberflow.models.fit_tables import FIT_TABLES

MOST_SERIES, CURVE_POINTS = 8, 120


def findings(fit: Fit) -> list[str]:
    """Say what the data leave open."""
    lines = []
    for name in fit.undetermined:
        (down, up), (low, high) = fit.profiles[name], fit.intervals[name]
        limit = f", only that it is above {low:.4g}" * (not down.is_open)
        limit += f", only that it is below {high:.4g}" * (not up.is_open)
        lines.append(f"The data do not determine {name}{limit}.")
    for trade in fit.trades:
        moves = ", ".join(
            f"{name} × c" + f"^{power:g}" * (power != 1) for name, power in trade.items()
        )
        lines.append(f"These can be traded freely, by one factor c: {moves}.")
    return lines


def summary(fit: Fit) -> pd.DataFrame:
    fields = ("status", "chi_squared", "degrees_of_freedom", "p_value")
    row = {name: getattr(fit, name) for name in fields}
    return pd.DataFrame([row | {"note": " ".join([f"{fit.message}.", *findings(fit)])}])


def parameters(fit: Fit) -> pd.DataFrame:
    rows = [
        (name, value, fit.errors[name], *fit.intervals[name], unit_of(fit.model, name))
        for name, value in fit.values.items()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "value", "error", "low", "high", "unit"])
    return table.assign(determined=~table.parameter.isin(fit.undetermined))


def heading(fit: Fit, name: str) -> str:
    return f"{name} ({unit})" if (unit := unit_of(fit.model, name)) else name


def points(fit: Fit) -> pd.DataFrame:
    """Return each measurement. A residual is measured minus fitted, over its error."""
    problem, data = fit.problem, fit.problem.data
    fitted = problem.predict(fit.point.x, data.quantities, data.conditions)[0]
    columns = {
        "quantity": np.array(data.quantities)[data.quantity],
        "unit": [unit_of(fit.model, data.quantities[q]) for q in data.quantity],
        **{f"at: {heading(fit, name)}": at[data.row] for name, at in data.conditions.items()},
        "value": data.value,
        "error": np.nan if data.error is None else data.error,
        "fitted": fitted[data.quantity, data.row],
        "residual": -fit.point.residuals / fit.scale**0.5,
    }
    return pd.DataFrame(columns)


def curves(fit: Fit) -> pd.DataFrame:
    """Follow each quantity along its most varied condition, at each setting of the others."""
    data, parts = fit.problem.data, []
    for q, quantity in enumerate(data.quantities if data.conditions else ()):
        measured = pd.DataFrame(data.conditions).iloc[data.row[data.quantity == q]]
        axis = measured.nunique().idxmax()
        settings, seen = measured.assign(**{axis: 0}).drop_duplicates(), np.unique(measured[axis])
        if len(seen) < 2 or len(settings) > MOST_SERIES:
            continue
        crowded = seen[0] > 0 and seen[-1] > 100 * seen[0] and np.median(seen) < 0.3 * seen[-1]
        along = (np.geomspace if crowded else np.linspace)(seen[0], seen[-1], CURVE_POINTS)
        for setting in settings.to_dict("records"):
            conditions = setting | {axis: along}
            try:
                found = fit.predict(quantity, conditions)
            except InputError:  # the model is undefined somewhere between the points
                continue
            at = {f"at: {heading(fit, name)}": value for name, value in conditions.items()}
            parts.append(found.assign(quantity=quantity, **at)[["quantity", *at, *found]])
    return pd.concat(parts or [pd.DataFrame(columns=["quantity", "value", "low", "high"])])


def profiles(fit: Fit) -> pd.DataFrame:
    """Return how far χ² rises, in units of a residual's variance, and the rise that means 95%."""
    rows = [
        (name, fit.problem.values(p.x)[i], (p.chi_squared - fit.chi_squared) / fit.scale)
        for i, (name, (down, up)) in enumerate(fit.profiles.items())
        for p in (*down.points[:0:-1], *up.points)
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "rise"]).assign(
        limit=fit.rise / fit.scale
    )


def tables(fit: Fit) -> dict[str, pd.DataFrame]:
    correlations = pd.DataFrame(fit.correlation, columns=[f"with: {name}" for name in fit.values])
    correlations.insert(0, "parameter", list(fit.values))
    found = summary(fit), parameters(fit), correlations, points(fit), curves(fit), profiles(fit)
    return dict(zip(FIT_TABLES, (*found, fit.shares()), strict=True))
