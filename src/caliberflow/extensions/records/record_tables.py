"""Read a record from a table, which has a row for each interval or for each frame."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.segments import segment_labels, spelling_of
from caliberflow.extensions.formats.tables.cell_values import Place
from caliberflow.extensions.formats.tables.cells import cell_at, is_missing, is_number, label
from caliberflow.extensions.formats.tables.kind import SEGMENT_COLUMNS, ColumnError, Kind
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.records.durations import (
    FEWEST_CLOCK_STEPS,
    LEVEL_COLUMNS,
    columns_hint,
    is_clock,
    kind_of_table,
    seconds,
)
from caliberflow.extensions.records.record import Intervals, RecordSource

# A step of the clock is one frame if it is this near to the usual step. A dropped frame is not,
# while times that were printed with few digits are.
ONE_FRAME = 0.45
EVEN_SHARE = 0.6  # of the steps that are one frame; between random events it is about a third
MANY_REPEATS = 0.3  # of the rows. An idealization repeats a level only now and then
FEWEST_REPEATS = 20
MOST_PAUSES = 0.5  # of the rows; with more, the traces would hold no whole stay
JITTER = 0.05  # of a frame, beyond which uneven times get a warning
# Programs keep the times of events in floats of seven digits, and print fewer.
STORED_DIGITS, PRINTED_DIGITS = 1e-6, 1e-3  # of a time, and of the usual duration


def record_kind(model: Model | None, given: Collection[str] | None = None) -> Kind:
    """Declare the columns that the table of a record may have."""
    moments = [name for name in ("start", "end") if not (model and name in model.parameters)]
    kind = kind_of_table(
        times=("duration", "time", "event_start", "event_end", *moments),
        labels=(*LEVEL_COLUMNS, *SEGMENT_COLUMNS),
        required=[("duration", "time", "start"), LEVEL_COLUMNS],
        without_header=("level", "duration"),
        model=model,
        given=given,
    )
    return replace(kind, stand_ins=dict.fromkeys(moments, "duration"))


def intervals_of(table: MeasuredTable, unit: str | None) -> Intervals:
    """Return the intervals of a table, and the traces to which they belong."""
    level = levels_of(table)
    conditions = table.conditions()
    role = next(role for role in ("duration", "start", "time") if role in table)
    starts_trace = trace_starts(table, conditions, follows_pause(table, unit))
    steps = np.diff(table.look_at(role))[~starts_trace[1:]]
    is_framed = has_row_per_frame(level, steps)
    if role == "time" and is_framed:
        time = seconds(table, role, unit)
        return intervals_of_frames(table, level, time, starts_trace, conditions)
    if role != "start" and is_clock(table, role, steps):
        meaning = "the time of each frame" if is_framed else "when each interval begins"
        hint = columns_hint(table, {role: "time" if is_framed else "start"}, unit)
        raise InputError(
            f"{table.header_place}: the times in the column {table.column[role] + 1} only grow, "
            f"so they are no durations. If they are {meaning}, say {hint}"
        )
    starts_trace |= follows_excluded(table, starts_trace)
    warn_of_repeats(table, level, starts_trace)
    duration = seconds(table, role, unit)
    rows: Any = slice(None)
    if role == "start":
        duration, rows = durations_from_starts(table, duration, starts_trace, unit)
    place = Place(table.place.before, np.asarray(table.place.rows)[rows])
    source = RecordSource(table.origin, "", place, np.cumsum(starts_trace)[rows])
    source = source._replace(ends_whole=role == "start" and "end" not in table)
    return Intervals(
        level[rows], duration[rows], source, {k: x[rows] for k, x in conditions.items()}
    )


def durations_from_starts(
    table: MeasuredTable, start: Floats, starts_trace: Any, unit: str | None
) -> tuple[Floats, Any]:
    """Return how long each interval lasts, and mark those whose end is known."""
    table.refuse_rows(np.isnan(start), "the start is empty")
    if "end" in table:
        return seconds(table, "end", unit) - start, np.ones(len(start), bool)
    table.refuse_rows(
        (np.diff(start, prepend=0) < 0) & ~np.r_[True, starts_trace[1:]],
        "the time goes back. If a new trace starts here, label the traces in a column 'trace'",
    )
    table.draft.notes.append("each interval until the next starts, so without the last of a trace")
    return np.diff(start, append=np.nan), np.r_[~starts_trace[1:], False]


def follows_excluded(table: MeasuredTable, starts_trace: Any) -> Any:
    """Mark the rows above which `where` left some out, as those part a trace."""
    is_parted = table.follows(table.draft.excluded) & ~starts_trace
    if is_parted.any():
        warn(
            f"{table.place(is_parted.argmax())}: `where` left out the row above, so this was taken "
            f"for the start of a new trace ({is_parted.sum():,} in all)"
        )
    return is_parted


def warn_of_repeats(table: MeasuredTable, level: Any, starts_trace: Any) -> None:
    """Warn if many rows have the level of the one above, as they are joined into one stay."""
    joined = np.count_nonzero((~changes(level) & ~starts_trace)[1:])
    if joined >= max(MANY_REPEATS * len(level), FEWEST_REPEATS):
        warn(
            f"{table.origin}: {joined:,} of its {len(level):,} rows have the level of the row "
            "above, and were joined to that. If each row is a motor's step and the level is its "
            "direction, list the file as `steps`, with the size of each step"
        )


def level_role(table: MeasuredTable) -> str:
    """Return which column holds the level. One that is called `level` wins over the other names."""
    roles = [role for role in LEVEL_COLUMNS if role in table]
    if len(roles) > 1 and roles[0] != "level":
        first, second = (table.text(role) for role in roles[:2])
        raise ColumnError(
            f"{table.header_place}: the columns {first!r} and {second!r} could each be 'level'. "
            f"Set one aside, as in ignore: [{second}]"
        )
    return roles[0]


def levels_of(table: MeasuredTable) -> Any:
    """Return each row's level, as a number or a name. Refuse a row that lacks its duration."""
    role = level_role(table)
    texts = table.labels(role)
    table.refuse_rows(texts == "", "the level is empty")
    codes, names = pd.factorize(texts)
    # Such a row would pass for a note, and its neighbours for one stay.
    for row in table.draft.other_rows():
        is_below = row.number > table.draft.header.number
        has_level = label(cell_at(row, table.column[role])) in set(names[:100])
        if is_below and (has_level or (len(row.cells) > 1 and is_missing(row.cells[-1]))):
            raise InputError(f"{row.place}: the duration is not a number")
    levels = [level_of(name) for name in names]
    has_words = any(isinstance(level, str) for level in levels)
    return np.array(levels, object if has_words else None)[codes]


