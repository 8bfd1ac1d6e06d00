"""What a record adds to a fit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, TooLargeError
from caliberflow.extensions.fitting.terms.likelihood import LikelihoodTerm, time_factor
from caliberflow.extensions.records import histograms
from caliberflow.extensions.records.likelihood import Evidence, Scores
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.stays import RESOLUTIONS, Resolution, Stays

FASTEST_TRIAL = 150  # jumps per dead time. Beyond that a trial is dear, and no rate is determined


class RecordTerm(LikelihoodTerm):
    kind = "record"

    def __init__(self, model: Model, free: Sequence[str], record: Record) -> None:
        super().__init__(model, free)
        self.origin = record.source.origin
        if not model.levels:
            raise InputError(f"{model.origin}: it has no levels, which {self.origin} needs")
        self.conditions = self.settings = record.conditions
        model.require_parameters(self.conditions)
        start = model.network(self.conditions)
        self.record = record.scaled(time_factor(record.time_unit, model, self.origin))
        self.evidence = Evidence(self.record, model.levels, start)
        self.measurements = record.duration
        self.count = len(self.evidence.groups.stay)
        self.contents = record.described(self.evidence.names)
        self.reading = record.source.form
        self.fastest = max(FASTEST_TRIAL, 2 * self.jumps_per_dead_time(start))

    def jumps_per_dead_time(self, network: Network) -> float:
        return float(
            np.bincount(network.topology.source, network.rate).max() * self.record.dead_time
        )

    def scores(self, network: Network, slopes: Floats | None, resolution: Resolution) -> Scores:
        if self.jumps_per_dead_time(network) > self.fastest:
            raise TooLargeError(f"{self.origin}: a rate is too far past the dead time")
        return self.evidence.scores(network, slopes, resolution)

    def stays(self, network: Network, dead_time: float) -> Stays:
        longest = {level: 2 * time for level, time in self.evidence.longest.items()}
        with np.errstate(all="ignore"), serial_blas():
            return Stays(network, self.evidence.level, dead_time, None, longest, RESOLUTIONS[1])

    def compared(self, network: Network, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        groups, dead_time = self.evidence.groups, self.record.dead_time
        apparent = self.stays(network, dead_time)
        ideal = self.stays(network, 0) if with_ideal and dead_time else None
        found = []
        for level in np.unique(groups.level).tolist():
            durations = groups.duration[groups.level == level]
            high = (level == 0 and self.record.critical_time) or np.inf
            binned = partial(histograms.histogram, durations, dead_time, high)
            table = binned(partial(apparent.survival, level))
            table["ideal"] = binned(partial(ideal.survival, level)).expected if ideal else np.nan
            found.append((table.assign(label=self.evidence.names[level]), durations))
        return found

    def tables(self, values: Floats) -> dict[str, Any]:
        stays, names = self.stays(self.network(values), self.record.dead_time), self.evidence.names
        longest = self.record.critical_time or np.inf
        parts = [
            histograms.neighbours(stays, self.evidence.groups, level, longest).assign(
                label=name, group=names[0]
            )
            for level, name in enumerate(names)
            if level
        ]
        parts = [part for part in parts if len(part)]
        return super().tables(values) | ({"fit_neighbours": pd.concat(parts)} if parts else {})
