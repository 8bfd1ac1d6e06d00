"""Lists of dwell times."""

from typing import Any

from caliberflow.core.models.model import Model
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.fitting.experiment_options import check_bare_times
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.dwells import DwellTerm
from caliberflow.extensions.records.dwells import Dwells


def read(entry: Entry, model: Model, options: dict[str, Any]) -> Dwells:
    dwells = Dwells(duration=entry.path, model=model, **options)
    check_bare_times(entry, dwells.duration)
    return dwells


def for_model(dwells: Dwells, model: Model) -> Dwells:
    again = dwells.unclaimed.read_again(model) if dwells.unclaimed else None
    return dwells if again is None else again


KIND = ExperimentKind(
    data_type=Dwells,
    read=read,
    terms=lambda model, free, dwells: [DwellTerm(model, free, dwells)],
    figures=("fit_histograms",),
    tables=("fit_histograms",),
    options=("wait", "shortest", "longest", "unit", "frame"),
    required=("wait",),
    for_model=for_model,
)
