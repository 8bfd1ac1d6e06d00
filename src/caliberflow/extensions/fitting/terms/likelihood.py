"""What records and dwell times have in common as terms of a fit: an exact likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import check_errors
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import UndefinedError
from caliberflow.extensions.fitting.terms.base import Piece, Term, Verdict
from caliberflow.extensions.models.parameter_derivatives import MovingNetwork
from caliberflow.extensions.records import histograms
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import RESOLUTIONS, ROUGHEST, Resolution

SEARCHING = 0.01  # how far ln L may differ between two resolutions, at a fit's optimum
BLURRED = 0.15  # a rate per frame, from which a camera's exposure biases it by over 2%
LEAST_SPREAD = 1e-300  # which keeps the scaling of a direction with no information finite
LEAST_STRENGTH = 1e-13  # a smaller eigenvalue of the scaled information is a rounding error


class LikelihoodTerm(Term):
    """An experiment with an exact likelihood, which a search sees as a sum of squares."""

    is_likelihood = True

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        super().__init__(model, free)
        self.fineness = 0  # the place among the `RESOLUTIONS` that a search uses
        self.settings: Mapping[str, Any] = {}  # each condition's value, or its distinct values
        self.known: dict[tuple[bytes, int], float] = {}

    def scores(
        self, network: Network, slopes: Floats | None, resolution: Resolution, start: Floats | None
    ) -> Scores:
        """Return ln L and its slopes, as `Evidence.scores` does."""
        raise NotImplementedError

    def start_at(self, values: Floats) -> Floats | None:
        """Return [value or slope by each free parameter, state], if the experiment has a start."""
        if self.start is None:
            return None
        return self.start.at(self.named(values) | dict(self.conditions)).values[0].T

    def compared(self, values: Floats, with_ideal: bool) -> list[tuple[pd.DataFrame, Floats]]:
        """Return each histogram, with the durations in it if they have an order."""
        raise NotImplementedError

    def fixed_start_at(self, values: Floats) -> Floats | None:
        start = self.start_at(values)
        return None if start is None else start[:1]

    def with_unit(self, time: float) -> str:
        return f"{time:.6g} {self.model.time_unit}"

    def blur_remarks(self, rate: float, frame: float) -> list[str]:
        """Say so if a rate is fast enough for a camera's exposure to matter."""
        if rate * frame < BLURRED:
            return []
        return [
            f"in {self.origin} a rate is {rate * frame:.2g} per frame. Frames were taken as "
            "instants; if a camera averaged over each, a rate of 0.15 per frame comes out about 2% "
            "low, and one of 0.45 about 10%"
        ]

    @property
    def dead_time(self) -> float:
        """The time below which a stay is missed. It is 0 where none is, or only frames miss any."""
        return 0.0

    def cautions(self, values: Floats) -> list[str]:
        """Say so if a rate that the fit moves is faster than the dead time."""
        dead_time = self.dead_time
        if not dead_time:
            return []
        trial = self.moving(values)
        rate = np.where(trial.moves.any(axis=-1), trial.network.rate, 0)
        if not rate.max() * dead_time > 1:
            return []
        return [
            f"in {self.origin} the rate of {trial.network.names[rate.argmax()]} outruns the dead "
            f"time, with {rate.max() * dead_time:.2g} jumps in each. Most of what it does is "
            "missed, so its value rests on the model's form, and a slower solution may exist"
        ]

    def moving(self, values: Floats) -> MovingNetwork:
        return MovingNetwork.of(self.model, self.named(values) | dict(self.settings), self.free)

    def network(self, values: Floats) -> Network:
        return self.model.network(self.named(values) | dict(self.settings))

    def piece(self, values: Floats) -> Piece:
        """Return -2 ln L as residuals that have its gradient, and its information as JᵀJ."""
        trial = self.moving(values)
        network = trial.sloped
        moves = trial.moves
        # Each direction is scaled to move some rate by a factor e, so that scores compare.
        rates = np.where(trial.network.rate > 0, network.rate, network.rate.max() or 1)
        sizes = abs(moves / rates[..., None]).reshape(-1, len(values)).max(axis=0)
        start = self.start_at(values)
        if start is not None:
            weights = np.where(start[0] > 0, start[0], 1)
            sizes = np.maximum(sizes, abs(start[1:] / weights).max(axis=1))
        moving = np.flatnonzero(sizes)
        if start is not None:
            start = np.vstack([start[0], start[1:][moving] / sizes[moving, None]])
        slopes = np.moveaxis(moves[..., moving] / sizes[moving], -1, 0)
        resolution = ROUGHEST if self.noise_factor else RESOLUTIONS[self.fineness]
        value, gradient, information = self.scores(network, slopes, resolution, start)
        if self.noise_factor:  # a sample stands for all the stays
            value *= self.noise_factor
            gradient = gradient * self.noise_factor
            information = information * self.noise_factor
        else:
            self.known[values.tobytes(), self.fineness] = value
        if not np.isfinite(information).all():
            raise UndefinedError(f"{self.origin}: its likelihood has no finite slope")

        # Factorize the information as JᵀJ, and solve Jᵀ residuals = -gradient.
        spread = np.sqrt(information.diagonal()) + LEAST_SPREAD
        strengths, axes = np.linalg.eigh(information / spread / spread[:, None])
        roots = np.sqrt(np.where(strengths > LEAST_STRENGTH, strengths, 0))
        residuals = np.zeros(len(values))
        jacobian = np.zeros((len(values), len(values)))
        residuals[moving] = -(gradient / spread) @ axes / np.where(roots, roots, np.inf)
        jacobian[np.ix_(moving, moving)] = roots[:, None] * axes.T * spread * sizes[moving]
        return Piece(residuals, jacobian, -2 * value - float(residuals @ residuals))

    def log_likelihood(self, values: Floats, fineness: int) -> float:
        """Return ln L at one of the `RESOLUTIONS`. It is kept, as the same is asked for again."""
        key = values.tobytes(), fineness
        if key not in self.known:
            start = self.fixed_start_at(values)
            scores = self.scores(self.network(values), None, RESOLUTIONS[fineness], start)
            self.known[key] = scores.value
        return self.known[key]

    def confirm(self, values: Floats) -> bool:
        """Compare ln L with that at the next resolution, and go over to that one if they differ."""
        coarse, fine = (self.log_likelihood(values, self.fineness + n) for n in (0, 1))
        error = abs(coarse - fine)
        if not error <= SEARCHING and self.fineness + 2 < len(RESOLUTIONS):
            self.fineness += 1
            return False
        if not error <= SEARCHING:
            check_errors({f"the likelihood of {self.origin}, per stay": error / self.count})
        return True

    def verdict(self, values: Floats) -> Verdict:
        """Return ln L, and the worst test of a histogram with Bonferroni's correction."""
        value = self.log_likelihood(values, self.fineness + 1)
        tests = [
            (histograms.p_value(*pair), pair[0].label[0]) for pair in self.compared(values, False)
        ]
        tests = [test for test in tests if not np.isnan(test[0])]
        if not tests:
            return Verdict(value)
        least, name = min(tests)
        words = f"the histogram of {name} rejects the model"
        return Verdict(value, min(least * len(tests), 1), words)

    def tables(self, values: Floats) -> dict[str, Any]:
        pairs = self.compared(values, True)
        parts = [table.assign(p_value=histograms.p_value(table, x)) for table, x in pairs]
        return {"fit_histograms": pd.concat(parts)} if parts else {}
