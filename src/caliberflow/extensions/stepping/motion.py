"""A motor's velocity and randomness from its raw traces, with no model and no step finder."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from caliberflow.core.io.encoding import warn
from caliberflow.display import Displayed, Summary, number, plot_of
from caliberflow.errors import InputError
from caliberflow.extensions.stepping.estimates import Estimates, longest_window, wanted_window
from caliberflow.extensions.stepping.recordings import outline, recording_of, warn_of_jumps
from caliberflow.extensions.stepping.windows import (
    Pieces,
    Recording,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SURE = 3  # errors, by which a velocity differs from zero
FEWEST_STEPS = 200  # which give a randomness to about a quarter of itself
LOOSE = 0.3  # a relative error of the variance, from which its interval is no longer symmetric
AGAINST = 0.1  # of the traces, that may run the other way than the rest without a warning


class Labels(NamedTuple):
    """What messages and figures call some traces, and their units."""

    origin: str = "the traces"
    length: str = ""
    time: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Motion(Displayed):
    """How some traces move. Each `_error` is such that 1.96 of it make a 95% interval.

    Attributes:
        velocity, variance: v, and V = lim Var(position) / t, in the units of the traces.
        randomness: V / (v step). It has the sign of v, and is NaN at stall.
        entropy_bound: 2 v² / V. The motor produces at least so many k_B per unit of time.
        spread: The standard deviation of the molecules' own velocities.
        step, traces, steps: As given; how many traces there are; how many steps they cover.
        window: V is the slope of the displacement's variance from this time to twice that.
        by_window: A table of the variance and the randomness, had the window been another.
        assumptions: What the result takes for granted, in one line.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [20, 20])
    >>> raw = cf.simulate_steps(net, net.flux(0, 1), 200, traces=50).sample(0.01, noise=0.3)
    >>> print(f"{cf.motion(raw.time, raw.position, 1, raw.trace).entropy_bound:.0e}")
    4e+01
    """

    velocity: float
    velocity_error: float
    variance: float
    variance_error: float
    randomness: float
    randomness_error: float
    entropy_bound: float
    entropy_bound_error: float
    spread: float
    step: float
    traces: int
    steps: float
    window: float
    by_window: pd.DataFrame
    labels: Labels
    outline: pd.DataFrame = field(repr=False)  # some samples of some traces, for a figure

    @property
    def assumptions(self) -> str:
        """What was taken for granted about the traces."""
        _, length, time = self.labels
        words = [
            "each trace is steady, at a speed of its own",
            f"steps of {self.step:g} {length}".strip(),
            f"the motor and the noise forget within {self.window:.3g} {time}".strip(),
        ]
        if np.isnan(self.randomness) and self.variance > 0:
            words.append("at stall, where the randomness has no value")
        return "; ".join(words)

    def _summary(self) -> Summary:
        names = ["velocity", "variance", "randomness", "entropy_bound"]
        columns = {
            "quantity": names,
            "value": [getattr(self, name) for name in names],
            "error": [getattr(self, f"{name}_error") for name in names],
        }
        title = f"{self.traces:,} traces, {number(round(self.steps))} steps; {self.assumptions}"
        return Summary(title, columns, len(names))

    def plot(self) -> "Figure":
        """Draw the traces, and the randomness against the window."""
        return plot_of(self)


def motion(
    time: ArrayLike,
    position: ArrayLike,
    step: float,
    segment: ArrayLike | None = None,
    window: float | None = None,
) -> Motion:
    """Find a motor's velocity and randomness from noisy positions.

    Args:
        time, position: Of each sample. A position of NaN, or a time that is left out, is a gap.
        step: The length of one step, in the unit of the positions.
        segment: The number or the name of each sample's trace, if there are several.
        window: A time that outlasts the motor's memory; by default that of two steps.

    Returns:
        `Motion`. An `InputWarning` says if the window is too short, or the data are too few.

    Raises:
        InputError: If the time does not grow within a trace, or no trace has two samples.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [20, 20])
    >>> raw = cf.simulate_steps(net, net.flux(0, 1), 200, traces=50).sample(0.01, 3, step=8)
    >>> found = cf.motion(raw.time, raw.position, step=8, segment=raw.trace)
    >>> print(round(found.velocity, -1), round(found.randomness, 1))
    80.0 0.5
    """
    return motion_of(recording_of(time, position, segment), step, window, Labels())


def motion_of(recording: Recording, step: Any, window: Any, labels: Labels) -> Motion:
    """Measure a recording, and warn of what could make the result wrong."""
    for name, value in (("step", step), ("window", 1 if window is None else window)):
        if not (isinstance(value, int | float | np.number) and 0 < value < math.inf):
            raise InputError(f"{name} is {value!r}; it must be a positive number")
    stretches = recording.stretches()
    warn_of_jumps(recording, step, labels.origin)
    wanted = window or wanted_window(recording, stretches, step)
    used = window or min(wanted, longest_window(recording, stretches))
    frames = max(round(used / recording.frame), 1)
    pieces = recording.cut(stretches, frames * recording.frame)
    estimates = Estimates(recording, pieces, frames, step)
    velocity, velocity_error = estimates.velocity()
    values, errors = estimates.over(estimates.chosen)
    by_window = estimates.table()
    if abs(velocity) <= SURE * velocity_error:
        values[1] = errors[1] = np.nan
        by_window[["randomness", "randomness_error"]] = np.nan
    if not values[0] > 0:
        values[:] = errors[:] = np.nan
    steps = abs(stretches.distance).sum() / step
    found = Motion(
        velocity,
        velocity_error,
        variance=float(values[0]),
        variance_error=float(errors[0]),
        randomness=float(values[1]),
        randomness_error=float(errors[1]),
        entropy_bound=float(values[2]),
        entropy_bound_error=float(errors[2]),
        spread=estimates.spread,
        step=float(step),
        traces=len(np.unique(pieces.trace)),
        steps=float(np.fmax(steps, values[0] * stretches.length.sum() / step**2)),
        window=frames * recording.frame,
        by_window=by_window,
        labels=labels,
        outline=outline(recording),
    )
    for doubt in filter(None, (too_few(found), too_short(found, estimates, wanted))):
        warn(f"{labels.origin}: {doubt}")
    warn_of_directions(found, stretches)
    return found


def too_few(found: Motion) -> str:
    """Say so if the data cannot give a randomness that is to be trusted."""
    if np.isnan(found.variance):
        return "the traces are too few, too short or too noisy for a variance or a randomness"
    if found.steps < FEWEST_STEPS or not found.variance_error < LOOSE * found.variance:
        return (
            f"the data are too few, with about {found.steps:.0f} steps, so the randomness and its "
            "error are rough. Some thousands give it to a tenth"
        )
    return ""


def too_short(found: Motion, estimates: Estimates, wanted: float) -> str:
    """Say so if the window may not have outlasted the memory."""
    unit = found.labels.time
    start = f"the window of {found.window:.3g} {unit}".strip()
    if not estimates.is_level(estimates.chosen):
        pairs = range(estimates.chosen + 1, len(estimates.windows) - 1)
        level = next(pair for pair in pairs if estimates.is_level(pair))
        longer = f"{estimates.windows[level]:.3g} {unit}".strip()
        return (
            f"{start} has not outlasted the memory: the randomness has not levelled off, as "
            f"with pauses or filtered noise. Look at its plot, and try a window of {longer} or more"
        )
    if 2 * found.window <= wanted and np.isfinite(found.variance):
        return (
            f"the traces are so short that {start} holds under one step, and may not outlast the "
            "memory"
        )
    return ""


def warn_of_directions(found: Motion, stretches: Pieces) -> None:
    """Warn if many traces surely run one way, and many the other."""
    is_sure = stretches.distance**2 > SURE**2 * (found.variance * stretches.length + found.step**2)
    forward, backward = (
        np.count_nonzero(is_sure & (sign * stretches.distance > 0)) for sign in (1, -1)
    )
    if min(forward, backward) > AGAINST * len(is_sure):
        warn(
            f"{found.labels.origin}: {forward} traces run forwards and {backward} backwards, and "
            "their velocities cancel. If the tracks point both ways, turn the positions of some"
        )
