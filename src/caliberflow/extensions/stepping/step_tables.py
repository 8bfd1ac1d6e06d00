"""Read steps from a table: a row for each dwell, each step, or each frame of a staircase."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.segments import segment_roles
from caliberflow.extensions.formats.tables.kind import ColumnError
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.reader import open_table
from caliberflow.extensions.records.durations import FEWEST_CLOCK_STEPS, joined_conditions
from caliberflow.extensions.records.record_tables import (
    changes,
    follows_excluded,
    frames_of,
    is_one_frame,
    trace_starts,
)
from caliberflow.extensions.records.times import as_frame
from caliberflow.extensions.stepping.columns import (
    in_seconds,
    is_in_frames,
    length_of,
    lengths,
    motor_kind,
)
from caliberflow.extensions.stepping.sizes import Length, StepSource
from caliberflow.extensions.stepping.steps import Steps

TIMES = ("duration", "time", "dwell_before", "dwell_after")
# Step finders write these too. They follow from the others, or say how sure a step is.
REDUNDANT = ("index", "level_before", "level_after", "step_uncertainty")
ALIASES = {
    "step": ["steps", "stepsize", "step_size", "step_length", "stepx", "step_x"],
    "duration": ["tau"],
    "time": ["timestep", "time_step"],
    "index": ["indexstep"],
    "level_before": ["levelbefore"],
    "level_after": ["levelafter"],
    "step_uncertainty": ["steperror", "step_error", "error"],
    **{
        f"dwell_{side}": [f"{word}{side}" for word in ("dwell", "dwelltimestep", "dwell_time_")]
        for side in ("before", "after")
    },
}
SAME_DWELL = 1e-3  # of itself, by which one row's dwell after may miss the next one's dwell before
TICKING = 0.9  # of the times between rows that are one frame, in a table with a row per frame
MOST_MOVING = 0.7  # of a staircase's frames, that may show a new position. Noise moves in each


class Staircase(NamedTuple):
    """Dwells, with NaN for what the table does not list, and the rows that they come from."""

    position: Floats
    duration: Floats
    trace: Indices
    row: Indices
    row_of_step: Indices  # that leads to each
    frame: float = 0.0


class StepTable:
    """An open table of steps, with what the user has said of its units."""

    def __init__(
        self, table: MeasuredTable, step: Length, unit: str | None, frame: float | None
    ) -> None:
        self.table = table
        self.step = step
        self.unit = unit
        self.frame = frame
        self.conditions = table.conditions()
        self.is_labelled = bool(segment_roles(table))
        # A condition may change within a trace, as the load does in a fixed trap.
        self.starts = trace_starts(table, {}, np.zeros(len(table), bool))
        self.starts[0] = True
        if table.column.keys() & ({*TIMES} - {"time"}):  # a clock would show a gap itself
            self.starts |= follows_excluded(table, self.starts)

    def times(self, role: str) -> Floats:
        """Return a column in seconds. An index beside it may show that it counts samples."""
        table = self.table
        counts_frames = is_in_frames(table, role, self.unit)
        if not counts_frames and not table.headings[role].unit and self.index_shows_samples():
            if self.unit and not self.frame:
                raise InputError(
                    f"{table.header_place}: the dwells are the differences of the index, so they "
                    f"count samples, and not {self.unit}. Give the time between samples, as in "
                    "frame: 1 ms"
                )
            counts_frames = True
        values = in_seconds(table, role, self.unit, self.frame, counts_frames)
        if role != "time":
            table.refuse_rows(values < 0, "the dwell is negative")
        return values

    def index_shows_samples(self) -> bool:
        table = self.table
        if not ("index" in table and "dwell_before" in table and len(table) > FEWEST_CLOCK_STEPS):
            return False
        return bool(np.median(np.diff(table.look_at("index")) == table.look_at("dwell_before")[1:]))

    def after_zeros(self, dwell: Floats) -> Any:
        """Mark the rows whose dwell of 0 ends their trace, and start a new trace after those."""
        is_zero = ~(dwell > 0)
        if self.is_labelled:  # a zero within a trace is a dwell that was too brief to time
            trace = np.cumsum(self.starts)
            last_timed = np.zeros(trace[-1] + 1, int) - 1
            last_timed[trace[~is_zero]] = np.flatnonzero(~is_zero)
            is_zero &= np.arange(len(trace)) > last_timed[trace]
            self.table.refuse_rows(np.isnan(dwell) & ~is_zero, "the dwell is empty")
        ends = np.count_nonzero(is_zero & ~np.roll(is_zero, 1))
        if ends:
            self.table.draft.notes.append(f"{ends:,} traces ended by dwells of 0")
        is_new = np.roll(is_zero, 1) & ~is_zero & ~self.starts
        if is_new.any():
            warn(
                f"{self.table.place(is_new.argmax() - 1)}: this dwell of 0 was taken for the end "
                f"of a trace ({ends:,} in all). If it is only brief, label the traces in a column"
            )
        self.starts |= is_new
        return is_zero

    def part_at_conditions(self) -> None:
        """Without labels, rows at other conditions need not follow each other."""
        if not self.is_labelled:
            for values in self.conditions.values():
                self.starts |= changes(values)

    def by_dwell(self) -> Staircase:
        """Read a position with the time spent there."""
        duration = self.times("duration")
        rows = np.flatnonzero(~self.after_zeros(duration))
        self.part_at_conditions()
        trace = np.cumsum(self.starts)
        return Staircase(self.positions()[rows], duration[rows], trace[rows], rows, rows)

    def positions(self) -> Floats:
        position = lengths(self.table, "position", self.step)
        self.table.refuse_rows(np.isnan(position), "the position is empty")
        return position

    def by_time(self) -> Staircase:
        """Read a position at each frame, or the time at which each was reached."""
        table = self.table
        time = self.times("time")
        position = self.positions()
        table.refuse_rows(np.isnan(time), "the time is empty")
        self.part_at_conditions()
        is_within = ~self.starts[1:]
        ticks = np.diff(time)[is_within]
        rows = np.arange(len(time))
        if len(ticks) >= FEWEST_CLOCK_STEPS and is_one_frame(ticks).mean() >= TICKING:
            if np.diff(position)[is_within].astype(bool).mean() > MOST_MOVING:
                raise InputError(
                    f"{table.header_place}: the position changes in nearly every frame, so this "
                    "is no staircase. List a raw trace as `trace`, or give it to a step finder"
                )
            frame, starts = frames_of(table, time, self.starts)
            duration = np.full(len(time), frame)
            return Staircase(position, duration, np.cumsum(starts), rows, rows, frame)
        table.refuse_rows(
            (np.diff(time, prepend=0) < 0) & ~self.starts,
            "the time goes back. Label the traces in a column; or if these are the times spent at "
            "each position, call the column 'duration'",
        )
        table.draft.notes.append("each time as the moment at which its position was reached")
        duration = np.where(np.roll(self.starts, -1), np.nan, np.diff(time, append=0))
        return Staircase(position, duration, np.cumsum(self.starts), rows, rows)

    def by_step(self) -> Staircase:
        """Read steps with the dwells before them, after them, or both."""
        table = self.table
        sides = {
            side: self.times(side) for side in ("dwell_before", "dwell_after") if side in table
        }
        if not sides:
            raise self.which_side()
        size = lengths(table, "step", self.step)
        before, after = sides.get("dwell_before"), sides.get("dwell_after")
        is_zero = self.after_zeros(next(iter(sides.values())))
        if before is None:  # the last step of a trace has no dwell after it, but is a step
            is_zero &= np.roll(is_zero, 1) | self.starts | ~(abs(size) > 0)
        elif after is not None:
            self.part_at_other_dwells(before, after, is_zero)
        self.part_at_conditions()
        table.refuse_rows(np.isnan(size) & ~is_zero, "the step is empty")
        rows = np.flatnonzero(~is_zero)
        if not len(rows):
            raise InputError(f"{table.origin}: all of its dwells are 0")
        trace = np.cumsum(self.starts)[rows]
        return stairs_of(
            size[rows], trace, rows, *(x if x is None else x[rows] for x in (before, after))
        )

    def part_at_other_dwells(self, before: Floats, after: Floats, is_zero: Any) -> None:
        """Start a trace where a row's dwell before is not the last one's dwell after."""
        is_new = ~(abs(before - np.roll(after, 1)) <= SAME_DWELL * before) & ~self.starts & ~is_zero
        if is_new.any():
            warn(
                f"{self.table.place(is_new.argmax())}: its dwell before is not the dwell after of "
                f"the row above, so it was taken for the start of a new trace ({is_new.sum():,} "
                "in all)"
            )
        self.starts |= is_new

    def which_side(self) -> InputError:
        """Ask on which side of its step a dwell lies, with the hint for either answer."""
        table = self.table
        if "duration" not in table:
            return ColumnError(
                f"{table.header_place}: steps need a 'dwell before' or 'dwell after'"
            )
        roles = [*table.condition_names(), *segment_roles(table), "step"]
        others = "".join(f"{role}: {table.column[role] + 1}, " for role in roles)
        return InputError(
            f"{table.header_place}: {json.dumps(table.text('duration'), ensure_ascii=False)} could "
            "be the dwell before the step in its row, or the one after it. Call the column 'dwell "
            f"before' or 'dwell after', or say columns: {{{others}dwell before: "
            f"{table.column['duration'] + 1}}}, or the same with 'dwell after'"
        )


def stairs_of(
    size: Floats, trace: Indices, rows: Indices, before: Floats | None, after: Floats | None
) -> Staircase:
    """Turn steps into dwells. Each row has three places, of which it fills one or more.

    A dwell that is only listed before a step began with some other step. One that is only listed
    after its step is cut if it ends a trace, unless it is all of that trace.
    """
    is_first = np.diff(trace, prepend=-1) != 0
    is_last = np.roll(is_first, -1)
    reached = size.cumsum()
    left = np.r_[0, reached[:-1]]
    unlisted = np.full(len(size), np.nan)
    always = np.ones(len(size), bool)
    if after is not None:
        after = np.where(is_last & ~(after > 0), np.nan, after)
    if before is None:
        is_alone = is_first & is_last & ~np.isnan(after)  # type: ignore[arg-type]
        places = [
            (left, unlisted, is_first),
            (reached, after, always),
            (unlisted, unlisted, is_alone),
        ]
        step_rows = rows, rows, rows
    else:
        opens = is_first & (after is None)
        last_dwell = unlisted if after is None else after
        places = [
            (unlisted, unlisted, opens),
            (left, before, always),
            (reached, last_dwell, is_last),
        ]
        step_rows = rows, np.roll(rows, 1), rows
    position, duration, is_filled = (
        np.column_stack(part).ravel() for part in zip(*places, strict=True)
    )
    by_place = (
        position,
        duration,
        trace.repeat(3),
        rows.repeat(3),
        np.column_stack(step_rows).ravel(),
    )
    return Staircase(*(values[is_filled] for values in by_place))


def read_steps(
    path: str | Path,
    step: Any,
    model: Model,
    unit: str | None = None,
    dead_time: Any = 0,
    frame: Any = None,
    conditions: Mapping[str, Any] | None = None,
    observable: str | None = None,
    **hints: Any,
) -> Steps:
    """Read a table that has `position` with `duration` or `time`, or `step` with its dwells."""
    length = length_of(step)
    frame = None if frame is None else as_frame(frame, "s")
    numbers = ("position", "step", *REDUNDANT)
    kind = motor_kind(
        TIMES, numbers, [TIMES, ("position", "step")], ALIASES, length, model, conditions
    )
    with open_table(path, kind, Hints(**hints)) as table:
        opened = StepTable(table, length, unit, frame)
        has_sides = "step" in table and ("dwell_before" in table or "dwell_after" in table)
        if has_sides or "position" not in table:
            stairs = opened.by_step()
            role = "step"
        elif "duration" in table or "time" in table:
            stairs = opened.by_dwell() if "duration" in table else opened.by_time()
            role = "position"
        else:
            raise ColumnError(f"{table.header_place}: a position needs a 'duration' or a 'time'")
        for known in (*REDUNDANT, "time", "step", "position"):
            if known in table:
                table.as_written(known)
    length = Length(abs(length.size), length.unit or table.headings[role].unit)
    source = StepSource(
        table.origin,
        lambda n: table.place(stairs.row[n]),
        lambda n: table.place(stairs.row_of_step[n]),
        table.reading,
        stairs.frame,
        length,
    )
    columns = {name: values[stairs.row] for name, values in opened.conditions.items()}
    return Steps(
        stairs.position / length.size,
        stairs.duration,
        stairs.trace,
        dead_time,
        frame,
        joined_conditions(table.origin, columns, conditions),
        observable,
        source=source,
    )
