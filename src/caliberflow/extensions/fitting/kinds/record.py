"""Idealized records of one channel or molecule."""

from collections.abc import Sequence
from typing import Any

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.extensions.courses.reading import course_kind
from caliberflow.extensions.fitting.bare_tables import names_in_header
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.fitting.experiment_options import check_bare_times
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.record import RecordTerm
from caliberflow.extensions.formats.tables.sources import Source
from caliberflow.extensions.records.levels import resting_first
from caliberflow.extensions.records.omissions import warn_of_omissions
from caliberflow.extensions.records.readers import read_record
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.record_tables import record_kind


def read(entry: Entry, model: Model, options: dict[str, Any]) -> Record:
    record = read_record(entry.path, model=model, **options)
    check_bare_times(entry, record.duration)
    return record


def claims(source: Source, model: Model, hints: Hints) -> bool:
    """Claim a file with a level and a duration or a time, unless it has a quantity."""
    if not model.levels or source.frame is not None:
        return False
    if names_in_header(source, course_kind(model), hints) & model.quantities.keys():
        return False
    kind = record_kind(model)
    return kind.missing(names_in_header(source, kind, hints)) is None


def for_model(record: Record, model: Model) -> Record:
    unclaimed = record.source.unclaimed
    again = unclaimed.read_again(model) if unclaimed else None
    return record if again is None else again


def terms(model: Model, free: Sequence[str], record: Record) -> list[RecordTerm]:
    found = [RecordTerm(model, free, part) for part in record.by_setting()]
    warn_of_omissions(record, list(resting_first(model.levels)))
    return found


KIND = ExperimentKind(
    data_type=Record,
    read=read,
    terms=terms,
    figures=("fit_histograms", "fit_neighbours"),
    tables=("fit_histograms", "fit_neighbours"),
    options=("dead_time", "critical_time", "gaps_in_model", "unit", "ends", "start", "frame"),
    claims=claims,
    for_model=for_model,
)
