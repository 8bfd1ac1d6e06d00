"""A motor's raw traces, which give the mean and the randomness of its steps at each setting."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.core.models.terms import Statistic
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.fitting.experiment_options import check_bare_times
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.models.conditions import is_formula
from caliberflow.extensions.models.observables import named_or_first
from caliberflow.extensions.records.times import time_factor
from caliberflow.extensions.stepping.trace_tables import MeasuredTraces, read_traces

MEASURED = ("mean", "randomness")


class TraceTerm(TableTerm):
    """The points that some traces give."""

    kind = "trace"
    is_derived = True
    of_traces: list[str]

    @property
    def assumptions(self) -> list[str]:
        return [*self.of_traces, "the errors of the mean and of the randomness are independent"]


def read(entry: Entry, model: Model, options: dict[str, Any]) -> MeasuredTraces:
    traces = read_traces(entry.path, model=model, **options)
    check_bare_times(entry, np.array([found.window for _, found in traces.settings]))
    return traces


def quantity_of(model: Model, statistic: Statistic) -> str | None:
    """Return the name of the model's quantity that is just this statistic, if it has one."""
    return next((k for k, each in model.quantities.items() if each.formula.leaf == statistic), None)


def with_quantities(model: Model, traces: MeasuredTraces) -> Model:
    """Give a model the two quantities that traces measure, unless it has them."""
    if not model.observables:
        raise InputError.at(model.origin, f"it has no observable, which {traces.origin} needs")
    name, _ = named_or_first(model, traces.observable)
    for kind, unit in zip(MEASURED, (f"1/{model.time_unit}", ""), strict=True):
        statistic = Statistic(kind, name)
        if quantity_of(model, statistic) is None:
            own = f"{kind}_{name}" if name.isidentifier() else f"{kind}_of_steps"
            while own in {*model.parameters, *model.named_formulas}:
                own += "_"
            added = {own: Quantity(Formula.of(statistic), unit)}
            model = replace(model, quantities={**model.quantities, **added})
    return model


def terms(model: Model, free: Sequence[str], traces: MeasuredTraces) -> list[TraceTerm]:
    """Return the points of all settings as one table. At stall there is only a mean."""
    name, _ = named_or_first(model, traces.observable)
    per_time = 1 / (traces.step.size * time_factor("s", model, traces.origin))
    settings, motions = zip(*traces.settings, strict=True)
    values = np.array([[x.velocity * per_time, x.randomness] for x in motions]).T
    errors = np.array([[x.velocity_error * per_time, x.randomness_error] for x in motions]).T
    quantity, row = np.nonzero(np.isfinite(values) & (errors > 0))
    if not len(row):
        raise InputError(f"{traces.origin}: it is too short to give a velocity with an error")
    formulas = {key: value for key, value in settings[0].items() if is_formula(value)}
    numbers = {
        k: np.array([each[k] for each in settings]) for k in settings[0] if k not in formulas
    }
    names = [quantity_of(model, Statistic(kind, name)) or "" for kind in MEASURED]
    data = Observations(
        origin=traces.origin,
        conditions=numbers,
        quantities=names[: quantity.max() + 1],
        quantity=quantity,
        row=row,
        value=values[quantity, row],
        error=errors[quantity, row],
        reading=traces.reading,
        formulas=formulas,
    )
    term = TraceTerm(model, free, data, alone=False)
    term.of_traces = [max(motions, key=lambda found: found.window).assumptions]
    return [term]


KIND = ExperimentKind(
    data_type=MeasuredTraces,
    read=read,
    terms=terms,
    figures=("fit",),
    options=("step", "unit", "frame", "window", "observable"),
    required=("step",),
    extended=with_quantities,
    motion=lambda traces: traces,
)
