"""The likelihood of steps at one setting of their conditions, by the forward pass of a record."""

from copy import copy

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import warn
from caliberflow.core.network import Network
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import TooLargeError, UndefinedError, listing
from caliberflow.extensions.records.forward import pass_through
from caliberflow.extensions.records.groups import Groups
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import RESOLUTIONS, Resolution
from caliberflow.extensions.stepping.dwell_tables import (
    FIRST,
    MOST_POSITIONS,
    SIZED,
    DwellTables,
    levels_of,
    view_of,
)
from caliberflow.extensions.stepping.missed_dwells import LongDwells
from caliberflow.extensions.stepping.motor import Motor
from caliberflow.extensions.stepping.sizes import Dwelling, Instrument

FEWEST_SINGLE = 0.05  # of the steps. With fewer that one jump can make, the count is likely wrong
FEWEST_TO_JUDGE = 20  # steps


def check_sizes(dwelling: Dwelling, own: Indices, instrument: Instrument) -> None:
    """Refuse a step that no jumps of a model's `own` sizes can make."""
    count = dwelling.length
    made = listing(str(count._replace(size=size * count.size)) for size in own)
    for size in dwelling.sizes.tolist():
        if size in own:
            continue
        start = f"{dwelling.first_with(size)} is none that the model can make; it has {made}"
        if not (own * size > 0).any():
            raise UndefinedError(
                f"{start}. Add a transition that steps this way. If all positions count the "
                "other way than the observable, change their sign, or that of `step`"
            )
        if not instrument.dead_time:
            raise UndefinedError(
                f"{start}. If a brief dwell between two steps was missed, give the dead_time or "
                "the frame. If not, check `step`, or add a transition of this size"
            )
        if abs(size) > MOST_POSITIONS // 2:
            raise UndefinedError(f"{start}. If the motor slipped there, begin a new trace")
    listed = dwelling.after[np.nan_to_num(dwelling.after) != 0]
    if len(listed) >= FEWEST_TO_JUDGE and np.isin(listed, own).mean() < FEWEST_SINGLE:
        warn(
            f"{dwelling.source.origin}: hardly any step is one of the model's, {made}, so nearly "
            "all were taken for several. Check `step`"
        )


def groups_of(dwelling: Dwelling, sizes: Indices, instrument: Instrument) -> Groups:
    """Return the dwells that follow each other. A listed last step gets a dwell just recognized."""
    is_last = np.append(~dwelling.follows[1:], True)
    is_stepped = is_last & (np.nan_to_num(dwelling.after) != 0)
    stay = np.repeat(np.arange(len(is_last)), 1 + is_stepped)
    is_added = np.diff(stay, prepend=-1) == 0
    level = levels_of(np.where(is_added, dwelling.after[stay], dwelling.before[stay]), sizes)
    duration = np.where(is_added, 0, dwelling.duration[stay]).clip(instrument.dead_time)
    first = np.flatnonzero(~dwelling.follows[stay] & ~is_added)
    ends_cut = ~np.isnan(dwelling.after[is_last])
    return Groups(level, duration, np.r_[first, len(stay)], stay, level[first] == FIRST, ends_cut)


class StepEvidence:
    """Steps in whole counts, ready to be held against many networks.

    Args:
        size_of_each: The step of each of the network's transitions.
    """

    def __init__(self, dwelling: Dwelling, size_of_each: Indices, instrument: Instrument) -> None:
        check_sizes(dwelling, np.unique(size_of_each[size_of_each != 0]), instrument)
        self.dwelling = dwelling
        self.size_of_each = size_of_each
        self.instrument = instrument
        self.sizes = dwelling.sizes
        self.groups = groups_of(dwelling, self.sizes, instrument)
        self.most_width = np.inf  # of a step in time, beyond which a search tries no point

    def sampled(self, thinning: float) -> "StepEvidence":
        """Return the evidence of about one in `thinning` of the dwells."""
        other = copy(self)
        other.groups = self.groups.sampled(thinning)
        return other

    def width(self, network: Network) -> int:
        """Return how many unknowns a search must solve for in each step in time."""
        motor = Motor.of(network, self.size_of_each, None)
        with np.errstate(all="ignore"):
            view = view_of(motor, self.sizes, self.instrument, RESOLUTIONS[0])
        return view.width if isinstance(view, LongDwells) else 0

    def tables(
        self, network: Network, slopes: Floats | None, resolution: Resolution, longest: float
    ) -> DwellTables:
        """Tabulate the network's dwell as this instrument sees it."""
        network.require_single("a likelihood")
        with np.errstate(all="ignore"), serial_blas():
            motor = Motor.of(network, self.size_of_each, slopes)
            view = view_of(motor, self.sizes, self.instrument, resolution)
            is_trial = resolution.tolerance >= RESOLUTIONS[0].tolerance
            if is_trial and isinstance(view, LongDwells) and view.width > self.most_width:
                raise TooLargeError("the rates are too far past the dead time")
            if not np.isfinite(view.first).all():
                raise UndefinedError(
                    f"{self.dwelling.source.origin}: the model's dwells are all far shorter than "
                    "the dead time; start from slower rates"
                )
            return DwellTables(view, self.sizes, self.instrument, longest)

    def scores(
        self,
        network: Network,
        slopes: Floats | None,
        resolution: Resolution,
        start: Floats | None = None,
    ) -> Scores:
        """Return ln L and its slopes, as those of a record are. Steps have no `start`."""
        groups = self.groups
        tables = self.tables(network, slopes, resolution, groups.duration.max())
        timed = groups._replace(duration=tables.elapsed(groups.duration))
        results, failed = pass_through(*tables.chain(), timed)
        if failed >= 0:
            raise self.impossible(failed)
        directions = len(tables.start) - 1
        information = results.information[:directions, :directions]
        return Scores(float(results.logs.sum()), results.gradient[:directions], information)

    def impossible(self, n: int) -> UndefinedError:
        return impossible_dwell(self.dwelling, int(self.groups.stay[n]))

    def expected(self, network: Network, which: Indices, watched: Floats, edges: Floats) -> Floats:
        """Return [cell, next level]: how many of some dwells should end between the edges.

        Each was `watched` for some time, and meets the hazard of its level for that long.
        """
        tables = self.tables(network, None, RESOLUTIONS[0], edges[-1] + self.instrument.dead_time)
        level = levels_of(self.dwelling.before[which], self.sizes)
        total = np.zeros((len(edges) - 1, SIZED + len(self.sizes)))
        for own in np.unique(level).tolist():
            times = np.sort(watched[level == own])
            shorter = np.searchsorted(times, edges)
            until = np.r_[0, times.cumsum()][shorter] + edges * (len(times) - shorter)
            with np.errstate(all="ignore"):
                hazards = tables.hazards(own, (edges[:-1] + edges[1:]) / 2)
            total += np.diff(until)[:, None] * np.nan_to_num(hazards)
        return total


def impossible_dwell(dwelling: Dwelling, n: int) -> UndefinedError:
    return UndefinedError(
        f"{dwelling.source.place(dwelling.rows[n, 0])}: the model cannot produce this dwell with "
        "the steps around it. If a brief dwell was missed, give the dead_time; if not, add a "
        "transition for such a step, or start from rates that are nearer to the data"
    )
