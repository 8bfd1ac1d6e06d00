"""What steps say of a motor's motion, with no model."""

import numpy as np

from caliberflow.core.io.encoding import warn
from caliberflow.extensions.stepping.motion import Labels, motion_of
from caliberflow.extensions.stepping.recordings import recording_of
from caliberflow.extensions.stepping.sizes import Length
from caliberflow.extensions.stepping.steps import Steps
from caliberflow.extensions.stepping.trace_tables import (
    AtSetting,
    MeasuredTraces,
    named_setting,
    settings_of,
)

SAMPLES_PER_DWELL = 4  # at which a staircase is measured. More would change nothing
FEWEST_IN_A_ROW = 10  # dwells in the usual trace, below which no window fits in it


def traces_of(steps: Steps) -> MeasuredTraces:
    """Measure the staircase at each setting, as if it were a raw trace without noise."""
    origin = steps.source.origin
    length = steps.source.step or Length()
    measured = MeasuredTraces(origin, [], length, steps.observable, steps.source.form)
    is_new = np.diff(steps.segment, prepend=-1) != 0
    for values in steps.conditions.values():
        is_new[1:] |= (
            np.diff(np.broadcast_to(values, len(steps))) != 0 if np.ndim(values) else False
        )
    trace = is_new.cumsum()
    if np.bincount(trace)[trace].mean() < FEWEST_IN_A_ROW:
        warn(f"{origin}: too few of its steps follow each other at one setting to give a point")
        return measured
    is_listed = ~np.isnan(steps.duration)
    for setting, rows in settings_of(origin, steps.conditions, len(steps)):
        own = np.arange(len(steps))[rows]
        own = own[is_listed[own]]
        stairs = Steps(steps.position[own], steps.duration[own], trace[own])
        frame = max(stairs.duration.mean() / SAMPLES_PER_DWELL, steps.frame)
        raw = stairs.sample(frame, step=length.size)
        labels = Labels(named_setting(origin, setting, steps.conditions), length.unit, "s")
        recording = recording_of(raw.time, raw.position, raw.trace)
        measured.settings.append(
            AtSetting(setting, motion_of(recording, length.size, None, labels))
        )
    return measured
