"""Read records from SCAN, QuB and Clampfit, and from plain tables of levels and durations."""

import re
import struct
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.io import encoding as text
from caliberflow.core.io.detect import format_of
from caliberflow.core.io.encoding import Hints, decode, marked_encoding, read_bytes
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Quantity
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.columns import (
    meanings,
    reading_of,
    skipped_rows,
    warn_of_skipped_rows,
)
from caliberflow.extensions.formats.measurements.long_tables import (
    Columns,
    Place,
    Reader,
    converted,
)
from caliberflow.extensions.formats.measurements.parse_heading import Names, factor_for
from caliberflow.extensions.formats.tables.cells import (
    Row,
    Sheet,
    cell_at,
    is_missing,
    is_number,
    is_remark,
    label,
)
from caliberflow.extensions.formats.units import conversion
from caliberflow.extensions.records.record import MOST_INTERVALS, Record, Source

SCAN_VERSIONS, UNUSABLE = (-103, 103, 104), 8
SEGMENT = re.compile(r"(?im)^[ \t]*Segment:[ \t]*\d+\s+Dwells:[ \t]*(\d{1,12})\b.*\n?")
LEVELS = ("level", "class", "state")  # the first of these columns that a table has
SEGMENTS = ("segment", "trace", "sweep")
LABELS = (*LEVELS, *SEGMENTS, "censored")
SECONDS = Quantity(Formula.number(0), "s")


class Intervals(NamedTuple):
    level: Any
    duration: Floats  # in seconds
    source: Source


def read_record(
    path: str | Path,
    unit: str | None = None,
    dead_time: float | str = 0,
    critical_time: float | str | None = None,
    gaps_in_model: bool = True,
    conditions: Mapping[str, float] | None = None,
    **hints: Any,
) -> Record:
    """Read an idealized record. The last stay of a file or a segment is unfinished, and is dropped.

    Args:
        path: SCAN's .scn, QuB's .dwt, Clampfit's table of events, or any table with the columns
            level and duration.
        unit: Of a table's durations, such as "ms", unless its header says.
        dead_time, critical_time: In seconds, or as a text such as "30 µs".
        gaps_in_model, conditions: As for a `Record`.
        hints: For a table: encoding, decimal and sheet.

    Returns:
        A `Record` with its times in seconds. Its `reading` says what was read.

    >>> import caliberflow as cf
    >>> from caliberflow.runs.project import installed_project
    >>> path = installed_project() / "config/measurements/simulated_channel.csv"
    >>> print(cf.read_record(path, dead_time="25 µs").level[:2])
    ['shut' 'open']
    """
    origin, given = str(path), Hints(**hints)
    data = read_bytes(path, 4 * text.LARGEST_FILE)
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore")
    suffix = Path(path).suffix.lower()
    if suffix == ".scn" or int.from_bytes(data[:4], "little", signed=True) in SCAN_VERSIONS:
        found = from_scan(origin, data)
    elif SEGMENT.search(start.replace("\r", "\n").lstrip("\ufeff")) or suffix == ".dwt":
        found = from_qub(origin, decode(path, data, given.encoding))
    else:
        format_of(path, data)  # names what cannot be read
        found = from_table(path, unit, given)
    if unit and found.source.form.startswith(("SCAN", "QuB")) and conversion(unit, "ms") != 1:
        raise InputError(f"{origin}: {found.source.form} has its times in ms, not in {unit}")
    options = dead_time, critical_time, gaps_in_model, conditions
    return Record(found.level, found.duration, *options, source=found.source)


def from_scan(origin: str, data: bytes) -> Intervals:
    version, offset, count = struct.unpack_from("<iii", data.ljust(12, b"\0"))
    if version not in SCAN_VERSIONS or offset < 13 or count < 1:
        raise InputError(f"{origin}: its first bytes are not those of a SCAN file with intervals")
    if count > MOST_INTERVALS:
        raise InputError(
            f"{origin}: it declares {count:,} intervals; the limit is {MOST_INTERVALS:,}"
        )
    if len(data) < (needed := offset - 1 + 7 * count):
        raise InputError(
            f"{origin}: it is cut off at byte {len(data):,}; {count:,} intervals need {needed:,}"
        )
    duration = np.frombuffer(data, "<f4", count, offset - 1)
    amplitude = np.frombuffer(data, "<i2", count, offset - 1 + 4 * count)
    flags = np.frombuffer(data, "i1", count, offset - 1 + 6 * count)
    place = Place(f"{origin}, interval ", range(1, count + 1))
    source = Source(origin, "SCAN's format", place, unusable=(flags & UNUSABLE) != 0)
    return Intervals((amplitude != 0).astype(int), duration.astype(float) / 1000, source)


