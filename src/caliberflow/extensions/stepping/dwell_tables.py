"""Tabulate a motor's dwell, and lay the table out for the forward pass of a record.

To that pass, the *level* of a dwell is the step that led to it. Each size of step is a level,
with all the entries. Three more have one entry each, which is a mixture of states.
"""

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.errors import TooLargeError
from caliberflow.extensions.records import duals, lookup
from caliberflow.extensions.records.forward import StayChain, padded
from caliberflow.extensions.records.frames import frames_up_to
from caliberflow.extensions.records.lookup import StayTable
from caliberflow.extensions.records.stays import Resolution
from caliberflow.extensions.records.tabulation import Extent
from caliberflow.extensions.stepping.missed_dwells import LongDwells
from caliberflow.extensions.stepping.motor import Line, Motor
from caliberflow.extensions.stepping.sizes import Instrument
from caliberflow.extensions.stepping.views import EveryDwell, OncePerFrame, View

# The first dwell of a trace; one after a step that is not listed; and the first of the sizes. As
# what follows a dwell, the two in between are any step forwards and any step backwards.
FIRST, FORWARD, BACKWARD, SIZED = range(4)
MARGINS = (0, 1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45)  # of a line, in the model's largest steps
MOST_POSITIONS = 120
SAFETY = 0.01  # of the tolerance, as a rare dwell may need a longer line than the usual one
ROUNDING = 1e-12  # below which two lines cannot be told apart


def levels_of(steps: Floats, sizes: Indices) -> Indices:
    """Return the level that follows each step."""
    listed = SIZED + np.searchsorted(sizes, steps)
    return np.where(np.isnan(steps), FORWARD, np.where(steps == 0, FIRST, listed))


def view_of(motor: Motor, sizes: Indices, instrument: Instrument, resolution: Resolution) -> View:
    """Return the instrument's view, on a line so long that a longer one would show the same."""
    every = np.r_[0, sizes, motor.sizes]

    def line(margin: int) -> Line:
        beyond = margin * abs(motor.sizes).max()
        if np.ptp(every) + 2 * beyond > MOST_POSITIONS:
            raise TooLargeError(
                f"the motor can pass over {MOST_POSITIONS} positions before it is seen again"
            )
        return Line(every.min() - beyond, every.max() + beyond)

    if not instrument.dead_time:
        return EveryDwell(motor, Line(every.min(), every.max()), 0.0, resolution)
    kind = OncePerFrame if instrument.is_sampled else LongDwells
    time = instrument.frame if instrument.is_sampled else instrument.dead_time
    plain = motor.without_slopes()

    def chances(margin: int) -> Floats:
        view = kind(plain, line(margin), time, resolution)
        found = view.arrivals[0].sum(axis=1)
        return np.r_[found[view.line.zero + sizes], found.sum()]

    tolerance = max(SAFETY * resolution.tolerance, ROUNDING)
    shorter = chances(0)
    for margin, wider in zip(MARGINS, (*MARGINS[1:], MOST_POSITIONS), strict=True):
        longer = chances(wider)
        if not (abs(longer - shorter) > tolerance * longer).any():
            return kind(motor, line(margin), time, resolution)
        shorter = longer
    raise AssertionError("the last line is past the limit")


class DwellTables:
    """The density and the survival of a dwell, from each entry of each level.

    Attributes:
        bounds: Level a has the entries from bounds[a] to bounds[a + 1].
        row_of: The row of the tables that serves each entry.
        start: How often each entry begins a dwell, as a share of those at its level.
    """

    def __init__(self, view: View, sizes: Indices, instrument: Instrument, longest: float) -> None:
        self.instrument = instrument
        line = view.line
        count = len(view.entries)
        depth = len(view.arrivals)
        self.bounds = np.r_[:SIZED, SIZED + count * np.arange(len(sizes) + 1)]
        self.row_of = np.r_[count, count + 1, count + 1, np.tile(np.arange(count), len(sizes))]
        by_size = np.nan_to_num(duals.normalized(view.arrivals[:, line.zero + sizes]))
        self.start = np.hstack([duals.constant(np.ones(SIZED), depth), by_size.reshape(depth, -1)])

        after_any = duals.normalized(view.arrivals.sum(axis=1, keepdims=True))
        rows = [view.recognized, view.first[:, None], duals.product(after_any, view.recognized)]
        columns = np.zeros((len(line), count, len(self.row_of)))
        columns[line.positions > 0, :, FORWARD] = 1
        columns[line.positions < 0, :, BACKWARD] = 1
        for n, size in enumerate(sizes, SIZED):
            columns[line.zero + size, :, self.entries_of(n)] = np.eye(count)
        extent = Extent(view.resolution.points, longest, to_the_end=False, with_survival=True)
        tables = view.tables(np.hstack(rows), columns.reshape(len(line) * count, -1), extent)
        assert tables.survival is not None
        self.density: StayTable = tables.density
        self.survival: StayTable = tables.survival

    def entries_of(self, level: int) -> slice:
        return slice(*self.bounds[level : level + 2])

    def elapsed(self, duration: Floats) -> Floats:
        """Return the time at which the tables hold a dwell: the time since it was recognized."""
        since = duration - self.instrument.dead_time
        return frames_up_to(since, self.instrument.frame) if self.instrument.is_sampled else since

    def chain(self) -> tuple[StayTable, StayChain]:
        """Return both tables as one, in which the unfinished dwells follow the whole ones."""
        points, rows, size, given = self.density.values.shape
        start = padded(self.start)
        depth = start.shape[1]
        values = np.zeros((2, rows, points, size, depth))
        values[0, ..., :given] = self.density.values.swapaxes(0, 1)
        values[1, :, :, :1, :given] = self.survival.values.swapaxes(0, 1)
        logs = [table.logs[:, self.row_of] for table in (self.density, self.survival)]
        end = padded(duals.constant(np.eye(size)[FORWARD] + np.eye(size)[BACKWARD], given))
        row_of = np.r_[self.row_of, rows + self.row_of]
        flat = values.reshape(2 * rows, points, -1)
        chain = StayChain(flat, row_of, self.bounds, start, start, end, np.eye(depth)[0])
        return self.density._replace(logs=np.ascontiguousarray(np.hstack(logs))), chain

    def hazards(self, level: int, time: Floats) -> Floats:
        """Return [time, next level]: the rate at which a dwell of that age ends so."""
        dead_time, frame = self.instrument
        age = self.elapsed(time + (frame / 2 if self.instrument.is_sampled else 0))
        # A dwell that ends at some time is seen to have ended one dead time later.
        seen = age if self.instrument.is_sampled else age + dead_time
        rows = self.row_of[self.entries_of(level)]
        weights = self.start[0, self.entries_of(level)]
        ending, ending_logs = lookup.at(self.density, age)
        left, left_logs = lookup.at(self.survival, seen)
        top = left_logs[:, rows].max(axis=1, keepdims=True)
        above = np.einsum(
            "tr,trc->tc", weights * np.exp(ending_logs[:, rows] - top), ending[0][:, rows]
        )
        below = (weights * np.exp(left_logs[:, rows] - top) * left[0][:, rows, 0]).sum(axis=1)
        per_time = frame if self.instrument.is_sampled else 1
        return np.add.reduceat(above, self.bounds[:-1], axis=1) / below[:, None] / per_time
