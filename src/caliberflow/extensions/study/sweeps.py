"""Analyze a model over a grid of parameter values, in batches of bounded memory."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.analysis import PARTS, analyze_with_split
from caliberflow.core.io.text_columns import TEXT_COLUMNS
from caliberflow.core.models.batches import batches, grouped
from caliberflow.core.models.model import Model
from caliberflow.core.network import Observable
from caliberflow.engine.adjoint import SCALARS
from caliberflow.extensions.models.observables import MOST_GROUPS, observables_of
from caliberflow.extensions.study.quantities import quantities


def sweep(model: Model, rows: slice = slice(None), only: Iterable[str] = ()) -> pd.DataFrame:
    """Return a row per point and observable of the model's sweep, with each group's noise."""
    observables = observables_of(model)
    groups = model.groups
    observables = {name: observables[name] for name in only} or observables
    names = list(model.quantities)
    headings = list(map(quantity_column, names))
    own = {*names, *model.sweep}  # a name of the user's own keeps its column
    part_headings = {part: f"{part} (noise)" if part in own else part for part in PARTS}
    if len(groups) > MOST_GROUPS:
        groups = loudest(model, [x for x in observables.values() if not x.entropy])
    parts = []
    done = 0
    for points in batches(model, model.sweep, rows):
        network = model.network(points)
        axes = {column_of(name): v for name, v in points.items()}
        index = done + np.arange(len(network.rate))
        done += len(index)
        values: Any = quantities(model, names, points)[0] if names else []
        measured = pd.DataFrame(dict(zip(headings, values, strict=True)), index)
        for name, observable in observables.items():
            defined = ~(network.one_way().any(axis=1) & observable.entropy)
            with model.blamed({key: axis[defined] for key, axis in points.items()}):
                (stats,) = analyze_with_split(
                    network.with_rates(network.rate[defined]), [observable]
                )
            found = {quantity: getattr(stats, quantity) for quantity in SCALARS}
            found |= {f"noise: {group}": grouped(stats.noise, at) for group, at in groups.items()}
            found |= {heading: getattr(stats, part) for part, heading in part_headings.items()}
            labels = pd.DataFrame({**axes, "observable": name}, index)
            parts.append(labels.join(pd.DataFrame(found, index[defined])).join(measured))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def column_of(parameter: str) -> str:
    return f"{parameter} (parameter)" if parameter in (*SCALARS, *TEXT_COLUMNS) else parameter


def quantity_column(name: str) -> str:
    return f"{name} (quantity)" if name in (*SCALARS, *TEXT_COLUMNS) else name


def loudest(model: Model, observables: list[Observable]) -> dict[str, list[int]]:
    """Keep the groups with the largest share of noise at the model's own parameters."""
    share = np.zeros(len(model.transitions))
    for stats in map(model.analyze, observables):
        share += stats.noise / (stats.variance or 1)
    ranked = sorted(model.groups, key=lambda group: -share[model.groups[group]].sum())
    rest = [e for group in ranked[MOST_GROUPS:] for e in model.groups[group]]
    return {group: model.groups[group] for group in ranked[:MOST_GROUPS]} | {"(all others)": rest}
