"""The steps that were found in a motor's traces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.fitting.experiment_options import check_bare_times
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.steps import StepTerm
from caliberflow.extensions.models.observables import named_or_first
from caliberflow.extensions.models.settings import distinct_settings
from caliberflow.extensions.records.record import MOST_SETTINGS
from caliberflow.extensions.records.times import time_factor
from caliberflow.extensions.stepping.evidence import StepEvidence
from caliberflow.extensions.stepping.many_settings import ManySettings
from caliberflow.extensions.stepping.points import traces_of
from caliberflow.extensions.stepping.sizes import step_sizes
from caliberflow.extensions.stepping.step_tables import read_steps
from caliberflow.extensions.stepping.steps import Steps

DWELLS_PER_TABLE = 60  # that take as long, one by one, as a table for their setting


def read(entry: Entry, model: Model, options: dict[str, Any]) -> Steps:
    steps = read_steps(entry.path, model=model, **options)
    check_bare_times(entry, steps.duration[~np.isnan(steps.duration)])
    return steps


def terms(model: Model, free: Sequence[str], steps: Steps) -> list[StepTerm]:
    """Return a term for each setting of the conditions, or one for all if they are many."""
    origin = steps.source.origin
    name, observable = named_or_first(model, steps.observable)
    with model.blamed():
        sizes, count = step_sizes(model.network(), observable)
    steps = steps.scaled(time_factor(steps.time_unit, model, origin))
    dwelling = steps.dwelling(count)
    varied = {key: x[dwelling.number] for key, x in steps.conditions.items() if np.ndim(x)}
    settings, setting = distinct_settings(varied, len(dwelling.number))
    total = setting.max() + 1
    is_many = total > MOST_SETTINGS or 1 < total > len(setting) / DWELLS_PER_TABLE
    if is_many and not steps.instrument.dead_time:
        evidence = ManySettings(dwelling, sizes, setting)
        return [StepTerm(model, free, evidence, steps.conditions | settings, name)]
    if total > MOST_SETTINGS:
        raise InputError(
            f"{origin}: it has {total:,} settings of {', '.join(varied)}; with frames or a dead "
            f"time it may have {MOST_SETTINGS}. Round them to fewer"
        )
    found = []
    for n in range(total):
        own = StepEvidence(dwelling.some(setting == n), sizes, steps.instrument)
        conditions = steps.conditions | {key: float(x[n]) for key, x in settings.items()}
        found.append(StepTerm(model, free, own, conditions, name))
    return found


KIND = ExperimentKind(
    data_type=Steps,
    read=read,
    terms=terms,
    figures=("fit_histograms", "fit_steps"),
    tables=("fit_histograms", "fit_steps"),
    options=("step", "unit", "dead_time", "frame", "observable"),
    required=("step",),
    motion=traces_of,
)
