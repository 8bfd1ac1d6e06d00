"""Read an experiments file, and turn each kind of experiment into its term of a fit."""

import math
import re
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import Column, Hints, warn
from caliberflow.core.io.yaml_sections import read_start
from caliberflow.core.io.yaml_tree import Node
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.courses.course import Course
from caliberflow.extensions.fitting.bare_tables import kind_of_bare_table
from caliberflow.extensions.fitting.experiment_lists import Entry, is_experiments_file, read_entries
from caliberflow.extensions.fitting.terms.base import Term
from caliberflow.extensions.fitting.terms.course import CourseTerm
from caliberflow.extensions.fitting.terms.dwells import DwellTerm
from caliberflow.extensions.fitting.terms.record import RecordTerm
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.parse_heading import unit_of
from caliberflow.extensions.formats.measurements.points import Observations, read_observations
from caliberflow.extensions.formats.units import conversion
from caliberflow.extensions.records.dwells import Dwells
from caliberflow.extensions.records.readers import read_record
from caliberflow.extensions.records.record import Record, as_time

TIMES = ("dead_time", "critical_time", "shortest", "longest")
FEWEST_TELLING = 3  # measurements; fewer may agree by chance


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
        if not item.value:
            raise item.error(f"{name} has no steps; give a number, or steps such as {{0: -80}}")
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


def columns_of(node: Node) -> list[Column]:
    """Read a column or a list of them. Digits are a place from 1, unless they are in quotes."""
    columns: list[Column] = []
    for item in node.value if isinstance(node.value, list) else [node]:
        text = item.text("a column")
        is_place = text.isdecimal() and not item.is_quoted
        if is_place and not int(text):
            raise item.error("columns are counted from 1")
        columns.append(int(text) if is_place else text)
    return columns


def option(model: Model, key: str, node: Node) -> Any:
    if key == "conditions":
        return conditions_of(model, node)
    if key == "columns":
        return {name: columns_of(item) for name, item in node.mapping("columns").items()}
    if key == "ignore":
        return columns_of(node)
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


def check_bare_times(entry: Entry, durations: Floats) -> None:
    """Question a time without a unit, which is in seconds, beside a `unit` that is not.

    It is refused if it would have no effect in seconds, while it suits the data in the other unit.
    """
    unit = entry.options["unit"].text("unit") if "unit" in entry.options else "s"
    factor = conversion(unit, "s")
    for key in TIMES:
        node = entry.options.get(key)
        if factor in (None, 1) or node is None or not is_bare_time(key, node):
            continue
        doubt = f"{key} could be in s or in {unit}; write its unit after it"
        time = node.number(key)
        is_upper_limit = key in ("critical_time", "longest")
        if is_upper_limit and time >= durations.max() and time * factor >= np.median(durations):
            raise node.error(doubt)
        warn(f"{node.place}: {doubt}. It was taken in s")


def is_bare_time(key: str, node: Node) -> bool:
    """Tell a time that has no unit and needs one, as zero does not."""
    return bool(re.fullmatch(r"[-+0-9.eE]+", node.text(key))) and node.number(key) != 0


def experiment(entry: Entry, model: Model, hints: Mapping[str, Any]) -> Any:
    options = dict(hints) | {key: option(model, key, node) for key, node in entry.options.items()}
    if entry.kind == "record":
        record = read_record(entry.path, model=model, **options)
        check_bare_times(entry, record.duration)
        return record
    if entry.kind == "dwells":
        dwells = Dwells(duration=entry.path, model=model, **options)
        check_bare_times(entry, dwells.duration)
        return dwells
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
    if isinstance(source, Record | Dwells):
        unclaimed = source.source.unclaimed if isinstance(source, Record) else source.unclaimed
        again = unclaimed.read_again(model) if unclaimed else None
        return [source if again is None else again]
    if isinstance(source, Course | Observations):
        return [source]
    if isinstance(source, str | Path) and is_experiments_file(source):
        return read_experiments(source, model, **hints)
    kinds = (Record, Dwells, Course, Observations, pd.DataFrame, str, Path)
    # A list of plain rows is one table, as pandas takes it.
    if isinstance(source, list | tuple) and any(isinstance(each, kinds) for each in source):
        return [each for part in source for each in experiments_of(part, model, hints)]
    kind = kind_of_bare_table(source, model, Hints(**hints))
    if kind == "course":
        return [Course(source, **hints)]
    if kind == "record":
        return [read_record(source, model=model, **hints)]
    return [read_observations(source, model, **hints)]


def terms_of(experiments: Sequence[Any], model: Model, free: Sequence[str]) -> list[Term]:
    terms: list[Term] = []
    for each in experiments:
        if isinstance(each, Record):
            terms += [RecordTerm(model, free, part) for part in each.by_setting()]
        elif isinstance(each, Dwells):
            terms.append(DwellTerm(model, free, each))
        elif isinstance(each, Course):
            terms.append(CourseTerm(model, free, each))
        else:
            terms.append(TableTerm(model, free, each, alone=False))
    warn_of_repeats(terms)
    count = sum(term.count for term in terms)
    for term in terms:
        term.share_free = max(count - len(free), 1) / count
    return terms


def warn_of_repeats(terms: Sequence[Term]) -> None:
    """Warn of two experiments with the very same measurements, as when a file is listed twice."""
    first_with: dict[bytes, int] = {}
    for n, term in enumerate(terms):
        if term.count < FEWEST_TELLING:
            continue
        first = first_with.setdefault(sha256(term.measurements.tobytes()).digest(), n)
        if first != n:
            warn(
                f"{term.origin}: experiment {n + 1} has the same data as experiment {first + 1}, "
                f"{terms[first].origin}. They count twice, which makes the intervals too narrow"
            )


def data_of(settings: Mapping[str, Any], model: Model) -> tuple[Any, dict[str, Any]]:
    """Return what a fit in the config is to, and the hints for reading it."""
    hints = dict(settings["data"])
    path = hints.pop("path")
    if settings.get("files"):
        return read_experiments(path, model, settings["files"], **hints), {}
    if settings.get("is_points"):  # those of Fig. 2, which no column can turn into a course
        return read_observations(path, model, **hints), {}
    return path, hints
