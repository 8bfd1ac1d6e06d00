"""What a motor's steps add to a fit."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.extensions.fitting.terms.likelihood import LikelihoodTerm
from caliberflow.extensions.records import histograms
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import Resolution
from caliberflow.extensions.stepping.evidence import StepEvidence
from caliberflow.extensions.stepping.histograms import compared, size_table
from caliberflow.extensions.stepping.many_settings import ManySettings

# A trial point may have so many unknowns in a step in time, or twice those of the start. Beyond
# that it is slow, and has rates that the dead time hides.
WIDEST_TRIAL = 900


class StepTerm(LikelihoodTerm):
    """Steps at one setting of their conditions, or at many, with times in the model's unit.

    Args:
        conditions: Each is a formula, a number, or for many settings one for each of them.
        observable: The name of what counts the steps.
    """

    kind = "steps"

    def __init__(
        self,
        model: Model,
        free: Sequence[str],
        evidence: StepEvidence | ManySettings,
        conditions: dict[str, Any],
        observable: str,
    ) -> None:
        super().__init__(model, free)
        dwelling = evidence.dwelling
        self.evidence = evidence
        self.observable = observable
        self.origin = dwelling.source.origin
        self.reading = dwelling.source.form
        self.set_conditions(conditions)
        self.settings = self.conditions
        self.measurements = dwelling.duration
        self.count = len(dwelling.duration)
        traces = np.count_nonzero(~dwelling.follows)
        self.contents = (
            f"{self.count:,} dwells in {traces:,} {'trace' if traces == 1 else 'traces'}"
        )
        if isinstance(evidence, StepEvidence):
            width = evidence.width(self.model.network(self.conditions))
            evidence.most_width = max(WIDEST_TRIAL, 2 * width)

    @property
    def assumptions(self) -> list[str]:
        """What a step is, how the traces begin and end, the frame, and the dead time."""
        dwelling = self.evidence.dwelling
        instrument = self.evidence.instrument
        words = [f"counted by {self.observable!r}, in multiples of {dwelling.length}"]
        if (dwelling.before == 0).any():
            words.append("starts in the steady state, within a dwell")
        if (dwelling.before[~dwelling.follows] != 0).any():
            words.append("starts with a step, as in the steady state")
        words.append("ends cut" if (dwelling.after == 0).any() else "ends with a step")
        if instrument.frame:
            words.append(f"frames of {self.with_unit(instrument.frame)}")
        if instrument.dead_time and not instrument.is_sampled:
            words.append(f"a dead time of {self.with_unit(instrument.dead_time)}")
        elif not instrument.frame:
            words.append("no dwell missed")
        return [*words, "all molecules alike"]

    def remarks(self, values: Floats) -> list[str]:
        instrument = self.evidence.instrument
        if not instrument.is_sampled:
            return []
        return self.blur_remarks(1 / self.evidence.dwelling.duration.mean(), instrument.frame)

    @property
    def dead_time(self) -> float:
        instrument = self.evidence.instrument
        return 0.0 if instrument.is_sampled else instrument.dead_time

    def rescaling(self, values: Floats) -> tuple[Floats, Floats] | None:
        """One factor on all rates gives the observed number of steps per time."""
        if not self.dead_time:
            return None
        trial = self.moving(values)
        network = trial.network
        steps = network.observable(jumps=1.0 * (self.evidence.size_of_each != 0))
        observed = np.mean(self.measurements) - self.dead_time
        change = -np.log(analyze(network, steps).mean * observed)
        return trial.log_moves, np.full(len(network.rate), change)

    def sampled(self, thinning: float) -> "StepTerm":
        if not isinstance(self.evidence, StepEvidence):
            return self
        other = copy(self)
        other.evidence = sample = self.evidence.sampled(thinning)
        other.noise_factor = len(self.evidence.groups.stay) / len(sample.groups.stay)
        return other

    def scores(
        self, network: Network, slopes: Floats | None, resolution: Resolution, start: Floats | None
    ) -> Scores:
        return self.evidence.scores(network, slopes, resolution)

    def compared(self, values: Floats, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        """Return the histograms of the dwells, and that of the sizes."""
        dwells, sizes = compared(self.evidence, self.network(values))
        if len(sizes) < 2:
            return dwells
        after = self.evidence.dwelling.after
        return [*dwells, (sizes.assign(label="the sizes"), after[np.nan_to_num(after) != 0])]

    def tables(self, values: Floats) -> dict[str, Any]:
        """Return the histograms of the dwells, and the sizes of the steps."""
        dwells, sizes = compared(self.evidence, self.network(values))
        tables = {"fit_steps": size_table(self.evidence.dwelling, sizes)}
        parts = [table.assign(p_value=histograms.p_value(table, x)) for table, x in dwells]
        if parts:
            tables["fit_histograms"] = pd.concat(parts)
        return tables
