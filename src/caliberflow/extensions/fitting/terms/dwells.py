"""What a list of dwell times adds to a fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.dynamics_requests import WAITS
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.fitting.terms.likelihood import LikelihoodTerm, time_factor
from caliberflow.extensions.records.dwell_likelihood import DwellEvidence
from caliberflow.extensions.records.dwells import Dwells
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import Resolution
from caliberflow.extensions.settings import distinct_settings
from caliberflow.extensions.study.named_waits import definition_of


class DwellTerm(LikelihoodTerm):
    kind = "dwells"

    def __init__(self, model: Model, free: Sequence[str], dwells: Dwells) -> None:
        super().__init__(model, free)
        self.origin = dwells.origin
        waits = [name for name, request in model.dynamics.items() if request.kind in WAITS]
        if dwells.wait not in waits:
            hint = suggestion(dwells.wait, waits)
            raise InputError(f"{model.origin}: its dynamics have no wait {dwells.wait!r}{hint}")
        self.conditions = dwells.conditions
        model.require_parameters(self.conditions)
        self.measurements = dwells.duration
        self.count = len(dwells.duration)
        varied = {name: x for name, x in self.conditions.items() if np.ndim(x)}
        settings, setting = distinct_settings(varied, self.count)
        self.settings = {**self.conditions, **settings}

        first_setting = {name: np.ravel(x)[0] for name, x in self.settings.items()}
        definition = definition_of(model, model.dynamics[dwells.wait], model.network(first_setting))
        factor = time_factor(dwells.time_unit, model, self.origin)
        self.evidence = DwellEvidence(dwells, factor, definition, setting)
        self.contents = dwells.contents
        self.reading = dwells.form

    def scores(self, network: Network, slopes: Floats | None, resolution: Resolution) -> Scores:
        return self.evidence.scores(network, slopes, resolution)

    def compared(self, network: Network, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        ended = self.evidence.duration[~self.evidence.censored]
        if not len(ended):
            return []
        table = self.evidence.histogram(network)
        return [(table.assign(ideal=np.nan, label=self.evidence.wait), ended)]
