"""Durations that are whole numbers of frames, as a camera or a digitizer gives them."""

import math
from collections.abc import Callable

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.errors import InputError

FEWEST_DURATIONS = 50  # that can show a frame which no header states
FEWEST_DISTINCT = 3  # values among them, as any two are near the multiples of some step
FRAMES_PER_STAY = 50  # with more in the median stay, time is as good as continuous
# A duration may miss a whole number of frames by this share of one, as 1/30 s is printed as 0.033.
PRINTED = 0.05
STORED = 2e-7  # and by this share of itself, as programs keep it in a float of 32 bits
# Among fewer distinct durations, some step may come within `PRINTED` of all by chance.
DISTINCT_BEYOND_CHANCE = 12
SAMPLE = 2000  # durations from which a step is guessed, before it is held against all
SAME_TIME = 1e-6  # of a frame, by which a limit such as a dead time may miss a whole number


def is_whole(durations: Floats, frame: float, slack: float = PRINTED) -> np.ndarray:
    frames = durations / frame
    return abs(frames - np.rint(frames)) <= slack + STORED * frames


def in_whole_frames(durations: Floats, frame: float, place: Callable[[int], str]) -> Floats:
    """Round durations to whole frames, and refuse one that is not near any."""
    is_off = ~is_whole(durations, frame)
    if is_off.any():
        n = int(is_off.argmax())
        raise InputError(
            f"{place(n)}: the duration {durations[n]:g} is {durations[n] / frame:.4g} frames of "
            f"{frame:g}, which is no whole number. Is the frame right, and in the same unit?"
        )
    return np.rint(durations / frame) * frame


def frames_from(shortest: Floats | float, frame: float) -> Floats:
    """Return the fewest frames that last at least some time. Less than one is never seen."""
    return np.maximum(np.ceil(np.asarray(shortest) / frame - SAME_TIME), 1)


def frames_up_to(longest: Floats | float, frame: float) -> Floats:
    """Return the most frames that last at most some time."""
    return np.floor(np.asarray(longest) / frame + SAME_TIME)


def is_coarse(frame: float, stays: Floats) -> bool:
    """Tell whether a frame is long enough to matter."""
    return bool(frame * FRAMES_PER_STAY > np.median(stays))


def common_step(durations: Floats) -> float:
    """Return the longest coarse step of which all durations are whole multiples, or else 0."""
    positive = durations[durations > 0]
    if len(positive) < FEWEST_DURATIONS:
        return 0.0
    distinct = np.unique(np.r_[positive[:: math.ceil(len(positive) / SAMPLE)], positive.min()])
    if len(distinct) < FEWEST_DISTINCT:
        return 0.0
    slack = PRINTED if len(distinct) >= DISTINCT_BEYOND_CHANCE else SAME_TIME
    most_in_shortest = int(FRAMES_PER_STAY * distinct[0] / np.median(positive))
    for frames in range(1, most_in_shortest + 1):
        step = refined_step(distinct, distinct[0] / frames)
        if is_whole(distinct, step, slack).all() and is_whole(positive, step, slack).all():
            return with_fewest_digits(step, distinct)
    return 0.0


def refined_step(ascending: Floats, step: float) -> float:
    """Fit a step to ever longer durations, whose frames the step so far can count."""
    reach = ascending[0]
    while reach < 2 * ascending[-1]:
        reach *= 2
        near = ascending[ascending <= reach]
        frames = np.rint(near / step)
        step = float(near @ frames / (frames @ frames))
    return step


def with_fewest_digits(step: float, durations: Floats) -> float:
    """Return 0.1 for 0.09999999, if that serves about as well."""
    frames = np.rint(durations / step)
    allowed = 2 * abs(durations - frames * step).max() + STORED * durations
    for digits in range(1, 12):
        rounded = float(f"{step:.{digits}g}")
        if (abs(durations - frames * rounded) <= allowed).all():
            return rounded
    return step
