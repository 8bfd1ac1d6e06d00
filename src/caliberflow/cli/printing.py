"""Results for a terminal: readable tables, or JSON."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.analysis import PARTS
from caliberflow.core.models.model import Model
from caliberflow.core.reverses import assumed_pairs
from caliberflow.engine.adjoint import SCALARS
from caliberflow.extensions.study.result_tables import Study, quantity_table, sources

MOST_ROWS = 30  # which fit on one screen
CURVE_ROWS = 12  # which show the outline of a curve
MOST_COLUMNS = 12


def plain(value: Any) -> Any:
    """Return data that JSON can hold. What is undefined becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(plain(document), indent=1))


def show(
    title: str, table: pd.DataFrame, by: pd.Series | None = None, **named: Callable[[int], Any]
) -> None:
    """Print a table, or only its rows that are largest `by` something if it is long.

    Each of `named` adds a first column, whose function is called for the printed rows alone.
    """
    if table.empty:
        return
    if len(table) > MOST_ROWS:
        title += f" ({MOST_ROWS} of {len(table):,}; --json has all)"
        if by is None:
            table = table.iloc[:MOST_ROWS]
        else:
            table = table.loc[by.fillna(0).nlargest(MOST_ROWS).index]
    names = {heading: [*map(name_of, table.index)] for heading, name_of in named.items()}
    table = table.assign(**names)[[*names, *table]]
    text = table.rename(columns=lambda name: name.replace("_", " "))
    print(f"\n{title}")
    print(
        text.to_string(
            index=False, float_format="{:.6g}".format, na_rep="undefined", max_colwidth=70
        )
    )


def headline(model: Model) -> str:
    """Return the lines that say what was read, and which reverses were assumed."""
    sizes = f"{model.topology.size:,} states, {len(model.topology):,} transitions"
    lines = [f"{model.origin}: {sizes}, read as {model.reading}"]
    pairs = assumed_pairs(model.topology)
    if pairs:
        lines.append(f"  assumed: {pairs}")
    return "\n".join(lines)


def print_study(study: Study) -> None:
    """Print the states, the transitions, the cycles and each observable of a steady state."""
    model = study.model
    topology = study.model.topology
    unit = study.model.time_unit
    print(headline(model))
    print(study.undefined or f"entropy production {study.entropy_production:.6g} k_B per {unit}")
    states = pd.DataFrame({"occupancy": study.base.occupancy})
    cycles = study.cycles()
    show("States", states, states.occupancy, state=lambda i: str(topology.labels[i]))
    flows = pd.DataFrame({"rate": study.network.rate, **study.flows()})
    show(f"Transitions, per {unit}", flows, flows.flux, transition=topology.name)
    show("Cycles, with affinities in kT", cycles[["cycle", "affinity"]], cycles.affinity.abs())
    parameters = study.parameters()
    for row in study.summary().to_dict("records"):
        name = row["observable"]
        print(f"\nObservable: {name}")
        for quantity in (*SCALARS, *PARTS):
            print(f"{quantity:<11} {row[quantity]:.10g}".replace("nan", "undefined"))
        print(row["note"] or f"{row['times_bound']:.6g} times the thermodynamic uncertainty bound")
        if name not in study.stats:
            continue
        noise = pd.DataFrame(sources(study.stats[name]))
        show("Noise, and gradients by ln(rate)", noise, noise.noise, transition=topology.name)
        if may_be_grouped(model) and len(groups := by_group(model, noise)) < len(noise):
            show("Noise by group", groups, groups.noise)
        show("Derivatives by parameter", parameters[parameters.observable == name].iloc[:, 1:])
    print_quantities(quantity_table(model))


def may_be_grouped(model: Model) -> bool:
    """Tell whether a group may have several transitions, as parallel ones without names do."""
    topology = model.topology
    ends = np.sort(topology.source.astype(np.int64) * topology.size + topology.target)
    return any(model.given_groups) or not np.diff(ends).all()


def by_group(model: Model, noise: pd.DataFrame) -> pd.DataFrame:
    groups = noise[["noise", "share"]].groupby(
        pd.Series(model.group_names, name="group"), sort=False
    )
    return groups.sum(min_count=1).reset_index()


def print_quantities(table: pd.DataFrame) -> None:
    show("Quantities", table.iloc[:, :3])
    slopes = table.set_index("quantity").iloc[:, 2:].T.rename_axis("by").reset_index()
    if len(table):
        show("Their derivatives", slopes.assign(by=slopes.by.str.removeprefix("derivative: ")))


def print_answer(name: str, table: pd.DataFrame, gradients: pd.DataFrame | None = None) -> None:
    """Print a time-resolved result. Of a long curve, evenly spread rows stand for all."""
    first = table.iloc[0]
    table = table.drop(columns=["label", "unit"])
    print(f"\n{name}: {first.label}, with times in {first.unit}")
    if "survival" in table:
        for column in table.columns[3:]:
            print(f"{column:<11} {first[column]:.10g}")
        table = table.iloc[:, :3]
    count = MOST_ROWS if "order" in table else CURVE_ROWS
    rows = np.unique(np.linspace(0, len(table) - 1, count).round()).astype(int)
    title = "Values"
    if len(rows) < len(table):
        title += f" ({len(rows)} of {len(table):,} rows; --json has all)"
    show(title, table.iloc[rows, :MOST_COLUMNS])
    if gradients is not None:
        show("Gradients by ln(rate)", gradients, gradients.iloc[:, -1].abs())
