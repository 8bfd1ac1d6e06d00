"""The points of Fig. 2: from a table, or from the traces and the steps in an experiments file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.core.units import conversion
from caliberflow.errors import InputError, listing
from caliberflow.extensions.fitting.experiment_lists import read_top
from caliberflow.extensions.fitting.experiments import kind_of, read_experiments
from caliberflow.extensions.fitting.fig2_points import (
    CONDITIONS,
    MEASURED,
    in_reported_units,
    read_measurements,
)
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.models.conditions import is_formula
from caliberflow.extensions.records.times import time_factor
from caliberflow.extensions.stepping.trace_tables import MeasuredTraces
from caliberflow.paper.kinesin.units import stated_units

COLUMNS = [*CONDITIONS, *MEASURED, "velocity_error", "randomness_error", "file"]
SAME_STEP = 0.005  # of the model's. A measured one that differs more shows beside the curve


def measured_traces(experiments: Sequence[Any]) -> list[MeasuredTraces]:
    """Return the motion in those experiments that show any."""
    kinds = map(kind_of, experiments)
    return [k.motion(x) for k, x in zip(kinds, experiments, strict=True) if k and k.motion]


def place_in_figure(origin: str, conditions: Mapping[str, Any], motor: Model) -> dict[str, Any]:
    """Return a point's ATP and load. Warn if it has other conditions than the curves."""
    missing = [
        name for name in CONDITIONS if name not in conditions or is_formula(conditions[name])
    ]
    if missing:
        raise InputError(
            f"{origin}: Fig. 2 needs its {' and '.join(missing)}, as a column or under conditions"
        )
    others = [k for k, x in conditions.items() if k not in CONDITIONS and x != motor.parameters[k]]
    if others:
        warn(f"{origin}: it has another {listing(others)} than the curves of Fig. 2")
    return {name: conditions[name] for name in CONDITIONS} | {"file": Path(origin).name}


def points_of_traces(traces: MeasuredTraces, motor: Model) -> Iterator[dict[str, Any]]:
    """Yield the velocity and the randomness at each setting, in the motor's own units."""
    unit = stated_units(motor).step
    factor = conversion(traces.step.unit or unit, unit)
    if factor is None:
        raise InputError(f"{traces.origin}: its step of {traces.step} is not in the motor's {unit}")
    step = traces.step.size * float(factor)
    if not math.isclose(step, motor.parameters["step"], rel_tol=SAME_STEP):
        warn(
            f"{traces.origin}: its step is {traces.step}, but the curves of Fig. 2 have "
            f"{motor.parameters['step']:g} {unit}. Set kinesin.parameters.step to {step:g}"
        )
    scale = float(factor) / time_factor("s", motor, traces.origin)
    for conditions, found in traces.settings:
        yield place_in_figure(traces.origin, conditions, motor) | {
            "velocity": scale * found.velocity,
            "velocity_error": scale * found.velocity_error,
            "randomness": found.randomness,
            "randomness_error": found.randomness_error,
        }


def points_of_table(data: Observations, motor: Model) -> Iterator[dict[str, Any]]:
    """Yield each velocity and each randomness in a table of points."""
    wanted = stated_units(motor).velocity
    for n, (quantity, row) in enumerate(zip(data.quantity, data.row, strict=True)):
        name = data.quantities[quantity]
        if name not in MEASURED:
            continue
        unit = motor.quantities[name].unit or wanted
        scale = float(conversion(unit, wanted) or math.nan) if name == "velocity" else 1
        conditions = {key: at[row] for key, at in data.conditions.items()} | dict(data.formulas)
        error = math.nan if data.error is None else scale * data.error[n]
        measured = {name: scale * data.value[n], f"{name}_error": error}
        yield place_in_figure(data.origin, conditions, motor) | measured


def fig2_points(
    given: Mapping[str, Any], files: Sequence[str] | None, motor: Model
) -> pd.DataFrame:
    """Read `kinesin.measurements`. An experiments file comes with the `files` that it lists."""
    hints = dict(given)
    path = hints.pop("path")
    if not files:
        return read_measurements(path, motor, **hints)
    experiments = read_experiments(path, motor, files, **hints)
    rows = [row for each in measured_traces(experiments) for row in points_of_traces(each, motor)]
    for each in experiments:
        if isinstance(each, Observations):
            rows += points_of_table(each, motor)
    points = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[:-1], float))
    description = read_top(path, hints.get("encoding")).get("description")
    label = description.text("description") if description else "measured"
    return in_reported_units(points, motor).assign(label=label)
