"""Read an experiments file, and turn each kind of experiment into its term of a fit."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.conditions import is_formula
from caliberflow.extensions.courses.course import Course
from caliberflow.extensions.fitting.bare_tables import kind_of_bare_table
from caliberflow.extensions.fitting.experiment_lists import (
    Entry,
    is_experiments_file,
    read_entries,
    stated_error_scale,
)
from caliberflow.extensions.fitting.experiment_options import check_bare_times, option
from caliberflow.extensions.fitting.terms.base import Term
from caliberflow.extensions.fitting.terms.course import CourseTerm
from caliberflow.extensions.fitting.terms.dwells import DwellTerm
from caliberflow.extensions.fitting.terms.record import RecordTerm
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.points import Observations, read_observations
from caliberflow.extensions.formats.measurements.sources import open_source
from caliberflow.extensions.records.dwells import Dwells
from caliberflow.extensions.records.levels import resting_first
from caliberflow.extensions.records.omissions import warn_of_omissions
from caliberflow.extensions.records.readers import read_record
from caliberflow.extensions.records.record import Record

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


def experiment(entry: Entry, model: Model, hints: Mapping[str, Any]) -> Any:
    """Read the data of one entry. Its own options win over the `hints` for all."""
    own = {key: option(model, entry.kind, key, node) for key, node in entry.options.items()}
    options = dict(hints) | own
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
    given_twice = sorted(conditions.keys() & data.conditions.keys())
    if given_twice:
        raise entry.options["conditions"].error(f"{given_twice[0]} is a column of {entry.path} too")
    rows = data.row.max(initial=0) + 1
    formulas = {name: value for name, value in conditions.items() if is_formula(value)}
    more = {name: np.full(rows, x) for name, x in conditions.items() if name not in formulas}
    return data._replace(conditions=data.conditions | more, formulas=formulas)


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
    # A table in memory is opened only once. A file is opened again, which then gives its warnings.
    opened = source if isinstance(source, str | Path) else open_source(source, Hints(**hints))
    kind = kind_of_bare_table(opened, model, Hints(**hints))
    if kind == "course":
        return [Course(source, **hints)]
    if kind == "record":
        return [read_record(source, model=model, **hints)]
    return [read_observations(opened, model, **hints)]


def terms_of(experiments: Sequence[Any], model: Model, free: Sequence[str]) -> list[Term]:
    """Turn each experiment into its term, and share out the degrees of freedom among them."""
    terms: list[Term] = []
    for each in experiments:
        if isinstance(each, Record):
            terms += [RecordTerm(model, free, part) for part in each.by_setting()]
            warn_of_omissions(each, list(resting_first(model.levels)))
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
    """Return what a fit in the config is to, and the options that come with those data."""
    hints = dict(settings["data"])
    path = hints.pop("path")
    if settings.get("files"):
        error_scale = stated_error_scale(path, hints.get("encoding"))
        experiments = read_experiments(path, model, settings["files"], **hints)
        return experiments, {"error_scale": error_scale}
    if settings.get("is_points"):  # those of Fig. 2, which no column can turn into a course
        return read_observations(path, model, **hints), {}
    return path, hints
