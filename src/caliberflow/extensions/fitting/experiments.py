"""Read an experiments file, and turn each kind of experiment into its term of a fit."""

import warnings
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.experiment_lists import (
    Entry,
    is_experiments_file,
    read_entries,
    stated_error_scale,
)
from caliberflow.extensions.fitting.experiment_options import option
from caliberflow.extensions.fitting.kinds import KINDS
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.base import Term
from caliberflow.extensions.formats.measurements.points import read_observations
from caliberflow.extensions.formats.tables.sources import open_source

SHARED_OPTIONS = ("conditions", "columns", "ignore", "where", "encoding", "decimal", "sheet")
FEWEST_TELLING = 3  # measurements; fewer may agree by chance


def read_experiments(
    path: str | Path, model: Model, files: Sequence[str] | None = None, **hints: Any
) -> list[Any]:
    """Read all that a file lists. An archive gives the `files` that stand in for its own paths."""
    entries = read_entries(path, hints.get("encoding"))
    for entry in entries:
        kind = KINDS[entry.kind]
        keys = (entry.kind, *kind.options, *SHARED_OPTIONS)
        entry.node.mapping(f"this {entry.kind}", keys, kind.required)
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
    kind = KINDS[entry.kind]
    has_sweeps = "sweeps" in kind.options
    own = {key: option(model, key, node, has_sweeps) for key, node in entry.options.items()}
    return kind.read(entry, model, dict(hints) | own)


def kind_of(data: Any) -> ExperimentKind | None:
    """Return the kind of some data that have been read."""
    return next((kind for kind in KINDS.values() if isinstance(data, kind.data_type)), None)


def kind_of_bare_table(given: Any, model: Model, hints: Hints) -> str:
    """Return the name of the first kind that claims a table."""
    with warnings.catch_warnings(action="ignore"):  # the reading that follows gives them
        source = open_source(given, hints)
    return next(name for name, kind in KINDS.items() if kind.claims(source, model, hints))


def experiments_of(source: Any, model: Model, hints: Mapping[str, Any]) -> list[Any]:
    """Read a table, an experiments file, or a list of experiments of any kind."""
    if kind := kind_of(source):
        return [kind.for_model(source, model)]
    is_file = isinstance(source, str | Path)
    if is_file and is_experiments_file(source):
        return read_experiments(source, model, **hints)
    # A list of plain rows is one table, as pandas takes it.
    if isinstance(source, list | tuple) and any(
        kind_of(each) or isinstance(each, pd.DataFrame | str | Path) for each in source
    ):
        return [each for part in source for each in experiments_of(part, model, hints)]
    # A table in memory is opened only once. A file is opened again, which then gives its warnings.
    opened = None if is_file else open_source(source, Hints(**hints))
    name = kind_of_bare_table(opened or source, model, Hints(**hints))
    return [experiment(Entry(name, source, {}, opened=opened), model, hints)]


def model_for(experiments: Sequence[Any], model: Model) -> Model:
    """Return the model with all that some experiments need of it."""
    for each in experiments:
        if kind := kind_of(each):
            model = kind.extended(model, each)
    return model


def terms_of(experiments: Sequence[Any], model: Model, free: Sequence[str]) -> list[Term]:
    """Turn each experiment into its terms, and share out the degrees of freedom among them."""
    terms: list[Term] = []
    for each in experiments:
        kind = kind_of(each)
        assert kind is not None
        terms += kind.terms(model, free, each)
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
