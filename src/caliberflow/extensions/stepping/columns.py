"""What the tables of traces and of steps share: their names, their lengths and their times."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.kind import NUMBERINGS, SEGMENT_COLUMNS, Kind
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.records.durations import kind_of_table, seconds
from caliberflow.extensions.stepping.sizes import Length

LENGTH = re.compile(r"\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*([^\W\d_]*|°)\s*")
IN_FRAMES = ("sample", "samples", "frame", "frames", "points")
TRACKS = [name + word for name in ("trace", "track", "particle") for word in ("", *NUMBERINGS)]
SHARED_ALIASES = {
    "position": ["x", "pos", "position_x", "displacement", "distance", "angle"],
    "trace": [*TRACKS, "tid"],
}


def length_of(step: Any) -> Length:
    """Read the length of one count, such as 8.2 or "8.2 nm". A negative one turns the positions."""
    parts = LENGTH.fullmatch(str(step).replace("\N{MINUS SIGN}", "-"))
    try:
        if parts and 0 < abs(float(parts[1])) < math.inf:
            return Length(float(parts[1]), parts[2])
    except ValueError:
        pass
    raise InputError(f"step is {step!r}; it must be a length other than zero, such as 8.2 nm")


def motor_kind(
    times: Sequence[str],
    numbers: Sequence[str],
    required: Sequence[Sequence[str]],
    aliases: Mapping[str, Sequence[str]],
    step: Length,
    model: Model | None,
    given: Collection[str] | None,
) -> Kind:
    """Declare a table with columns of times, and of other `numbers` such as lengths."""
    kind = kind_of_table([*times, *numbers], SEGMENT_COLUMNS, required, (), model, given)
    names = kind.names
    quantities = {
        **names.quantities,
        **dict.fromkeys(numbers, Quantity(Formula.number(0), step.unit)),
    }
    known = {**names.aliases, **SHARED_ALIASES}
    known |= {name: [*known.get(name, ()), *more] for name, more in aliases.items()}
    derived = {name: x for name, x in names.derived.items() if name not in quantities}
    names = names._replace(quantities=quantities, aliases=known, derived=derived)
    return replace(kind, names=names, lacks_model=False)


def lengths(table: MeasuredTable, role: str, step: Length) -> Floats:
    """Return a column of lengths in the unit of the step, with that step's sign."""
    has_unit = bool(table.headings[role].unit)
    if step.unit and not has_unit:
        table.draft.notes.append(f"{table.text(role)} taken in {step.unit}")
        warn(
            f"{table.header_place}: {table.text(role)!r} has no unit, and was taken in "
            f"{step.unit}. To say so, put the unit in the heading, or leave it out of `step`"
        )
    values = table.numbers(role) if step.unit else table.as_written(role)
    return values if step.size > 0 else -values


def is_in_frames(table: MeasuredTable, role: str, unit: str | None) -> bool:
    return (table.headings[role].unit or unit or "").lower() in IN_FRAMES


def in_seconds(
    table: MeasuredTable, role: str, unit: str | None, frame: float | None, counts_frames: bool
) -> Floats:
    """Return a column of times in seconds, also if it `counts_frames`."""
    if not counts_frames:
        return seconds(table, role, unit)
    if not frame:
        raise InputError(
            f"{table.header_place}: {table.text(role)!r} counts samples. Give the time between "
            "them, as in frame: 1 ms"
        )
    return table.as_written(role) * frame
