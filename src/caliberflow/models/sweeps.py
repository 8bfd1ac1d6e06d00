"""Analyze a model over a grid of parameter values, in batches of bounded memory."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.network import Observable
from caliberflow.engine.adjoint import SCALARS
from caliberflow.models.columns import TEXT_COLUMNS
from caliberflow.models.model import Model
from caliberflow.models.quantities import quantities
from caliberflow.models.ranges import grid
from caliberflow.models.result_tables import observables_of

log = logging.getLogger(__name__)
BATCH = 4 * 10**6  # rates
MOST_GROUPS = 100


def batches(model: Model, axes: Mapping[str, Floats], rows: slice) -> Iterator[dict[str, Floats]]:
    points = grid(axes, rows)
    count, step = len(next(iter(points.values()))), max(1, BATCH // len(model.transitions))
    for first in range(0, count, step):
        log.info("points %d to %d of %d", first + 1, min(first + step, count), count)
        yield {name: values[first : first + step] for name, values in points.items()}


def grouped(noise: Floats, members: list[int]) -> Floats:
    """Add columns one by one, so that the rounding does not depend on the batch's shape."""
    return sum((noise[:, e] for e in members), np.zeros(len(noise)))


def sweep(model: Model, rows: slice = slice(None), only: Iterable[str] = ()) -> pd.DataFrame:
    """Return a row per point and observable of the model's sweep, with each group's noise."""
    observables, groups = observables_of(model), model.groups
    observables = {name: observables[name] for name in only} or observables
    names, taken = list(model.quantities), (*SCALARS, *TEXT_COLUMNS)
    headings = [f"{name} (quantity)" if name in taken else name for name in names]
    if len(groups) > MOST_GROUPS:
        groups = loudest(model, [x for x in observables.values() if not x.entropy])
    parts, done = [], 0
    for points in batches(model, model.sweep, rows):
        network, axes = model.network(points), {column_of(name): v for name, v in points.items()}
        index = done + np.arange(len(network.rate))
        done += len(index)
        values: Any = quantities(model, names, points)[0] if names else []
        measured = pd.DataFrame(dict(zip(headings, values, strict=True)), index)
        for name, observable in observables.items():
            defined = ~(network.one_way().any(axis=1) & observable.entropy)
            with model.blamed({key: axis[defined] for key, axis in points.items()}):
                stats = analyze(network.with_rates(network.rate[defined]), observable)
            found = {quantity: getattr(stats, quantity) for quantity in SCALARS}
            found |= {f"noise: {group}": grouped(stats.noise, at) for group, at in groups.items()}
            labels = pd.DataFrame({**axes, "observable": name}, index)
            parts.append(labels.join(pd.DataFrame(found, index[defined])).join(measured))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def column_of(parameter: str) -> str:
    return f"{parameter} (parameter)" if parameter in (*SCALARS, *TEXT_COLUMNS) else parameter


def loudest(model: Model, observables: list[Observable]) -> dict[str, list[int]]:
    """Keep the groups with the largest share of noise at the model's own parameters."""
    share = np.zeros(len(model.transitions))
    for stats in map(model.analyze, observables):
        share += stats.noise / (stats.variance or 1)
    ranked = sorted(model.groups, key=lambda group: -share[model.groups[group]].sum())
    rest = [e for group in ranked[MOST_GROUPS:] for e in model.groups[group]]
    return {group: model.groups[group] for group in ranked[:MOST_GROUPS]} | {"(all others)": rest}
