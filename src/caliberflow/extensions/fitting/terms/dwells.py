"""What a list of dwell times adds to a fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.dynamics.named_waits import definition_of
from caliberflow.extensions.fitting.terms.likelihood import LikelihoodTerm
from caliberflow.extensions.models.dynamics_requests import WAITS
from caliberflow.extensions.models.settings import distinct_settings
from caliberflow.extensions.records.dwell_likelihood import DwellEvidence
from caliberflow.extensions.records.dwells import Dwells
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import Resolution
from caliberflow.extensions.records.times import time_factor


class DwellTerm(LikelihoodTerm):
    """Dwell times, each of which is an independent draw of one of the model's waits."""

    kind = "dwells"

    def __init__(self, model: Model, free: Sequence[str], dwells: Dwells) -> None:
        super().__init__(model, free)
        self.origin = dwells.origin
        waits = [name for name, request in model.dynamics.items() if request.kind in WAITS]
        if dwells.wait not in waits:
            hint = suggestion(dwells.wait, waits)
            raise InputError.at(model.origin, f"its dynamics have no wait {dwells.wait!r}{hint}")
        self.set_conditions(dwells.conditions)
        self.measurements = dwells.duration
        self.count = len(dwells.duration)
        varied = {name: x for name, x in self.conditions.items() if np.ndim(x)}
        settings, setting = distinct_settings(varied, self.count)
        self.settings = {**self.conditions, **settings}

        first_setting = {name: np.ravel(x)[0] for name, x in self.settings.items()}
        network = self.model.network(first_setting)
        definition = definition_of(self.model, model.dynamics[dwells.wait], network)
        factor = time_factor(dwells.time_unit, model, self.origin)
        self.evidence = DwellEvidence(dwells, factor, definition, setting)
        self.shortest = dwells.shortest * factor
        self.longest = dwells.longest * factor
        self.contents = dwells.contents
        self.reading = dwells.form

    @property
    def assumptions(self) -> list[str]:
        """How the waits begin, whether any is censored, their limits, and their frame."""
        evidence = self.evidence
        start = "as in the steady state" if evidence.definition.is_steady else "at its own start"
        words = [f"independent waits, each begun {start}"]
        words.append("censored times unfinished" if evidence.censored.any() else "no time cut off")
        if np.ndim(self.shortest) or np.ndim(self.longest):
            words.append("each seen within limits of its own")
        elif self.longest < np.inf:
            words.append(f"seen from {self.shortest:.6g} to {self.with_unit(self.longest)}")
        elif self.shortest:
            words.append(f"seen from {self.with_unit(self.shortest)} on")
        elif not evidence.frame:
            words.append("none too brief to be seen")
        words.append(
            f"frames of {self.with_unit(evidence.frame)}" if evidence.frame else "no frames"
        )
        return words

    def remarks(self, values: Floats) -> list[str]:
        if not self.evidence.frame:
            return []
        ending = self.network(values).rate * self.evidence.definition.ending
        return self.blur_remarks(float(ending.max()), self.evidence.frame)

    def scores(
        self, network: Network, slopes: Floats | None, resolution: Resolution, start: Floats | None
    ) -> Scores:
        return self.evidence.scores(network, slopes, resolution)

    def compared(self, values: Floats, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        if self.evidence.censored.all():
            return []
        table = self.evidence.histogram(self.network(values))
        return [(table.assign(ideal=np.nan, label=self.evidence.wait), np.empty(0))]  # in no order
