"""Dwell times in no order: many draws of one of a model's waits."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, frozen
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.network import Network
from caliberflow.errors import InputError, TooLargeError, UndefinedError
from caliberflow.extensions.dynamics.waits import Definition
from caliberflow.extensions.formats.measurements.columns import reading_of
from caliberflow.extensions.records import duals, lookup
from caliberflow.extensions.records.readers import read_durations
from caliberflow.extensions.records.record import SLACK, as_time, checked_durations
from caliberflow.extensions.records.stays import MOST_STATES, dual_rates, recurrent_states
from caliberflow.extensions.records.steps import ideal_step
from caliberflow.extensions.records.tabulation import ideal_span, ideal_table

YES = ("1", "1.0", "1,0", "true", "yes", "y", "x")
NO = ("0", "0.0", "0,0", "false", "no", "n", "", "-")


class Dwells:
    """Measured lengths of a wait, in any order.

    Args:
        wait: The name of a passage, a sojourn or an interval under the model's `dynamics`.
        duration: An array in the model's unit of time, or a file with a column `duration` and
            perhaps one `censored`.
        censored: True for each entry that had not ended when the watching did.
        shortest, longest: The times that could be observed. For a file they are in seconds, or a
            text such as "50 ms". Entries outside them are left out, with a warning.
        conditions: The parameters that this experiment sets.
        unit: Of a file's durations, unless its header says.
        hints: For a file: encoding, decimal and sheet.

    >>> import caliberflow as cf
    >>> cf.Dwells("bound_time", [0.3, 1.2, 5], censored=[False, False, True], shortest=0.05)
    <Dwells: 3 times of bound_time, 1 censored>
    """

    def __init__(
        self,
        wait: str,
        duration: ArrayLike | str | Path,
        censored: ArrayLike | None = None,
        shortest: float | str = 0,
        longest: float | str = math.inf,
        conditions: Mapping[str, float] | None = None,
        unit: str | None = None,
        **hints: Any,
    ) -> None:
        self.wait = wait
        self.conditions = dict(conditions or {})
        self.origin, self.form, self.time_unit = "the dwell times", "", None
        place: Any = entry_number
        if isinstance(duration, str | Path):
            columns, duration = read_durations(duration, unit, Hints(**hints), 1, wait)
            self.origin, self.form, self.time_unit = columns.origin, reading_of(columns.table), "s"
            place = columns.place
            if "censored" in columns.values and censored is None:
                censored = flags_of(columns.values["censored"], place)
        elif unit:
            raise InputError("an array of durations is in the model's unit, and takes no other")
        times = checked_durations(duration, place)
        flags = np.zeros(len(times)) if censored is None else np.asarray(censored)
        if flags.shape != times.shape or not np.isin(flags, (0, 1)).all():
            raise InputError(f"censored must be true or false for each of the {len(times):,} times")

        self.shortest = as_time(shortest, "shortest", self.time_unit)
        self.longest = as_time(longest, "longest", self.time_unit)
        is_seen = (times >= self.shortest * (1 - SLACK)) & (times <= self.longest * (1 + SLACK))
        if not (is_seen.any() and self.shortest < self.longest):
            raise InputError(f"{self.origin}: no time lies from {shortest} to {longest}")
        self.outside = int((~is_seen).sum())
        if self.outside:
            warn(
                f"{place(int(is_seen.argmin()))}: {self.outside:,} times such as this lie outside "
                f"{self.shortest:g} to {self.longest:g}, and were left out"
            )
        self.duration = frozen(times[is_seen])
        self.censored = flags[is_seen].astype(bool)

    @property
    def contents(self) -> str:
        words = f"{len(self.duration):,} times of {self.wait}, {self.censored.sum():,} censored"
        return f"{words}, and {self.outside:,} more left out" if self.outside else words

    def __repr__(self) -> str:
        return f"<Dwells: {self.contents}>"


def entry_number(n: int) -> str:
    return f"the dwell times, entry {n + 1}"


def flags_of(texts: Any, place: Any) -> Any:
    lowered = np.char.lower(texts.astype(str))
    for n in np.flatnonzero(~np.isin(lowered, YES + NO))[:1]:
        raise InputError(f"{place(n)}: censored is {texts[n]!r}; it must be 1 or 0, or yes or no")
    return np.isin(lowered, YES)


def start_of(network: Network, rate: Floats, definition: Definition) -> Floats:
    """Return the chance of each state as the wait starts, with its slopes."""
    topology = network.topology
    if not definition.is_steady:
        return duals.constant(definition.start / definition.start.sum(), len(rate))
    kept = recurrent_states(network)
    every, starting = (
        duals.matrix_of(topology.size, topology.source, topology.target, rate * marks)[:, kept]
        for marks in (1, definition.start)
    )
    inflow = duals.product(duals.stationary(every[:, :, kept])[:, None], starting)[:, 0]
    if not inflow[0].any():
        raise UndefinedError(f"{definition.never} in the steady state, so there is no such wait")
    return duals.normalized(inflow)


def wait_table(
    network: Network, slopes: Floats | None, definition: Definition, longest: float, points: int
) -> lookup.Table:
    """Tabulate a wait. It has one row, and the columns density and survival."""
    topology, rate = network.topology, dual_rates(network, slopes)
    if topology.size > MOST_STATES:
        raise TooLargeError(f"dwell times are fitted on up to {MOST_STATES} states")
    going_on, ending = (
        duals.matrix_of(topology.size, topology.source, topology.target, rate * marks)
        for marks in (~definition.ending, definition.ending)
    )
    start = start_of(network, rate, definition)
    is_reached = start[0] > 0
    for _ in range(topology.size):
        is_reached |= going_on[0, is_reached].any(axis=0)
    going_on, exits = going_on[:, is_reached][:, :, is_reached], ending[:, is_reached].sum(axis=2)
    escape = going_on.sum(axis=2) + exits
    generator, fastest = duals.less_diagonal(going_on, escape), float(escape[0].max()) or 1.0
    out = np.stack([exits, duals.constant(np.ones(exits.shape[1]), len(rate))], axis=-1)
    step = ideal_step(
        generator, exits, start[:, None, is_reached], out, ideal_span(fastest, points)
    )
    return ideal_table(step, generator, fastest, exits.shape[1], points, longest, False)
