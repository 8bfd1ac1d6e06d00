"""Read raw traces from a table of times and positions, and measure them at each condition."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.segments import segment_labels
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.reader import open_table
from caliberflow.extensions.models.settings import distinct_settings
from caliberflow.extensions.records.durations import joined_conditions
from caliberflow.extensions.records.record import MOST_SETTINGS
from caliberflow.extensions.records.record_tables import trace_starts
from caliberflow.extensions.records.times import as_frame, as_time
from caliberflow.extensions.stepping.columns import (
    in_seconds,
    is_in_frames,
    length_of,
    lengths,
    motor_kind,
)
from caliberflow.extensions.stepping.motion import Labels, Motion, motion_of
from caliberflow.extensions.stepping.recordings import recording_of
from caliberflow.extensions.stepping.sizes import Length

ALIASES = {"time": ["position_t"], "frame": ["frames", "frame_number"]}


class AtSetting(NamedTuple):
    """The motion at one setting. Each condition is a number or a formula."""

    conditions: dict[str, Any]
    motion: Motion


class MeasuredTraces(NamedTuple):
    """What the traces of one file show, with their times in seconds."""

    origin: str
    settings: list[AtSetting]
    step: Length
    observable: str | None
    reading: str


def trace_numbers(table: MeasuredTable, time: Floats, conditions: dict[str, Floats]) -> Indices:
    """Number each row's trace: by its label, or else by where the clock starts again."""
    if labelled := segment_labels(table):
        return labelled[0]
    is_back = np.diff(time, prepend=-np.inf) < 0
    starts = trace_starts(table, conditions, is_back)
    if is_back.any():
        warn(
            f"{table.place(is_back.argmax())}: the time goes back here, which was taken for the "
            f"start of a new trace ({is_back.sum():,} in all)"
        )
    return np.cumsum(starts)


def settings_of(
    origin: str, conditions: Mapping[str, Any], count: int
) -> list[tuple[dict[str, Any], Any]]:
    """Return each distinct setting of some conditions, with its rows."""
    varied = {name: values for name, values in conditions.items() if np.ndim(values)}
    if not varied:
        return [(dict(conditions), slice(None))]
    runs = np.flatnonzero(
        np.any([np.diff(x, prepend=np.nan) != 0 for x in varied.values()], axis=0)
    )
    distinct, of_run = distinct_settings({name: x[runs] for name, x in varied.items()}, len(runs))
    if of_run.max() >= MOST_SETTINGS:
        raise InputError(
            f"{origin}: it has {of_run.max() + 1:,} settings of {', '.join(varied)}, and may have "
            f"{MOST_SETTINGS}. Round them to fewer, or give each trace its mean"
        )
    setting = np.repeat(of_run, np.diff(runs, append=count))
    return [
        (
            {**conditions, **{k: float(x[n]) for k, x in distinct.items()}},
            np.flatnonzero(setting == n),
        )
        for n in range(of_run.max() + 1)
    ]


def named_setting(origin: str, setting: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    """Name a file, with the conditions that vary within it."""
    varied = [f"{name} = {value:g}" for name, value in setting.items() if np.ndim(given[name])]
    return f"{origin}, at {', '.join(varied)}" if varied else origin


def read_traces(
    path: str | Path,
    step: Any,
    model: Model,
    unit: str | None = None,
    frame: Any = None,
    window: Any = None,
    conditions: Mapping[str, Any] | None = None,
    observable: str | None = None,
    **hints: Any,
) -> MeasuredTraces:
    """Read a table with a `position`, a `time` or a `frame`, and any of a model's parameters."""
    length = length_of(step)
    frame = frame and as_frame(frame, "s")
    window = window and as_time(window, "the window", "s")
    required = [("position",), ("time", "frame")]
    kind = motor_kind(
        ("time",), ("position", "frame"), required, ALIASES, length, model, conditions
    )
    with open_table(path, kind, Hints(**hints)) as table:
        role = "time" if "time" in table else "frame"
        time = in_seconds(
            table, role, unit, frame, role == "frame" or is_in_frames(table, role, unit)
        )
        if "frame" in table:
            table.as_written("frame")  # which says nothing that the time does not
        position = lengths(table, "position", length)
        columns = table.conditions()
        trace = trace_numbers(table, time, columns)
    length = Length(abs(length.size), length.unit or table.headings["position"].unit)
    every = joined_conditions(table.origin, columns, conditions)
    found = []
    for setting, rows in settings_of(table.origin, every, len(time)):

        def place(n: int, rows: Any = rows) -> str:
            return str(table.place(np.arange(len(time))[rows][n]))

        recording = recording_of(time[rows], position[rows], trace[rows], place)
        labels = Labels(named_setting(table.origin, setting, every), length.unit, "s")
        found.append(AtSetting(setting, motion_of(recording, length.size, window or None, labels)))
    return MeasuredTraces(table.origin, found, length, observable, table.reading)
