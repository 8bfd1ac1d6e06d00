"""Tell what kind of experiment a table holds, when no experiments file says so."""

import warnings
from dataclasses import replace
from typing import Any

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.courses.reading import course_kind
from caliberflow.extensions.formats.measurements.find_header import find_header
from caliberflow.extensions.formats.measurements.kind import Kind
from caliberflow.extensions.formats.measurements.sources import Source, open_source
from caliberflow.extensions.records.record_tables import record_kind


def kind_of_bare_table(given: Any, model: Model, hints: Hints) -> str:
    """Return "course", "record" or "table", as an experiments file would call it.

    A table with a time and a quantity is a course, unless the time is one of the model's own
    names. A file with a level and a duration or a time is a record.
    """
    with warnings.catch_warnings(action="ignore"):  # the reading that follows gives them
        source = open_source(given, hints)
    names = names_in_header(source, course_kind(model), hints)
    if names & model.quantities.keys():
        is_course = "time" in names - model.parameters.keys() - model.quantities.keys()
        return "course" if is_course else "table"
    if model.levels and source.frame is None:
        kind = record_kind(model)
        if kind.missing(names_in_header(source, kind, hints)) is None:
            return "record"
    return "table"


def names_in_header(source: Source, kind: Kind, hints: Hints) -> set[str]:
    """Return the names that a table's columns would have in one kind, or none if it is unclear."""
    if not hints.columns:
        kind = replace(kind, without_header=())
    try:
        draft = find_header(source.origin, source.sheets, kind, hints)
    except InputError:
        return set()
    return {heading.name for heading in draft.meanings.values()}
