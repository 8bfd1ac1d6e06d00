"""Give each column of a wide table its protocol: the conditions of its sweep, with their steps."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.measurements.kind import ColumnError

# A sample this near to a step, as a share of its time, is at that step. It allows for a change of
# unit, and for times that a program added up from its sampling interval.
SAME_MOMENT = 1e-12

Protocol = Mapping[str, Any]  # by parameter: a number, or the values that it steps to, by time


class SweepRows(NamedTuple):
    time: Floats
    sweep: Indices
    conditions: dict[str, Floats]
    value: Floats


def protocols_by_column(
    sweeps: Any, headings: Sequence[str], model: Model, origin: str, is_chosen: bool
) -> list[Protocol]:
    """Return each column's protocol: from a list, by heading, or from a list per parameter."""
    is_by_heading = isinstance(sweeps, Mapping) and not sweeps.keys() <= model.parameters.keys()
    if is_by_heading:
        protocols = by_heading(sweeps, headings, origin)
    elif isinstance(sweeps, Mapping):
        if len({len(values) for values in sweeps.values()}) != 1:
            raise InputError(f"{origin}: the lists under sweeps differ in length")
        rows = zip(*sweeps.values(), strict=True)
        protocols = [dict(zip(sweeps, row, strict=True)) for row in rows]
    else:
        protocols = list(sweeps)
    if not (is_by_heading or is_chosen):
        check_order(headings, origin)
    if len(sweeps if is_by_heading else protocols) != len(headings):
        count = len(sweeps if is_by_heading else protocols)
        raise ColumnError(
            f"{origin}: sweeps has {count} entries, for {len(headings)} columns: "
            f"{listing(headings)}"
        )
    return protocols


def by_heading(sweeps: Mapping[str, Any], headings: Sequence[str], origin: str) -> list[Protocol]:
    protocols = []
    for heading in headings:
        without_unit = re.sub(r"\s*[(\[].*", "", heading)
        if heading not in sweeps and without_unit not in sweeps:
            hint = suggestion(heading, sweeps)
            raise InputError(f"{origin}: sweeps lacks the column {heading!r}{hint}")
        protocols.append(sweeps[heading if heading in sweeps else without_unit])
    return protocols


def check_order(headings: Sequence[str], origin: str) -> None:
    found = (re.match(r"(?i)(?:sweep|trace|episode)[ _#]*([0-9]+)", text) for text in headings)
    numbers = [int(match[1]) for match in found if match]
    if numbers != sorted(numbers):
        raise InputError(
            f"{origin}: the columns are {listing(headings, 4)}, so a list of sweeps could follow "
            "their places or their numbers. Give the sweeps by heading"
        )


def sweep_rows(
    origin: str,
    model: Model,
    time: Floats,
    shared: Mapping[str, Floats],
    protocols: Sequence[Protocol],
    columns: Sequence[Floats],
) -> SweepRows:
    """Put the sweeps one after the other, each with its conditions at every row.

    Args:
        origin: The table's name, for messages.
        model: Gives the value of a parameter that a sweep does not set.
        time: Of the samples, which all sweeps share.
        shared: The conditions that are columns of the table.
        protocols, columns: The other conditions of each sweep, and its measurements.
    """
    names = list(dict.fromkeys(name for protocol in protocols for name in protocol))
    model.require_parameters(names)
    for name in shared.keys() & names:
        raise InputError(f"{origin}: {name} is a column, and is under sweeps too")
    steps = [{name: steps_of(origin, name, x) for name, x in each.items()} for each in protocols]
    warn_of_late_steps(origin, model, time[0], steps)

    times, values = [], []
    conditions: dict[str, list[Floats]] = {name: [] for name in (*shared, *names)}
    for own, measured in zip(steps, columns, strict=True):
        moments = np.unique([moment for each in own.values() for moment in each[0]])
        moments = moments[np.isfinite(moments)]
        sampled = at_steps(time, moments)
        # Between two samples, a step needs a row of its own.
        added = np.setdiff1d(moments[moments < sampled[-1]], sampled)
        places = np.searchsorted(sampled, added)
        times.append(np.insert(sampled, places, added))
        values.append(np.insert(measured, places, np.nan))
        for name, column in shared.items():
            conditions[name].append(np.insert(column, places, column[np.maximum(places - 1, 0)]))
        for name in names:
            conditions[name].append(held(own.get(name), times[-1], model.parameters[name]))
    return SweepRows(
        time=np.concatenate(times),
        sweep=np.repeat(np.arange(len(times)), [len(each) for each in times]),
        conditions={name: np.concatenate(parts) for name, parts in conditions.items()},
        value=np.concatenate(values),
    )


def steps_of(origin: str, name: str, given: Any) -> tuple[Floats, Floats]:
    """Return the times of a condition's steps, and its values. A number has held forever."""
    steps = given if isinstance(given, Mapping) else {-np.inf: given}
    try:
        moments, values = np.array(sorted(steps.items()), float).T
    except (TypeError, ValueError):
        raise InputError(
            f"{origin}: under sweeps, {name} is {given!r}. It must be a number, or steps such as "
            "{0: -80, 5: 20}"
        ) from None
    return moments, values


def at_steps(time: Floats, moments: Floats) -> Floats:
    """Move each sample that misses a step only by rounding onto that step."""
    moved = time.copy()
    for moment in moments:
        slack = SAME_MOMENT * abs(moment)
        first, last = np.searchsorted(time, [moment - slack, moment + slack])
        moved[first:last] = moment
    return moved


def held(steps: tuple[Floats, Floats] | None, time: Floats, default: float) -> Floats:
    """Return a condition at each time.

    A protocol that starts by time 0 also holds its first value before that, as an amplifier holds
    its voltage before the trigger. Before a later first step, the model's own value holds.
    """
    if steps is None:
        return np.full(len(time), default)
    moments, values = steps
    before = values[0] if moments[0] <= 0 else default
    return np.r_[before, values][np.searchsorted(moments, time, "right")]


def warn_of_late_steps(
    origin: str, model: Model, first_time: float, steps: Sequence[Mapping[str, Any]]
) -> None:
    late = {
        name: moments[0]
        for own in steps
        for name, (moments, _) in own.items()
        if moments[0] > max(first_time, 0)
    }
    for name, moment in late.items():
        warn(
            f"{origin}: the first step of {name} is at {moment:g}, so before that it was taken at "
            f"the model's {model.parameters[name]:g}. Give it a value at time 0"
        )
