"""Read a record from a file of any of the known formats."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from caliberflow.core.io.encoding import Hints, decode, read_bytes
from caliberflow.core.models.model import Model
from caliberflow.core.units import conversion
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.reader import open_table
from caliberflow.extensions.formats.tables.sources import largest_file
from caliberflow.extensions.records.durations import joined_conditions, unclaimed_columns
from caliberflow.extensions.records.qub import is_qub, read_qub
from caliberflow.extensions.records.record import Intervals, Record
from caliberflow.extensions.records.record_tables import intervals_of, record_kind
from caliberflow.extensions.records.scan import is_scan, read_scan


def read_record(
    path: str | Path,
    unit: str | None = None,
    dead_time: float | str = 0,
    critical_time: float | str | None = None,
    gaps_in_model: bool = True,
    conditions: Mapping[str, Any] | None = None,
    *,
    segment: Any = None,
    ends: str | None = None,
    start: Any = None,
    frame: float | str | None = None,
    model: Model | None = None,
    **hints: Any,
) -> Record:
    """Read an idealized record.

    Args:
        path: SCAN's .scn, QuB's .dwt, Clampfit's table of events, or any table with the columns
            level and duration. In place of the duration it may have the `start` of each interval,
            and perhaps its `end`, or the `time` of each frame.
        unit: Of a table's durations, such as "ms", unless its header says.
        dead_time, critical_time: In seconds, or as a text such as "30 µs".
        gaps_in_model, conditions, ends, start: As for a `Record`.
        segment: The trace of each interval, in place of those that the file shows.
        frame: The time between samples, or 0 for none. By default it is the step that the file
            states, or of which its 50 or more durations are whole multiples, if that is over a
            fiftieth of the median stay.
        model: Lets a column that is named after one of its parameters be a condition. Without
            it such a column gets a warning, and a fit reads the file again for it.
        hints: For a table: columns, ignore, where, encoding, decimal and sheet.

    Returns:
        A `Record` with its times in seconds. Its `reading` says what was read.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways. The message names the
            line, and the hint that would settle it.

    >>> import caliberflow as cf
    >>> from caliberflow.runs.project import installed_project
    >>> path = installed_project() / "config/measurements/simulated_channel.csv"
    >>> print(cf.read_record(path, dead_time="25 µs").level[:2])
    ['shut' 'open']
    """
    given = Hints(**hints)
    options: dict[str, Any] = {
        "dead_time": dead_time,
        "critical_time": critical_time,
        "gaps_in_model": gaps_in_model,
        "segment": segment,
        "ends": ends,
        "start": start,
        "frame": frame,
    }
    found = read_program_format(path, unit, given)
    if found is None:
        with open_table(path, record_kind(model, conditions), given) as table:
            found = intervals_of(table, unit)
        read = partial(read_record, path, unit, conditions=conditions, **options, **hints)
        unclaimed = unclaimed_columns(table, given, read)
        found = found._replace(
            source=found.source._replace(form=table.reading, unclaimed=unclaimed)
        )
    all_conditions = joined_conditions(str(path), found.conditions, conditions)
    return Record(
        found.level, found.duration, conditions=all_conditions, source=found.source, **options
    )


def read_program_format(path: str | Path, unit: str | None, hints: Hints) -> Intervals | None:
    """Read a file of SCAN or QuB. Return None for any other."""
    data = read_bytes(path, largest_file())
    suffix = Path(path).suffix.lower()
    if suffix == ".scn" or is_scan(data):
        found = read_scan(str(path), data)
    elif is_qub(data) or (suffix == ".dwt" and not hints.columns):
        found = read_qub(str(path), decode(path, data, hints.encoding))
    else:
        return None
    if unit and conversion(unit, "ms") != 1:
        raise InputError(f"{path}: {found.source.form} has its times in ms, not in {unit}")
    if hints.columns or hints.where:
        raise InputError(f"{path}: {found.source.form} has no columns to choose from")
    return found
