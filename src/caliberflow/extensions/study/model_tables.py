"""A model's formulas as a table, and a model from plain data: what `Model`'s own methods call."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.io.yaml_tree import DEEPEST, Node
from caliberflow.core.models.batches import BATCH
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.core.network import as_floats
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.read import with_units_checked
from caliberflow.extensions.models.design_names import check_formula
from caliberflow.extensions.models.model_file import from_nodes
from caliberflow.extensions.models.observables import observables_of
from caliberflow.extensions.study.quantities import quantities
from caliberflow.extensions.study.sweeps import sweep
from caliberflow.extensions.study.words import uses_chosen, with_word_observables, written_out

ORIGIN = "the model"


def node_of(data: Any, path: str, depth: int = 0) -> Node:
    """Return plain data as the tree that a model file would give. Its keys stand for lines."""
    place = f"{ORIGIN}, at {path}" if path else ORIGIN
    if depth > DEEPEST:
        raise InputError.at(place, f"it nests deeper than the limit of {DEEPEST}")
    if isinstance(data, Mapping):
        entries = {
            str(key): node_of(item, f"{path}.{key}" if path else str(key), depth + 1)
            for key, item in data.items()
        }
        if len(entries) < len(data):
            raise InputError.at(place, "two of its keys are the same as text, such as 1 and '1'")
        return Node(entries, place)
    if isinstance(data, np.generic | np.ndarray | pd.Series):
        data = data.tolist()
    if isinstance(data, list | tuple | range):
        items = [node_of(item, f"{path}[{n}]", depth + 1) for n, item in enumerate(data)]
        return Node(items, place)
    if not isinstance(data, str | int | float | None):
        raise InputError.at(place, f"a model holds text, numbers, lists and dicts, not {data!r}")
    return Node("" if data is None else str(data), place)


def from_dict(document: Mapping[str, Any]) -> Model:
    model = with_units_checked(from_nodes(ORIGIN, node_of(document, "")))
    check_labels(model)
    return replace(model, reading="a dictionary")


def columns_of(model: Model, points: Any) -> dict[str, Any]:
    """Return each condition as a column. A single value holds in every row."""
    if not isinstance(points, Mapping | pd.DataFrame):
        raise InputError(
            f'points must give values by name, as in {{"load": [0, 2]}}, not {points!r}'
        )
    model.require_parameters(points)
    columns = {name: as_floats(points[name], name) for name in points}
    lengths = {name: len(x) for name, x in columns.items() if x.ndim and x.size != 1}
    for name, values in columns.items():
        if values.ndim > 1 or not np.isfinite(values).all():
            raise InputError(f"{name} must be one finite number, or a flat list of them")
    if len(set(lengths.values())) > 1:
        counts = " and ".join(f"{count} of {name}" for name, count in lengths.items())
        raise InputError(
            f"the points have {counts}; give each a value for every row, or only one value. "
            "For all combinations, give the model a sweep"
        )
    rows = max(lengths.values(), default=1)
    return {name: np.broadcast_to(values, rows) for name, values in columns.items()}


def table(model: Model, formulas: Iterable[str] | str | None, points: Any) -> pd.DataFrame:
    """Return a row for each point, and a column for each condition and each formula."""
    if formulas is None and not model.quantities:
        raise InputError.at(
            model.origin, 'it has no quantities, so name a formula, as "mean(steps)"'
        )
    texts = [formulas] if isinstance(formulas, str) else list(formulas or model.quantities)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"each formula must be text, but they are {formulas!r}")
    columns = columns_of(model, {} if points is None else points)
    parsed = {text: Formula.parse(text) for text in texts if text not in columns}
    for formula in parsed.values():
        check_formula(model, formula, f"the formula {formula.text!r} uses the unknown name")
    chosen = None
    if uses_chosen(model, parsed.values()):
        chosen = next(iter(observables_of(model).values()))
    model = with_word_observables(model, chosen)
    # A name with a space before it cannot be the model's own.
    added = {
        text if text in model.quantities else f" {text}": Quantity(written_out(model, formula))
        for text, formula in parsed.items()
    }
    model = replace(model, quantities={**model.quantities, **added})

    rows = max(map(len, columns.values()), default=1)
    values = np.empty((len(added), rows))
    step = max(BATCH // len(model.topology), 1)
    for first in range(0, rows if added else 0, step):
        some = {name: column[first : first + step] for name, column in columns.items()}
        found = quantities(model, list(added), some)[0]
        values[:, first : first + step] = found.reshape(len(added), -1)
    return pd.DataFrame(columns | dict(zip(parsed, values, strict=True)))


def sweep_table(model: Model) -> pd.DataFrame:
    if not model.sweep:
        raise InputError.at(model.origin, "it has no sweep; `table` takes any points")
    return sweep(model)