def level_of(text: str) -> str | float:
    """Return the number that a cell holds, or else its text."""
    try:
        number = float(text.replace(",", ".")) if is_number(text) else None
    except ValueError:
        return text
    if number is None:
        return text
    return int(number) if number.is_integer() else number


def changes(values: Any) -> Any:
    """Mark each row whose value differs from that of the row before."""
    return np.r_[False, values[1:] != values[:-1]]


def trace_starts(table: MeasuredTable, conditions: dict[str, Floats], after_pause: Any) -> Any:
    """Mark the rows that start a trace: after a pause, a header, a new label or an empty row."""
    starts = after_pause | table.follows(table.draft.repeats)
    labelled = segment_labels(table)
    if labelled:
        codes, labels = labelled
        spellings = pd.factorize(np.array([spelling_of(text) for text in labels]))[0]
        table.refuse_rows(
            changes(codes) & ~changes(spellings[codes]),
            "this trace's label differs from the one above only in its case or spelling, so it "
            "could be the same trace or another. Write them alike, or more unlike",
        )
        starts |= changes(codes)

    for name, values in conditions.items():
        unannounced = changes(values) & ~starts
        if labelled and unannounced.any():
            warn(
                f"{table.place(unannounced.argmax())}: {name} changes within a trace. What "
                "follows was taken for a new trace"
            )
        starts |= unannounced

    after_blank = table.follows_blank() & ~starts
    if after_blank.any():
        warn(
            f"{table.place(after_blank.argmax())}: the empty row above this was taken for the "
            f"start of a new trace ({after_blank.sum():,} in all). If the recording went on, "
            "remove it"
        )
    return starts | after_blank


