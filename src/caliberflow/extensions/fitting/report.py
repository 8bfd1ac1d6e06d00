"""A fit as tables, and in words."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.analysis import has_steady_state
from caliberflow.core.models.expressions import inputs_of
from caliberflow.core.models.terms import Term
from caliberflow.errors import InputError, listing
from caliberflow.extensions.fitting.kinds import KINDS
from caliberflow.extensions.fitting.point_tables import curves, heading, points
from caliberflow.extensions.fitting.result import Fit
from caliberflow.extensions.formats.tables.parse_heading import unit_of

# Optima agree on a value if it differs by less than this part of itself, or a share by this much.
SAME_VALUE = 0.05
SAME_SHARE = 0.01
SLACK = 1e-6  # of a value, by which a search's rounding may leave an interval of no width


def left_open(fit: Fit, name: str) -> str:
    """Say in a sentence what the data leave open about one parameter."""
    (down, up) = fit.profiles[name]
    (low, high) = fit.intervals[name]
    words = f"The data do not determine {name}"
    if fit.rivals:
        words += " at the best optimum"
    if not down.is_open:
        return f"{words}, only that it is above {low:.4g}."
    if not up.is_open:
        return f"{words}, only that it is below {high:.4g}."
    return f"{words}."


def findings(fit: Fit) -> list[str]:
    """Say what the data leave open."""
    lines = [left_open(fit, name) for name in fit.undetermined]
    for trade in fit.trades:
        moves = [f"{k} × c" if power == 1 else f"{k} × c^{power:g}" for k, power in trade.items()]
        lines.append(f"These can be traded freely, by one factor c: {', '.join(moves)}.")
    for shift in fit.shifts:
        moves = [
            f"{k} {weight:+g} c".replace("+1 ", "+ ").replace("-1 ", "- ")
            for k, weight in shift.items()
        ]
        lines.append(f"These can be traded freely, by one amount c: {', '.join(moves)}.")
    for names in fit.all_trades.curves:
        lines.append(f"These can be traded against each other along a curve: {', '.join(names)}.")
    return lines


def without_shares(fit: Fit, shares: pd.DataFrame) -> str:
    """Say why a fit's table of shares is empty, if it is."""
    if len(shares):
        return ""
    cause = "in the model's steady state nothing that is counted fluctuates"
    if not has_steady_state(fit.model.network()):
        cause = "they belong to a steady state, and the model has no single one"
    return f"The shares of the noise are left out, as {cause}."


def agreement(table: pd.DataFrame) -> list[str]:
    """Say which values are the same at all optima in a table of `rivals`, and which are not."""
    agreed: list[str] = []
    disputed: list[str] = []
    for (kind, name), rows in table.groupby(["kind", "name"], sort=False):
        best = rows.iloc[0]
        size = abs(rows.value).max()
        slack = SLACK * size
        is_within = rows.value.between(best.low - slack, best.high + slack).all()
        is_close = np.ptp(rows.value) <= (SAME_SHARE if kind == "share" else SAME_VALUE * size)
        if is_within and is_close:
            agreed.append(name)
        else:
            disputed.append(name)
    lines = [f"The optima agree on {listing(agreed, 20)}."] if agreed else []
    if disputed:
        lines.append(f"The data cannot decide between their {listing(disputed, 20)}.")
    return lines


def scope_of_intervals(fit: Fit) -> str:
    """Say whose intervals a fit has, if it has rivals."""
    if not fit.rivals:
        return ""
    return f"the best of {len(fit.rivals) + 1} optima alone, and need not hold the rivals"


def assumptions(fit: Fit) -> pd.DataFrame:
    kinds = [term.kind for term in fit.problem.terms]
    numbers = np.arange(len(kinds)) + 1
    return pd.DataFrame({"experiment": numbers, "kind": kinds, "assumed": fit.assumptions})


def summary(fit: Fit, shares: pd.DataFrame) -> pd.DataFrame:
    """Return the one row of fit.csv, which says how the fit ended."""
    fields = ("status", "chi_squared", "degrees_of_freedom", "p_value")
    row = {name: getattr(fit, name) for name in fields}
    row["note"] = " ".join([f"{fit.message}.", *findings(fit)])
    row |= {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "poor": fit.is_poor}
    row |= {"rivals": len(fit.rivals), "shares_note": without_shares(fit, shares)}
    return pd.DataFrame([row])


