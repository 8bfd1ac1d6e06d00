"""The stays of a network that is looked at once per frame, as by a camera.

With S = exp(Q Δ) for a frame Δ, a stay of n frames at level a has the chance S[a, a]ⁿ⁻¹ S[a, b].
An unfinished one has S[a, a]ⁿ⁻¹ 1. Whatever happens between two frames is in S.
"""

from functools import cached_property
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network
from caliberflow.extensions.records import duals, lookup
from caliberflow.extensions.records.elimination import absorption
from caliberflow.extensions.records.frames import frames_up_to
from caliberflow.extensions.records.stays import Stays, reached_from
from caliberflow.extensions.records.steps import Step
from caliberflow.extensions.records.tabulation import Extent, Tables, sampled_tables


class SampledStays(Stays):
    """Stays whose tables count frames after the first. The arguments are those of `Stays`."""

    def __init__(self, network: Network, level: Indices, frame: float, *options: Any) -> None:
        self.frame = frame
        # On average, a level is first seen half a frame after it was entered.
        super().__init__(network, level, frame / 2, *options)

    @cached_property
    def per_frame(self) -> Floats:
        """S: the chance of each state one frame later."""
        moved, _ = duals.scaled_exponentials(self.generator[:, None], np.array([self.frame]))
        return duals.normalized(moved[:, 0])

    def entered_states(self) -> np.ndarray:
        return reached_from(self.changes_level.any(axis=0), self.rates[0] > 0)

    def elapsed(self, duration: Floats) -> Floats:
        return frames_up_to(duration - self.dead_time, self.frame)

    def step(self, own: Indices, entries: Indices, others: Indices) -> Step:
        """Return one frame as a step of a stay in the states `own`."""
        within = self.per_frame[:, own][:, :, own]
        out = self.per_frame[:, own][:, :, others]
        start = duals.constant(1.0 * (entries[:, None] == own), len(out))
        mass = duals.constant(np.ones(len(own)), len(out))
        return Step(within, start, mass, out.sum(axis=2), out)

    def followed(self, own: Indices, entries: Indices, others: Indices, extent: Extent) -> Tables:
        in_frames = extent._replace(longest=extent.longest / self.frame + 1, with_survival=True)
        return sampled_tables(self.step(own, entries, others), in_frames)

    def first_recognized(self) -> Floats:
        return self.occupancy[:, self.entries]

    def steady_entries(self) -> Floats:
        across = self.per_frame * (self.level[:, None] != self.level)
        return duals.product(self.occupancy[:, None], across)[:, 0, self.entries]

    def gaps(self, critical_time: float) -> tuple[Floats, Floats]:
        """Return what `Stays.gaps` does, by a sum over frames in place of an integral."""
        own = np.flatnonzero(self.level == 0)
        is_other = self.level[self.entries] != 0
        step = self.step(own, self.entries[self.rows(0)], self.entries[is_other])
        outcomes = np.zeros((*step.mass.shape, len(self.entries)))
        outcomes[:, :, is_other] = absorption(step.matrix, step.out)
        frames = frames_up_to(critical_time, self.frame)
        extent = Extent(self.resolution.points, float(frames) + 1, to_the_end=False)
        table = sampled_tables(step._replace(out=outcomes), extent).density
        values, logs = lookup.at(table, np.atleast_1d(frames))
        return values[:, 0], logs[0]

    def survival(self, level: int, time: Floats) -> Floats:
        return np.exp(self.log_survival(level, time)) @ self.start[0, self.rows(level)]