def from_qub(origin: str, content: str) -> Intervals:
    rows: list[tuple[int, float]] = []
    lines, segments = [], []
    declared, opened, segment = 0, 0, 0
    for number, line in enumerate([*content.split("\n"), "Segment: 0 Dwells: 0"], 1):
        cells = line.split()
        if len(cells) != 2 and (header := SEGMENT.match(line)):
            if (found := len(rows) - opened) != declared:
                raise InputError(
                    f"{origin}, line {number - 1}: segment {segment} declares {declared:,} dwells "
                    f"and has {found:,}. Is the file cut off?"
                )
            declared, opened, segment = int(header[1]), len(rows), segment + 1
        elif cells:
            try:
                level, duration = cells if segment else []
                rows.append((int(level), float(duration)))
            except ValueError:
                wanted = "a level and a duration" if segment else "'Segment: 1 Dwells: …'"
                raise InputError(
                    f"{origin}, line {number}: {line[:60]!r} is not {wanted}"
                ) from None
            lines.append(number)
            segments.append(segment)
    if not rows:
        raise InputError(f"{origin}: it has no dwell")
    levels, durations = zip(*rows, strict=True)
    source = Source(
        origin, "QuB's format", Place(f"{origin}, line ", np.array(lines)), np.array(segments)
    )
    return Intervals(np.array(levels), np.array(durations) / 1000, source)


def with_header(width: int, sheet: Sheet) -> Sheet:
    """Give headings to a table that has none, if it is plain which column is which."""
    rows = [row for row in sheet.rows[:200] if not is_remark(row)]
    if not rows or any(
        len(row.cells) != width or not any(map(is_number, row.cells)) for row in rows
    ):
        return sheet

    def could_be_levels(column: int) -> bool:
        cells = {label(row.cells[column]) for row in rows}
        is_counted = all(re.fullmatch(r"[0-9]([.,]0*)?", cell) for cell in cells)
        return is_counted or not any(map(is_number, cells))

    headings = ["duration"]
    if width == 2:
        if could_be_levels(0) == could_be_levels(1):
            return sheet
        headings.insert(int(could_be_levels(1)), "level")
    return sheet._replace(rows=[Row(rows[0].place, [*headings], width), *sheet.rows])


def read_durations(
    path: Any, unit: str | None, hints: Hints, width: int, also: str = "time"
) -> tuple[Columns, Floats]:
    """Return a table's columns, and its durations in seconds. A column may be named `also`."""
    timed = dict.fromkeys(("duration", also, "time", "event_start", "event_end"), SECONDS)
    names = Names(dict.fromkeys(LABELS, 0), {}, timed)
    try:
        columns = Reader(names, hints, LABELS, partial(with_header, width)).read(path)
    except InputError as error:
        if "no column names a quantity" not in str(error):
            raise
        raise InputError(f"{path}: found no header with a column 'duration'") from None
    table = columns.table
    role = next((role for role in ("duration", also, "time") if role in table.column), None)
    if role is None:
        raise InputError(f"{table.header.place}: the header has no column 'duration'")
    values = columns.values[role]
    if role == "time" and len(values) > 9 and (np.diff(values) > 0).all():
        raise InputError(
            f"{table.header.place}: the times only grow, so they could be moments or durations. "
            "For durations, call the column 'duration'"
        )
    heading = meanings(table, names)[role]
    factor = factor_for(heading._replace(unit=heading.unit or unit or "?"), names)
    if not (heading.unit or unit):
        raise InputError(
            f"{table.header.place}: the durations have no unit. Give it, as in unit: ms"
        )
    if factor is None:
        raise InputError(f"{table.header.place}: {heading.unit or unit!r} is no unit of time")
    if unit and conversion(unit, "s") != factor:
        raise InputError(
            f"{table.header.place}: the durations are in {heading.unit}, not in {unit}"
        )
    warn_of_skipped_rows(table)
    return columns, converted(values, factor)


def from_table(path: Any, unit: str | None, hints: Hints) -> Intervals:
    columns, duration = read_durations(path, unit, hints, 2)
    table, values = columns.table, columns.values
    role = next((role for role in LEVELS if role in values), None)
    if role is None:
        raise InputError(f"{table.header.place}: the header has no column 'level'")
    codes, names = pd.factorize(values[role])
    for n in np.flatnonzero(values[role] == "")[:1]:
        raise InputError(f"{columns.place(n)}: the level is empty")
    for row in skipped_rows(table):  # it would pass for a note, and its neighbours for one stay
        lacks_number = len(row.cells) > 1 and is_missing(row.cells[-1])
        if lacks_number or label(cell_at(row, table.column[role])) in set(names):
            raise InputError(f"{row.place}: the duration is not a number")
    levels = [level_of(name) for name in names]
    level = np.array(levels, object if any(isinstance(x, str) for x in levels) else None)[codes]

    breaks = np.zeros(len(level), bool)
    for name in values.keys() & SEGMENTS:
        breaks[1:] |= values[name][1:] != values[name][:-1]
    if {"event_start", "event_end"} <= values.keys():  # Clampfit leaves stretches out
        start, end = values["event_start"], values["event_end"]
        # It keeps its times in seven digits.
        breaks[1:] |= abs(start[1:] - end[:-1]) > 1e-6 * abs(start[1:]) + 1e-3 * np.median(
            end - start
        )
    source = Source(columns.origin, reading_of(table), columns.place, np.cumsum(breaks))
    return Intervals(level, duration, source)


def level_of(text: str) -> str | float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    return int(number) if number.is_integer() else number
