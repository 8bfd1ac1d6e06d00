"""The likelihood of dwell times, and the histogram that a model expects of them.

A time that ended counts with its density, and a censored one with its survival. Each is divided by
the chance that a time lies within the limits of what could be observed. With frames, the chances
of whole numbers of frames take their places.
"""

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import UndefinedError
from caliberflow.extensions.dynamics.waits import Definition
from caliberflow.extensions.models.settings import distinct_settings
from caliberflow.extensions.records import histograms
from caliberflow.extensions.records.dwells import Dwells
from caliberflow.extensions.records.forward import add_scores
from caliberflow.extensions.records.frames import frames_from, frames_up_to
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import RESOLUTIONS, Resolution, dual_rates
from caliberflow.extensions.records.waits import (
    DENSITY,
    SURVIVAL,
    WaitLaw,
    absorption_of,
    seen_in_frames,
)

AT_ONCE = 2**16  # dwell times in one batch, which bounds the memory for their slopes
LEAST_SURVIVAL = 1e-300  # which keeps a cumulative hazard finite


class DwellEvidence:
    """Dwell times in a model's unit, ready to be held against many networks.

    The times that share a setting of the conditions and a pair of limits form a class.

    Args:
        dwells: The data.
        factor: Converts their times to the model's unit.
        definition: Of their wait.
        setting: The place of each time's conditions in a batch of networks.
    """

    def __init__(
        self, dwells: Dwells, factor: float, definition: Definition, setting: Indices
    ) -> None:
        self.origin = dwells.origin
        self.wait = dwells.wait
        self.definition = definition
        self.setting = setting
        self.duration = dwells.duration * factor
        self.censored = dwells.censored
        self.frame = dwells.frame * factor
        low = dwells.shortest * factor
        high = dwells.longest * factor
        if self.frame:  # a law in frames holds n of them at the time of n - 1
            low = (frames_from(low, self.frame) - 1) * self.frame
            high = frames_up_to(high, self.frame) * self.frame
        self.time = np.maximum(self.duration - self.frame, 0)
        count = len(self.duration)
        by_time = {
            "setting": setting.astype(float),
            "low": np.broadcast_to(low, count),
            "high": np.broadcast_to(high, count),
        }
        classes, self.class_of_time = distinct_settings(by_time, count)
        self.class_setting = classes["setting"].astype(int)
        self.low = classes["low"]
        self.high = classes["high"]

    def law(self, network: Network, slopes: Floats | None, resolution: Resolution) -> WaitLaw:
        """Return the density and the survival of the wait, for each network of a batch."""
        rate = dual_rates(network, slopes)
        rate = rate.reshape(len(rate), -1, rate.shape[-1])
        chain = absorption_of(network, rate, self.definition)
        if self.frame:
            chain = seen_in_frames(chain, self.frame)
        reach = max(2 * self.duration.max(), self.high[np.isfinite(self.high)].max(initial=0))
        return WaitLaw(chain, len(self.duration), reach, resolution.points)

    def chance_to_be_seen(self, law: WaitLaw) -> tuple[Floats, Floats]:
        """Return the chance that a time lies within the limits of each class.

        The result is [value or slope, class], and the ln of a factor for each class.
        """
        values, logs = law.at(self.class_setting, self.low)
        seen = values[..., SURVIVAL]
        bounded = np.flatnonzero(np.isfinite(self.high))
        if len(bounded):
            beyond, beyond_logs = law.at(self.class_setting[bounded], self.high[bounded])
            seen[:, bounded] -= beyond[..., SURVIVAL] * np.exp(beyond_logs - logs[bounded])
        return seen, logs

    @np.errstate(all="ignore")
    def scores(self, network: Network, slopes: Floats | None, resolution: Resolution) -> Scores:
        """Return ln L and its slopes. A time that the model cannot give is an `UndefinedError`."""
        with serial_blas():
            law = self.law(network, slopes, resolution)
        seen, seen_logs = self.chance_to_be_seen(law)
        value = -float((np.log(seen[0]) + seen_logs)[self.class_of_time].sum())
        seen_scores = (seen[1:] / seen[0]).T

        directions = len(seen) - 1
        gradient = np.zeros(directions)
        information = np.zeros((directions, directions))
        for first in range(0, len(self.duration), AT_ONCE):
            some = slice(first, first + AT_ONCE)
            both, logs = law.at(self.setting[some], self.time[some])
            found = np.where(self.censored[some], both[..., SURVIVAL], both[..., DENSITY])
            is_impossible = ~(found[0] > 0)
            if is_impossible.any():
                time = self.duration[some][is_impossible.argmax()]
                raise UndefinedError(
                    f"{self.origin}: the model gives {self.wait} no chance to last {time:g}"
                )
            value += float(np.log(found[0]).sum() + logs.sum())
            scores = (found[1:] / found[0]).T - seen_scores[self.class_of_time[some]]
            add_scores(np.ascontiguousarray(scores), gradient, information)
        return Scores(value, gradient, information)

    @np.errstate(all="ignore")
    def histogram(self, network: Network) -> pd.DataFrame:
        """Return the counts of the times that ended, and those that the model expects."""
        with serial_blas():
            law = self.law(network, None, RESOLUTIONS[1])
        ended = self.duration[~self.censored]
        half = self.frame / 2
        edges = histograms.bin_edges(
            ended, self.low.min() + half, self.high.max() + half, self.frame
        )
        if self.censored.any():
            expected = np.diff([self.hazard_up_to(law, edge - half) for edge in edges])
            expected += self.hazard_of_last_frames(law, edges)
        else:
            expected = np.diff([self.expected_below(law, edge - half) for edge in edges])
        return histograms.counted(ended, edges).assign(expected=expected)

    def expected_below(self, law: WaitLaw, edge: float) -> float:
        """Return how many of the times should be below an edge, up to a constant."""
        seen, logs = self.chance_to_be_seen(law)
        longer, longer_logs = law.at(self.class_setting, np.clip(edge, self.low, self.high))
        share = longer[0, :, SURVIVAL] * np.exp(longer_logs - logs) / seen[0]
        return -float(share @ np.bincount(self.class_of_time))

    def hazard_up_to(self, law: WaitLaw, edge: float) -> float:
        """Return how many censored or whole times should have ended below an edge.

        This is the sum of each dwell's cumulative hazard for as long as it was watched, up to a
        constant.
        """
        watched = np.clip(edge, self.low[self.class_of_time], self.time)
        return float(-np.log(law.survival(self.setting, watched) + LEAST_SURVIVAL).sum())

    def hazard_of_last_frames(self, law: WaitLaw, edges: Floats) -> Floats:
        """Return what the frames in which dwells ended add to each bin."""
        if not self.frame:
            return np.zeros(len(edges) - 1)
        ended = ~self.censored
        values = law.at(self.setting[ended], self.time[ended])[0][0]
        chance_to_end = values[:, DENSITY] / values[:, SURVIVAL]
        return histograms.hazard_of_last_frames(self.duration[ended], chance_to_end, edges)
