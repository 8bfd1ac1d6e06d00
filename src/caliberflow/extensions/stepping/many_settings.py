"""The likelihood of steps at many settings, as when each row has a load of its own.

A table for each setting would serve only a few dwells. So each dwell gets its own exp(H t), all in
one batch. That covers steps of which none is missed.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network
from caliberflow.extensions.records import duals
from caliberflow.extensions.records.forward import add_scores
from caliberflow.extensions.records.likelihood import Scores
from caliberflow.extensions.records.stays import Resolution
from caliberflow.extensions.stepping.dwell_tables import BACKWARD, FIRST, FORWARD, SIZED, levels_of
from caliberflow.extensions.stepping.evidence import check_sizes, impossible_dwell
from caliberflow.extensions.stepping.motor import Motor
from caliberflow.extensions.stepping.sizes import Dwelling, Instrument

NUMBERS_AT_ONCE = 2**20  # in one stack of matrices


class ManySettings:
    """Steps whose dwells each have a `setting`, which is a member of a batch of networks."""

    instrument = Instrument(0.0, 0.0)

    def __init__(self, dwelling: Dwelling, size_of_each: Indices, setting: Indices) -> None:
        check_sizes(dwelling, np.unique(size_of_each[size_of_each != 0]), self.instrument)
        self.dwelling = dwelling
        self.size_of_each = size_of_each
        self.setting = setting
        self.sizes = dwelling.sizes
        self.before = levels_of(dwelling.before, self.sizes)
        self.after = levels_of(dwelling.after, self.sizes)
        self.begins = ~dwelling.follows | (np.diff(setting, prepend=-1) != 0)

    def by_level(self, motor: Motor) -> Floats:
        """Return [level, setting, from, to]: the steps that lead into each level, if any."""
        steps = dict(zip(motor.sizes.tolist(), motor.steps, strict=True))
        none = np.zeros_like(motor.between)
        identity = none + duals.constant(np.eye(none.shape[-1])[None], len(none))
        listed = [steps.get(size, none) for size in self.sizes.tolist()]
        return np.stack([identity, motor.any_step, none, *listed], axis=1)

    def starts(self, motor: Motor, into: Floats, dwells: Indices) -> Floats:
        """Return the states to which the steps before some dwells lead, as rows."""
        setting = self.setting[dwells]
        steps = into[:, self.before[dwells], setting]
        return duals.normalized(duals.products(motor.occupancy[:, setting, None], steps))

    def blocks(self, numbers_per_dwell: int) -> Iterator[Indices]:
        """Yield the dwells a few thousand at a time, with no run of them cut."""
        first = np.flatnonzero(self.begins)
        block = first // max(NUMBERS_AT_ONCE // numbers_per_dwell, 1)
        cuts = first[np.diff(block, prepend=0) > 0]
        yield from np.split(np.arange(len(self.begins)), cuts)

    def scores(
        self,
        network: Network,
        slopes: Floats | None,
        resolution: Resolution,
        start: Floats | None = None,
    ) -> Scores:
        """Return ln L and its slopes. They are exact, whatever the `resolution`."""
        with np.errstate(all="ignore"):
            motor = Motor.of(network, self.size_of_each, slopes)
            into = self.by_level(motor)
            parts = [self.chances(motor, into, x) for x in self.blocks(motor.between[:, 0].size)]
        found = np.hstack(parts)
        is_impossible = ~np.isfinite(found[0])
        if is_impossible.any():
            raise impossible_dwell(self.dwelling, int(is_impossible.argmax()))
        gradient = np.zeros(len(found) - 1)
        information = np.zeros((len(gradient), len(gradient)))
        add_scores(found[1:].T.copy(), gradient, information)
        return Scores(float(found[0].sum()), gradient, information)

    def chances(self, motor: Motor, into: Floats, dwells: Indices) -> Floats:
        """Return ln of each dwell's density given those before it, with its slopes."""
        setting = self.setting[dwells]
        duration = self.dwelling.duration[dwells]
        held, logs = duals.scaled_exponentials(motor.between[:, setting], duration)
        matrices = duals.products(held, into[:, self.after[dwells], setting])
        found = np.empty((len(held), len(dwells)))
        goes_on = np.append(~self.begins[dwells][1:], False)
        now = np.flatnonzero(self.begins[dwells])
        chance = self.starts(motor, into, dwells[now])
        while len(now):
            chance = duals.products(chance, matrices[:, now])
            total = chance.sum(axis=(2, 3))
            found[:, now] = total / total[0]
            found[0, now] = np.log(total[0]) + logs[now]
            chance = duals.normalized(chance[:, goes_on[now]])
            now = now[goes_on[now]] + 1
        return found

    def expected(self, network: Network, which: Indices, watched: Floats, edges: Floats) -> Floats:
        """Return what `StepEvidence.expected` does."""
        motor = Motor.of(network, self.size_of_each, None)
        into = self.by_level(motor)
        exits = into[0].sum(axis=-1)  # [level, setting, state]
        backward = [
            w[0].sum(axis=-1) for w, size in zip(motor.steps, motor.sizes, strict=True) if size < 0
        ]
        exits[FIRST] = 0
        exits[BACKWARD] = sum(backward)
        exits[FORWARD] -= exits[BACKWARD]
        start = self.starts(motor, into, which)[0]
        total = np.zeros((len(edges) - 1, SIZED + len(self.sizes)))
        for n, (low, high) in enumerate(pairwise(edges)):
            is_watched = watched > low
            if not is_watched.any():
                break
            settings, own = np.unique(self.setting[which[is_watched]], return_inverse=True)
            ages = np.full(len(settings), (low + high) / 2)
            held = duals.scaled_exponentials(motor.between[:, settings], ages)[0][0]
            present = duals.normalized((start[is_watched] @ held[own])[None, :, 0])[0]
            exposure = watched[is_watched].clip(max=high) - low
            total[n] = np.einsum("d,di,ldi->l", exposure, present, exits[:, settings[own]])
        return total