def follows_pause(table: MeasuredTable, unit: str | None) -> Any:
    """Mark the events that do not start where the one before them ended."""
    if "start" in table and "end" in table:
        start, end = (seconds(table, role, unit) for role in ("start", "end"))
        slack = STORED_DIGITS * abs(end) + PRINTED_DIGITS * np.nanmedian(end - start)
        is_pause = np.r_[False, abs(start[1:] - end[:-1]) > slack[1:]]
        if is_pause.mean() > MOST_PAUSES:
            raise InputError(
                f"{table.place(is_pause.argmax())}: this interval does not start where the one "
                "above ends, nor do many others. List every interval, and give each the end at "
                "which the next one starts"
            )
        return is_pause
    if not all(role in table for role in ("event_start", "event_end", "duration")):
        return np.zeros(len(table), bool)
    duration = seconds(table, "duration", unit)
    own_unit = table.headings["duration"].unit or unit
    start, end = (
        seconds(table, role, None if table.headings[role].unit else own_unit)
        for role in ("event_start", "event_end")
    )
    slack = STORED_DIGITS * abs(end) + PRINTED_DIGITS * np.nanmedian(duration)
    is_off = ~(abs(end - start - duration) <= 2 * slack)
    if is_off.any():
        warn(
            f"{table.place(is_off.argmax())}: the event's start and end do not give its duration, "
            f"in {is_off.sum():,} rows in all. The duration was used"
        )
    return np.r_[False, abs(start[1:] - end[:-1]) > slack[1:]]


def is_one_frame(steps: Floats) -> Any:
    """Mark the steps of a clock that are about as long as the usual one."""
    forward = steps[steps > 0]
    usual = np.median(forward) if len(forward) else np.nan
    return abs(steps / usual - 1) < ONE_FRAME


def has_row_per_frame(level: Any, steps: Floats) -> bool:
    """Tell whether the times tick evenly, while the level sometimes stays the same."""
    if len(steps) < FEWEST_CLOCK_STEPS or changes(level)[1:].all():
        return False
    return bool(is_one_frame(steps).mean() >= EVEN_SHARE)


def frames_of(table: MeasuredTable, time: Floats, starts_trace: Any) -> tuple[float, Any]:
    """Return the frame of a table with a row for each, and the rows that start a trace."""
    table.refuse_rows(np.isnan(time), "the time is empty")
    within = np.flatnonzero(~starts_trace[1:]) + 1
    steps = time[within] - time[within - 1]
    is_regular = is_one_frame(steps)
    frame = float(f"{steps[is_regular].mean():.12g}")

    irregular = within[~is_regular]
    is_too_soon = (steps[~is_regular] >= 0) & (steps[~is_regular] < frame)
    if is_too_soon.any():
        raise InputError(
            f"{table.place(irregular[is_too_soon][0])}: this follows the row above by less than "
            f"a frame of {frame:g} s. A table with a row per frame needs evenly spaced times"
        )
    if len(irregular):
        warn(
            f"{table.place(irregular[0])}: the time jumps here, which was taken for the start of "
            f"a new trace ({len(irregular):,} in all)"
        )
    deviation = abs(steps[is_regular] / frame - 1)
    if deviation.max() > JITTER:
        warn(
            f"{table.place(within[is_regular][deviation.argmax()])}: the times are uneven by up "
            f"to {deviation.max():.0%}, and were taken as frames of {frame:g} s"
        )

    starts_trace = starts_trace.copy()
    starts_trace[irregular] = True
    table.draft.notes.append("a row per frame")
    return frame, starts_trace


def intervals_of_frames(
    table: MeasuredTable, level: Any, time: Floats, starts_trace: Any, conditions: dict[str, Floats]
) -> Intervals:
    """Join the frames of each level that follow each other into an interval."""
    frame, starts_trace = frames_of(table, time, starts_trace)
    first = np.r_[0, np.flatnonzero(changes(level) | starts_trace)]
    duration = np.diff(first, append=len(level)) * frame
    place = Place(table.place.before, np.asarray(table.place.rows)[first])
    source = RecordSource(table.origin, "", place, np.cumsum(starts_trace)[first], frame=frame)
    return Intervals(level[first], duration, source, {k: v[first] for k, v in conditions.items()})
