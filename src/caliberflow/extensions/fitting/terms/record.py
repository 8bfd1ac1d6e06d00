"""What a record adds to a fit."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, TooLargeError
from caliberflow.extensions.dynamics.starts import Start
from caliberflow.extensions.fitting.terms.likelihood import LikelihoodTerm
from caliberflow.extensions.records import histograms
from caliberflow.extensions.records.likelihood import Evidence, Scores
from caliberflow.extensions.records.omissions import NEGLIGIBLE_ENDS
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.stays import RESOLUTIONS, Resolution, Stays
from caliberflow.extensions.records.times import time_factor

FASTEST_TRIAL = 150  # jumps per dead time. Beyond that a trial is slow, and no rate is determined


class RecordTerm(LikelihoodTerm):
    """A record at one setting of its conditions, with its times in the model's unit."""

    kind = "record"

    def __init__(self, model: Model, free: Sequence[str], record: Record) -> None:
        super().__init__(model, free)
        self.origin = record.source.origin
        if not model.levels:
            raise InputError.at(model.origin, f"it has no levels, which {self.origin} needs")
        self.set_conditions(record.conditions)
        self.settings = self.conditions
        if record.start is not None:
            self.start = Start(model, record.start, free, self.origin, self.formulas)
        network = self.model.network(self.conditions)
        self.record = record.scaled(time_factor(record.time_unit, model, self.origin))
        self.evidence = Evidence(self.record, model.levels, network)
        self.measurements = record.duration
        self.count = len(self.evidence.groups.stay)
        self.contents = record.described(self.evidence.names)
        self.reading = record.source.form
        self.fastest = max(FASTEST_TRIAL, 2 * self.jumps_per_dead_time(network))

    @property
    def assumptions(self) -> list[str]:
        """Its start, its ends, its gaps, its frame and its dead time."""
        record = self.record
        start = self.start.words if self.start else "the steady state"
        words = [f"starts in {start}"]
        if record.ends == "cut":
            words.append("ends cut, so each trace's first and last stay are unfinished")
        elif len(record.dropped_duration):
            words.append("ends dropped")
        else:
            words.append("ends dropped only at level 0, as the last stay is whole")
        if record.critical_time:
            cause = "in the model" if record.gaps_in_model else "not in the model"
            words.append(f"gaps over {self.with_unit(record.critical_time)}, which are {cause}")
        words.append(f"frames of {self.with_unit(record.frame)}" if record.frame else "no frames")
        if record.resolution_time and not record.is_sampled:
            words.append(f"a dead time of {self.with_unit(record.resolution_time)}")
        elif not record.frame:
            words.append("no dead time")
        return words

    def remarks(self, values: Floats) -> list[str]:
        """Say so if frames are long enough for a camera's exposure to bias a rate."""
        if not self.record.is_sampled:
            return []
        network = self.network(values)
        level = self.evidence.level
        source = network.topology.source
        target = network.topology.target
        leaving = np.bincount(source, network.rate * (level[source] != level[target]))
        return self.blur_remarks(float(leaving.max()), self.record.frame)

    @property
    def dead_time(self) -> float:
        return 0.0 if self.record.is_sampled else self.record.resolution_time

    def rescaling(self, values: Floats) -> tuple[Floats, Floats] | None:
        """One factor on all rates out of a level's states changes only the length of its stays."""
        if not self.dead_time:
            return None
        trial = self.moving(values)
        network = trial.network
        source = network.topology.source
        level = self.evidence.level
        groups = self.evidence.groups
        count = len(self.evidence.names)
        occupancy = analyze(network, network.occupancy(network.states[0])).occupancy
        exits = occupancy[source] * network.rate * (level[source] != level[network.topology.target])
        predicted = np.bincount(level, occupancy, count) / np.bincount(level[source], exits, count)
        beyond = np.bincount(groups.level, groups.duration - self.dead_time, count)
        observed = beyond / np.bincount(groups.level, minlength=count)
        return trial.log_moves, np.log(predicted / observed)[level[source]]

    def jumps_per_dead_time(self, network: Network) -> float:
        fastest = np.bincount(network.topology.source, network.rate).max()
        return float(fastest * self.dead_time)

    def sampled(self, thinning: float) -> "RecordTerm":
        other = copy(self)
        other.evidence = self.evidence.sampled(thinning)
        other.noise_factor = self.count / len(other.evidence.groups.stay)
        return other

    def scores(
        self, network: Network, slopes: Floats | None, resolution: Resolution, start: Floats | None
    ) -> Scores:
        if self.jumps_per_dead_time(network) > self.fastest:
            raise TooLargeError(f"{self.origin}: a rate is too far past the dead time")
        return self.evidence.scores(network, slopes, resolution, start)

    @property
    def histogram_reach(self) -> dict[int, float]:
        """By level, how far a histogram may reach."""
        margin = 2 * self.record.resolution_time
        return {level: 2 * time + margin for level, time in self.evidence.longest.items()}

    def steady_stays(self, network: Network, dead_time: float) -> Stays:
        level = self.evidence.level
        with np.errstate(all="ignore"), serial_blas():
            return Stays(network, level, dead_time, None, self.histogram_reach, RESOLUTIONS[1])

    def compared(self, values: Floats, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        """Return each level's histogram, with the durations of its whole stays."""
        groups = self.evidence.groups
        names = self.evidence.names
        is_whole = ~groups.is_unfinished
        levels = np.unique(groups.level[is_whole]).tolist()
        whole = {level: groups.duration[is_whole & (groups.level == level)] for level in levels}
        with np.errstate(all="ignore"):
            if self.record.ends == "cut" and not self.record.critical_time:
                tables = self.trace_histograms(values, levels)
            else:
                tables = self.steady_histograms(values, whole, with_ideal)
        return [(tables[level].assign(label=names[level]), whole[level]) for level in levels]

    def stays_as_seen(self, values: Floats) -> Stays:
        network = self.network(values)
        start = self.fixed_start_at(values)
        return self.evidence.stays(network, None, RESOLUTIONS[1], start, self.histogram_reach)

    def trace_histograms(self, values: Floats, levels: list[int]) -> dict[int, pd.DataFrame]:
        stays = self.stays_as_seen(values)
        groups = self.evidence.groups
        entering = self.evidence.follow(stays, keep_entering=True).entering
        binned = partial(histograms.trace_histogram, stays, groups, entering)
        return {level: binned(level, self.record.frame).assign(ideal=np.nan) for level in levels}

    def steady_histograms(
        self, values: Floats, durations: dict[int, Floats], with_ideal: bool
    ) -> dict[int, pd.DataFrame]:
        """Return each level's histogram for stays that are drawn from the steady state.

        `with_ideal` adds what the model would show if nothing were missed.
        """
        record = self.record
        apparent = self.stays_as_seen(values)
        has_ideal = with_ideal and record.dead_time and not record.frame
        ideal = self.steady_stays(self.network(values), 0) if has_ideal else None
        tables = {}
        for level, own in durations.items():
            high = record.longest_within_group if level == 0 else np.inf
            binned = partial(
                histograms.histogram, own, apparent.dead_time, high, frame=record.frame
            )
            table = binned(partial(apparent.survival, level))
            table["ideal"] = binned(partial(ideal.survival, level)).expected if ideal else np.nan
            tables[level] = table
        return tables

    @property
    def has_steady_neighbours(self) -> bool:
        """Whether pairs of whole stays are a fair sample of the steady state."""
        groups = self.evidence.groups
        unfinished = groups.duration[groups.is_unfinished].sum() / groups.duration.sum()
        return self.start is None and not self.record.frame and unfinished <= NEGLIGIBLE_ENDS

    def tables(self, values: Floats) -> dict[str, Any]:
        """Return the histograms, and the means of neighbouring stays if they are a fair sample."""
        if not self.has_steady_neighbours:
            return super().tables(values)
        stays = self.steady_stays(self.network(values), self.record.dead_time)
        groups = self.evidence.groups
        names = self.evidence.names
        parts = [
            histograms.neighbours(stays, groups, level, self.record.longest_within_group).assign(
                label=name, group=names[0]
            )
            for level, name in enumerate(names)
            if level
        ]
        parts = [part for part in parts if len(part)]
        tables = super().tables(values)
        if parts:
            tables["fit_neighbours"] = pd.concat(parts)
        return tables
