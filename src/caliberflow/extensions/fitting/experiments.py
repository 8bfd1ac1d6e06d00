"""Read an experiments file, and turn each kind of experiment into its term of a fit."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.io.yaml_sections import read_start
from caliberflow.core.io.yaml_tree import Node
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.courses.course import Course
from caliberflow.extensions.fitting.experiment_lists import Entry, is_experiments_file, read_entries
from caliberflow.extensions.fitting.terms.base import Term
from caliberflow.extensions.fitting.terms.course import CourseTerm
from caliberflow.extensions.fitting.terms.record import DwellTerm, RecordTerm
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.parse_heading import unit_of
from caliberflow.extensions.formats.measurements.read import Observations, read_observations
from caliberflow.extensions.formats.units import conversion
from caliberflow.extensions.records.dwells import Dwells
from caliberflow.extensions.records.readers import read_record
from caliberflow.extensions.records.record import Record, as_time

TIMES = ("dead_time", "critical_time", "shortest", "longest")


def read_experiments(
    path: str | Path, model: Model, files: Sequence[str] | None = None, **hints: Any
) -> list[Any]:
    """Read all that a file lists. An archive gives the `files` that stand in for its own paths."""
    entries = read_entries(path, hints.get("encoding"))
    if files is not None and len(files) != len(entries):
        raise InputError(
            f"{path}: it lists {len(entries)} experiments, and the config {len(files)}"
        )
    paths = files or [entry.path for entry in entries]
    given = {name: hint for name, hint in hints.items() if hint is not None}
    return [
        experiment(entry._replace(path=own), model, given)
        for entry, own in zip(entries, paths, strict=True)
    ]


def condition(model: Model, name: str, node: Node) -> float:
    """Read a number in the model's unit, or one with a unit of its own."""
    with node.blamed():
        model.require_parameters([name])
    parts = re.fullmatch(r"(\S+)\s+(\D.*)", node.value) if isinstance(node.value, str) else None
    if not parts:
        return node.number(name)
    if (factor := conversion(parts[2], wanted := unit_of(model, name))) is None:
        raise node.error(
            f"the unit of {node.value!r} does not fit the model's {wanted or 'lack of one'}"
        )
    return Node(parts[1], node.place).number(name) * factor.numerator / factor.denominator


def conditions_of(model: Model, node: Node) -> dict[str, float]:
    return {name: condition(model, name, item) for name, item in node.mapping("conditions").items()}


def sweeps_of(model: Model, node: Node) -> Any:
    def value(name: str, item: Node) -> Any:
        if not isinstance(item.value, dict):
            return condition(model, name, item)
        with item.blamed():
            steps = item.value.items()
            return {
                as_time(time, "a step's time", model.time_unit): condition(model, name, x)
                for time, x in steps
            }

    def sweep(item: Node) -> dict[str, Any]:
        return {name: value(name, each) for name, each in item.mapping("a sweep").items()}

    if isinstance(node.value, list):
        return [*map(sweep, node.value)]
    entries = node.mapping("sweeps")
    if entries.keys() <= model.parameters.keys():
        return {name: [value(name, x) for x in item.items(name)] for name, item in entries.items()}
    return {heading: sweep(item) for heading, item in entries.items()}


def option(model: Model, key: str, node: Node) -> Any:
    if key == "conditions":
        return conditions_of(model, node)
    if key == "sweeps":
        return sweeps_of(model, node)
    if key == "start":
        steady = node.value.get("steady") if isinstance(node.value, dict) else None
        if steady and isinstance(steady.value, dict) and len(node.value) == 1:
            return {"steady": conditions_of(model, steady)}
        return read_start(node)
    text = node.text(key)
    if key == "gaps_in_model":
        if not re.fullmatch("(?i)true|yes|false|no", text):
            raise node.error(f"gaps_in_model must be true or false, but is {node.shown()}")
        return text.lower() in ("true", "yes")
    if key in TIMES:
        if text.lstrip(".").lower() == "inf":
            return math.inf
        is_bare = re.fullmatch(r"[-+0-9.eE]+", text)
        if is_bare and node.number(key) and conversion(model.time_unit, "s") != 1:
            raise node.error(
                f"{key} could be in s or in {model.time_unit}; write its unit after it"
            )
        if is_bare:
            return node.number(key)
        with node.blamed():
            return as_time(text, key, "s")
    return text


def experiment(entry: Entry, model: Model, hints: Mapping[str, Any]) -> Any:
    options = dict(hints) | {key: option(model, key, node) for key, node in entry.options.items()}
    if entry.kind == "record":
        return read_record(entry.path, **options)
    if entry.kind == "dwells":
        return Dwells(duration=entry.path, **options)
    if entry.kind == "course":
        return Course(entry.path, **options)
    conditions = options.pop("conditions", {})
    data = read_observations(entry.path, model, **options)
    for name in conditions.keys() & data.conditions.keys():
        raise entry.options["conditions"].error(f"{name} is a column of {entry.path} too")
    rows = data.row.max(initial=0) + 1
    more = {name: np.full(rows, value) for name, value in conditions.items()}
    return data._replace(conditions=data.conditions | more)


def experiments_of(source: Any, model: Model, hints: Mapping[str, Any]) -> list[Any]:
    """Read a table, an experiments file, or a list of experiments of any kind."""
    if isinstance(source, Record | Dwells | Course | Observations):
        return [source]
    if isinstance(source, str | Path) and is_experiments_file(source):
        return read_experiments(source, model, **hints)
    kinds = (Record, Dwells, Course, Observations, pd.DataFrame, str, Path)
    # A list of plain rows is one table, as pandas takes it.
    if isinstance(source, list | tuple) and any(isinstance(each, kinds) for each in source):
        return [each for part in source for each in experiments_of(part, model, hints)]
    return [read_observations(source, model, **hints)]


def terms_of(experiments: Sequence[Any], model: Model, free: Sequence[str]) -> list[Term]:
    terms: list[Term] = []
    for each in experiments:
        if isinstance(each, Record):
            terms.append(RecordTerm(model, free, each))
        elif isinstance(each, Dwells):
            terms.append(DwellTerm(model, free, each))
        elif isinstance(each, Course):
            terms.append(CourseTerm(model, free, each))
        else:
            terms.append(TableTerm(model, free, each, alone=False))
    count = sum(term.count for term in terms)
    for term in terms:
        term.share_free = max(count - len(free), 1) / count
    return terms


def data_of(settings: Mapping[str, Any], model: Model) -> tuple[Any, dict[str, Any]]:
    """Return what a fit in the config is to, and the hints for reading it."""
    hints = dict(settings["data"])
    path = hints.pop("path")
    if settings.get("files"):
        return read_experiments(path, model, settings["files"], **hints), {}
    return path, hints
