"""Give each column of a wide table its protocol: the conditions of its sweep, with their steps."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.courses.choices import Alternatives, Choice
from caliberflow.extensions.formats.tables.kind import ColumnError
from caliberflow.extensions.models.conditions import is_formula

# A sample this near to a step, as a share of its time, is at that step. It allows for a change of
# unit, and for times that a program added up from its sampling interval.
SAME_MOMENT = 1e-12

# For each parameter, a number, a formula, or the values that it steps to by time.
Protocol = Mapping[str, Any]


class SweepRows(NamedTuple):
    """The sweeps of a wide table, put one after the other."""

    time: Floats
    sweep: Indices
    conditions: dict[str, Floats]
    value: Floats
    choices: dict[str, Choice]
    is_hidden: np.ndarray  # marks the rows that only start a sweep at time 0


class Steps(NamedTuple):
    """A condition in one sweep."""

    moments: Floats
    values: list[Any]  # numbers or formulas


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
    count = len(sweeps if is_by_heading else protocols)
    if count != len(headings):
        raise ColumnError(
            f"{origin}: sweeps has {count} entries, for {len(headings)} columns: "
            f"{listing(headings)}"
        )
    return protocols


def swept_names(sweeps: Any) -> set[str]:
    """Return the keys of `sweeps` in any of its forms, among which are the parameters it sets."""
    parts = [sweeps, *sweeps.values()] if isinstance(sweeps, Mapping) else sweeps
    return {key for part in parts if isinstance(part, Mapping) for key in part}


def by_heading(sweeps: Mapping[str, Any], headings: Sequence[str], origin: str) -> list[Protocol]:
    """Return the protocol of each column, whose heading may be given with or without its unit."""
    protocols = []
    for heading in headings:
        without_unit = re.sub(r"\s*[(\[].*", "", heading)
        if heading not in sweeps and without_unit not in sweeps:
            hint = suggestion(heading, sweeps)
            raise InputError(f"{origin}: sweeps lacks the column {heading!r}{hint}")
        protocols.append(sweeps[heading if heading in sweeps else without_unit])
    return protocols


def check_order(headings: Sequence[str], origin: str) -> None:
    """Refuse numbered columns that are out of order, as a list of sweeps could follow either."""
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
    from_zero: bool,
) -> SweepRows:
    """Put the sweeps one after the other, each with its conditions at every row.

    Args:
        origin: The table's name, for messages.
        model: Gives the value of a parameter that a sweep does not set.
        time: Of the samples, which all sweeps share.
        shared: The conditions that are columns of the table.
        protocols, columns: The other conditions of each sweep, and its measurements.
        from_zero: Whether each sweep needs a row at time 0, if its first sample is later.
    """
    names = list(dict.fromkeys(name for protocol in protocols for name in protocol))
    model.require_parameters(names)
    given_twice = sorted(shared.keys() & names)
    if given_twice:
        raise InputError(f"{origin}: {given_twice[0]} is a column, and is under sweeps too")
    steps = [{name: steps_of(origin, name, x) for name, x in each.items()} for each in protocols]
    beginning = min(time[0], 0) if from_zero else time[0]
    warn_of_late_steps(origin, model, beginning, steps)

    times = []
    values = []
    hidden = []
    from_columns: dict[str, list[Floats]] = {name: [] for name in shared}
    for own, measured in zip(steps, columns, strict=True):
        moments = np.unique([moment for each in own.values() for moment in each.moments])
        moments = moments[np.isfinite(moments)]
        sampled = at_steps(time, moments)
        # Between two samples, a step needs a row of its own.
        needed = moments[moments < sampled[-1]]
        lacks_start = min(sampled[0], needed.min(initial=np.inf)) > 0 and from_zero
        added = np.setdiff1d(np.r_[0.0, needed] if lacks_start else needed, sampled)
        places = np.searchsorted(sampled, added)
        times.append(np.insert(sampled, places, added))
        values.append(np.insert(measured, places, np.nan))
        hidden.append((times[-1] == 0) & lacks_start)
        for name, column in shared.items():
            from_columns[name].append(np.insert(column, places, column[np.maximum(places - 1, 0)]))

    conditions = {name: np.concatenate(parts) for name, parts in from_columns.items()}
    choices = {}
    for name in names:
        own_steps = [own.get(name) for own in steps]
        conditions[name], choice = held(Alternatives(model, name, origin), own_steps, times)
        if choice.formulas:
            choices[name] = choice
    return SweepRows(
        time=np.concatenate(times),
        sweep=np.repeat(np.arange(len(times)), [len(each) for each in times]),
        conditions=conditions,
        value=np.concatenate(values),
        choices=choices,
        is_hidden=np.concatenate(hidden),
    )


def steps_of(origin: str, name: str, given: Any) -> Steps:
    """Return the times of a condition's steps, and its values. A lone value has held forever."""
    steps = given if isinstance(given, Mapping) else {-np.inf: given}
    try:
        by_time = {float(time): x if is_formula(x) else float(x) for time, x in steps.items()}
    except (TypeError, ValueError):
        by_time = {}
    if not by_time:
        raise InputError(
            f"{origin}: under sweeps, {name} is {given!r}. It must be a number, a formula, or "
            "steps such as {0: -80, 5: 20}"
        )
    moments = sorted(by_time)
    return Steps(np.array(moments), [by_time[moment] for moment in moments])


def at_steps(time: Floats, moments: Floats) -> Floats:
    """Move each sample that misses a step only by rounding onto that step."""
    moved = time.copy()
    for moment in moments:
        slack = SAME_MOMENT * abs(moment)
        first, last = np.searchsorted(time, [moment - slack, moment + slack])
        moved[first:last] = moment
    return moved


def held(
    alternatives: Alternatives, sweeps: Sequence[Steps | None], times: Sequence[Floats]
) -> tuple[Floats, Choice]:
    """Return a condition at each time of each sweep.

    A protocol that starts by time 0 also holds its first value before that, as an amplifier holds
    its potential before the trigger. One that starts later leaves the model's value until then.
    """
    values: list[Any] = [alternatives.model.parameters[alternatives.name]]
    places = []
    for steps, time in zip(sweeps, times, strict=True):
        if steps is None:
            places.append(np.zeros(len(time), int))
            continue
        step = np.searchsorted(steps.moments, time, "right") - 1
        before_first = len(values) if steps.moments[0] <= 0 else 0
        places.append(np.where(step < 0, before_first, len(values) + step))
        values += steps.values
    return alternatives.by_row(values, np.concatenate(places))


def warn_of_late_steps(
    origin: str, model: Model, first_time: float, steps: Sequence[Mapping[str, Steps]]
) -> None:
    """Warn of each condition that has the model's value until its first step."""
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