def parameters(fit: Fit) -> pd.DataFrame:
    """Return each parameter's value, standard error and interval."""
    rows = [
        (name, value, fit.errors[name], *fit.intervals[name], unit_of(fit.model, name))
        for name, value in fit.values.items()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "value", "error", "low", "high", "unit"])
    table["determined"] = ~table.parameter.isin(fit.undetermined)
    bounds = table.parameter.map(fit.at_bounds)
    return table.assign(bound=bounds, interval_is_of=scope_of_intervals(fit))


def conditions(fit: Fit) -> dict[str, float]:
    """Return the model's own values of what the experiments set. Shares and quantities use them."""
    names = (name for term in fit.problem.terms for name in (*term.conditions, *term.formulas))
    return {name: fit.model.parameters[name] for name in names if name not in fit.values}


def in_words(fit: Fit, values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{k} = {value:g} {unit_of(fit.model, k)}".strip() for k, value in values.items()
    )


def quantities(fit: Fit) -> pd.DataFrame:
    """Return each quantity and derived value that the fit moves, with its band."""
    model = fit.model
    rows = []
    known = model.named_formulas
    for name in (*model.quantities, *model.derived):
        used = inputs_of([known[name]], known)
        if any(each in fit.values or isinstance(each, Term) for each in used):
            with suppress(InputError):  # it has no value at these conditions
                rows.append((name, *fit.predict(name).iloc[0], unit_of(model, name)))
    return pd.DataFrame(rows, columns=["quantity", "value", "low", "high", "unit"])


def rivals(fit: Fit) -> pd.DataFrame:
    """Return what each optimum says by itself. The best is number 0. With no rival, no row."""
    rows = []
    for n, optimum in enumerate(fit.apart() if fit.rivals else ()):
        found: list[tuple[Any, ...]] = [
            ("parameter", k, v, *optimum.intervals[k]) for k, v in optimum.values.items()
        ]
        found += [("quantity", *row[:4]) for row in quantities(optimum).itertuples(index=False)]
        for observable, group, *share in optimum.shares().itertuples(index=False):
            found.append(("share", f"{group} in the noise of {observable}", *share))
        rows += [(n, optimum.chi_squared, *row) for row in found]
    columns = ["optimum", "chi_squared", "kind", "name", "value", "low", "high"]
    return pd.DataFrame(rows, columns=columns)


def profiles(fit: Fit) -> pd.DataFrame:
    """Return how far χ² rises, in units of a residual's variance, and the rise that means 95%."""
    rows = []
    for n, optimum in enumerate([fit, *fit.rivals]):
        for i, (name, (down, up)) in enumerate(optimum.profiles.items()):
            for point in (*down.points[:0:-1], *up.points):
                value = optimum.problem.values(point.x)[i]
                rise = (point.chi_squared - fit.point.chi_squared) / fit.scale
                rows.append((name, value, rise, fit.rise / fit.scale, n))
    return pd.DataFrame(rows, columns=["parameter", "value", "rise", "limit", "optimum"])


def experiment_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Gather what records, dwell times and courses show. `note` names each experiment."""
    parts: dict[str, list[pd.DataFrame]] = {
        name: [] for kind in KINDS.values() for name in kind.tables
    }
    for number, term in enumerate(fit.problem.terms, 1):
        fixed = {name: value for name, value in term.conditions.items() if np.ndim(value) == 0}
        note = ", ".join(filter(None, [Path(term.origin).name, in_words(fit, fixed)]))
        for name, table in term.tables(fit.problem.values(fit.point.x)).items():
            parts[name].append(table.assign(experiment=number, note=note, unit=fit.model.time_unit))
    return {
        name: pd.concat(some or [pd.DataFrame(columns=["experiment"])])
        for name, some in parts.items()
    }


def tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return all tables of a fit, by the names of their files."""
    correlations = pd.DataFrame(fit.correlation, columns=[f"with: {name}" for name in fit.values])
    correlations.insert(0, "parameter", list(fit.values))
    at = {f"at: {heading(fit, name)}": value for name, value in conditions(fit).items()}
    shares = fit.shares()
    return {
        "fit": summary(fit, shares),
        "fit_assumptions": assumptions(fit),
        "fit_parameters": parameters(fit),
        "fit_correlations": correlations,
        "fit_points": points(fit),
        "fit_curves": curves(fit),
        "fit_profiles": profiles(fit),
        "fit_shares": shares.assign(**at),
        "fit_quantities": quantities(fit).assign(**at),
        "fit_rivals": rivals(fit),
        **experiment_tables(fit),
    }
