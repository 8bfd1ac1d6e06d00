"""What a record, or a list of dwell times, adds to a fit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import check_errors
from caliberflow.core.models.dynamics_requests import WAITS
from caliberflow.core.models.model import Model
from caliberflow.core.models.parameter_derivatives import woken
from caliberflow.core.network import Network
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, TooLargeError, UndefinedError, suggestion
from caliberflow.extensions.fitting.terms.base import Piece, Term, Verdict
from caliberflow.extensions.formats.units import conversion
from caliberflow.extensions.records import histograms, lookup
from caliberflow.extensions.records.dwells import Dwells, wait_table
from caliberflow.extensions.records.likelihood import Evidence, Scores, add_scores
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.stays import RESOLUTIONS, Resolution, Stays
from caliberflow.extensions.study.named_waits import definition_of
from caliberflow.extensions.study.quantities import moving_network

SEARCHING = 0.01  # how far ln L may differ between two resolutions, at a fit's optimum
FASTEST_TRIAL = 150  # jumps per dead time. Beyond that a trial is dear, and no rate is determined
AT_ONCE = 2**16  # dwell times


def time_factor(unit: str | None, model: Model, origin: str) -> float:
    factor = conversion(unit, model.time_unit) if unit else 1
    if factor is None:
        raise InputError(
            f"{origin}: its seconds cannot be converted to the model's {model.time_unit}"
        )
    return float(factor)


class LikelihoodTerm(Term):
    is_likelihood = True

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        super().__init__(model, free)
        self.fineness = 0  # the place among the `RESOLUTIONS` that a search uses
        self.known: dict[tuple[bytes, int], float] = {}

    def scores(self, network: Network, slopes: Floats | None, resolution: Resolution) -> Scores:
        raise NotImplementedError

    def compared(self, network: Network, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        """Return each histogram with the durations in it."""
        raise NotImplementedError

    def network(self, values: Floats) -> Network:
        return self.model.network(self.named(values) | dict(self.conditions))

    def piece(self, values: Floats) -> Piece:
        network, moves = moving_network(
            self.model, self.named(values) | dict(self.conditions), self.free
        )
        if (waking := (network.rate == 0) & moves.any(axis=1)).any():
            network = woken(network, waking)
        # Each direction is scaled to move some rate by a factor e, so that scores compare.
        rates = np.where(network.rate > 0, network.rate, np.inf)
        rates[waking] = network.rate.max()
        sizes = abs(moves / rates[:, None]).max(axis=0)
        moving = np.flatnonzero(sizes)
        slopes = (moves[:, moving] / sizes[moving]).T
        value, gradient, information = self.scores(network, slopes, RESOLUTIONS[self.fineness])
        self.known[values.tobytes(), self.fineness] = value
        if not np.isfinite(information).all():
            raise UndefinedError(f"{self.origin}: its likelihood has no finite slope")

        spread = np.sqrt(information.diagonal()) + 1e-300
        strengths, axes = np.linalg.eigh(information / spread / spread[:, None])
        roots = np.sqrt(np.where(strengths > 1e-13, strengths, 0))
        residuals, jacobian = np.zeros(len(values)), np.zeros((len(values), len(values)))
        residuals[moving] = -(gradient / spread) @ axes / np.where(roots, roots, np.inf)
        jacobian[np.ix_(moving, moving)] = roots[:, None] * axes.T * spread * sizes[moving]
        return Piece(residuals, jacobian, -2 * value - float(residuals @ residuals))

    def log_likelihood(self, values: Floats, fineness: int) -> float:
        """The search, its check and its verdict ask for the same ones."""
        key = values.tobytes(), fineness
        if key not in self.known:
            self.known[key] = self.scores(self.network(values), None, RESOLUTIONS[fineness]).value
        return self.known[key]

    def confirm(self, values: Floats) -> bool:
        coarse, fine = (self.log_likelihood(values, self.fineness + n) for n in (0, 1))
        error = abs(coarse - fine)
        if not error <= SEARCHING and self.fineness + 2 < len(RESOLUTIONS):
            self.fineness += 1
            return False
        if not error <= SEARCHING:
            check_errors({f"the likelihood of {self.origin}, per stay": error / self.count})
        return True

    def verdict(self, values: Floats) -> Verdict:
        network = self.network(values)
        value = self.log_likelihood(values, self.fineness + 1)
        tests = [
            (histograms.p_value(*pair), pair[0].label[0]) for pair in self.compared(network, False)
        ]
        tests = [test for test in tests if not np.isnan(test[0])]
        if not tests:
            return Verdict(value)
        least, name = min(tests)
        words = f"the histogram of {name} rejects the model"
        return Verdict(value, min(least * len(tests), 1), words)

    def tables(self, values: Floats) -> dict[str, Any]:
        pairs = self.compared(self.network(values), True)
        parts = [table.assign(p_value=histograms.p_value(table, x)) for table, x in pairs]
        return {"fit_histograms": pd.concat(parts)} if parts else {}


class RecordTerm(LikelihoodTerm):
    kind = "record"

    def __init__(self, model: Model, free: Sequence[str], record: Record) -> None:
        super().__init__(model, free)
        self.origin = record.source.origin
        if not model.levels:
            raise InputError(f"{model.origin}: it has no levels, which {self.origin} needs")
        self.conditions = record.conditions
        model.require_parameters(self.conditions)
        start = model.network(self.conditions)
        self.record = record.scaled(time_factor(record.time_unit, model, self.origin))
        self.evidence = Evidence(self.record, model.levels, start)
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


class DwellTerm(LikelihoodTerm):
    kind = "dwells"

    def __init__(self, model: Model, free: Sequence[str], dwells: Dwells) -> None:
        super().__init__(model, free)
        self.origin = dwells.origin
        waits = [name for name, request in model.dynamics.items() if request.kind in WAITS]
        if dwells.wait not in waits:
            hint = suggestion(dwells.wait, waits)
            raise InputError(f"{model.origin}: its dynamics have no wait {dwells.wait!r}{hint}")
        self.wait = dwells.wait
        self.conditions = dwells.conditions
        model.require_parameters(self.conditions)
        self.definition = definition_of(
            model, model.dynamics[self.wait], model.network(self.conditions)
        )
        factor = time_factor(dwells.time_unit, model, self.origin)
        self.duration = dwells.duration * factor
        self.censored = dwells.censored
        self.shortest = dwells.shortest * factor
        self.longest = dwells.longest * factor
        self.count = len(self.duration)
        self.contents = dwells.contents
        self.reading = dwells.form

    def table(
        self, network: Network, slopes: Floats | None, resolution: Resolution
    ) -> lookup.Table:
        reach = max(2 * self.duration.max(), self.longest if self.longest < np.inf else 0)
        with np.errstate(all="ignore"), serial_blas():
            return wait_table(network, slopes, self.definition, reach, resolution.points)

    def scores(self, network: Network, slopes: Floats | None, resolution: Resolution) -> Scores:
        table = self.table(network, slopes, resolution)
        is_bounded = self.longest < np.inf
        ends, logs = lookup.at(table, np.array([self.shortest, self.longest if is_bounded else 0]))
        seen = ends[:, 0, 0, 1]
        if is_bounded:
            seen = seen - ends[:, 1, 0, 1] * np.exp(logs[1, 0] - logs[0, 0])
        with np.errstate(all="ignore"):
            value = -self.count * float(np.log(seen[0]) + logs[0, 0])
        gradient, information = np.zeros(len(seen) - 1), np.zeros((len(seen) - 1,) * 2)
        for first in range(0, self.count, AT_ONCE):
            some = slice(first, first + AT_ONCE)
            found, logs = lookup.at(table, self.duration[some])
            found = np.where(self.censored[some], found[:, :, 0, 1], found[:, :, 0, 0])
            for n in np.flatnonzero(~(found[0] > 0))[:1] + first:
                words = f"{self.wait} no chance to last {self.duration[n]:g}"
                raise UndefinedError(f"{self.origin}: the model gives {words}")
            value += float(np.log(found[0]).sum() + logs.sum())
            add_scores(
                np.ascontiguousarray((found[1:] / found[0]).T - seen[1:] / seen[0]),
                gradient,
                information,
            )
        return Scores(value, gradient, information)

    def compared(self, network: Network, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        survival = partial(histograms.survival_in, self.table(network, None, RESOLUTIONS[1]))
        ended = self.duration[~self.censored]
        if not len(ended):
            return []
        with np.errstate(all="ignore"):
            table = histograms.histogram(ended, self.shortest, self.longest, survival)
            if self.censored.any():  # while an entry is watched, it ends at the wait's hazard
                hazard = -np.log(survival(self.duration) + 1e-300)
                edges = -np.log(survival(np.r_[table.low, table.high.iloc[-1]]) + 1e-300)
                table["expected"] = np.diff([np.minimum(hazard, edge).sum() for edge in edges])
        return [(table.assign(ideal=np.nan, label=self.wait), ended)]
