"""Compare measured steps with a model: the dwells by the steps around them, and the sizes.

As for short traces of a record, each dwell adds the model's hazard for as long as it was watched.
If the model is right, the sum in a bin differs from the count only by chance.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.network import Network
from caliberflow.extensions.records.histograms import bin_edges, counted
from caliberflow.extensions.stepping.dwell_tables import BACKWARD, FORWARD, SIZED
from caliberflow.extensions.stepping.evidence import StepEvidence
from caliberflow.extensions.stepping.many_settings import ManySettings
from caliberflow.extensions.stepping.sizes import Dwelling, Instrument

CELLS_PER_BIN = 4  # in each of which the hazard is taken as constant
FEWEST_DRAWN = 10  # dwells, counted or expected, that get a histogram
BINS_PER_COUNT = 8  # of the measured sizes
WORDS = {1: "a forward step", -1: "a backward step", 2: "a step"}  # 2 is one that is not listed
ENDINGS = {1: [FORWARD], -1: [BACKWARD], 2: [FORWARD, BACKWARD]}


class Comparison(NamedTuple):
    """Histograms with their durations, and each size of step with its count."""

    dwells: list[tuple[pd.DataFrame, Floats]]
    sizes: pd.DataFrame


def direction_of(steps: Floats) -> Floats:
    return np.nan_to_num(np.sign(steps), nan=2)


def cells_of(edges: Floats, instrument: Instrument) -> tuple[Floats, Floats]:
    """Cut bins into cells of age, and return their edges with those of the bins as ages."""
    dead_time, frame = instrument
    if instrument.is_sampled:  # a dwell of n frames ends between the ages n - 1 and n
        edges = edges - frame / 2
    parts = np.linspace(0, len(edges) - 1, CELLS_PER_BIN * (len(edges) - 1) + 1)
    cells = np.interp(parts, np.arange(len(edges)), edges)
    if instrument.is_sampled:
        return np.unique(np.r_[0, np.rint(cells / frame)]) * frame, edges
    return np.unique(np.r_[dead_time, cells]), edges


def time_watched(dwelling: Dwelling, instrument: Instrument) -> Floats:
    """Return how long each dwell could have been seen to end."""
    unseen = instrument.frame if instrument.is_sampled else instrument.dead_time
    return dwelling.duration - np.where(dwelling.after == 0, unseen, 0)


def compared(evidence: StepEvidence | ManySettings, network: Network) -> Comparison:
    """Count the dwells that follow a step, by its direction and by that of the next."""
    dwelling = evidence.dwelling
    instrument = evidence.instrument
    before = direction_of(dwelling.before)
    after = direction_of(dwelling.after)
    watched = time_watched(dwelling, instrument)
    histograms = []
    by_size = np.zeros(len(evidence.sizes))
    for first in WORDS:
        for lasts in ((1, -1), (2,)):
            which = np.flatnonzero((before == first) & ((after == 2) == (lasts == (2,))))
            if not after[which].any():
                continue
            durations = dwelling.duration[which]
            edges = bin_edges(durations, instrument.dead_time, np.inf, instrument.frame)
            cells, ages = cells_of(edges, instrument)
            expected = evidence.expected(network, which, watched[which], cells)
            if lasts != (2,):
                by_size += expected[:, SIZED:].sum(axis=0)
            bins = np.searchsorted(ages, (cells[:-1] + cells[1:]) / 2).clip(1) - 1
            for last in lasts:
                own = durations[after[which] == last]
                table = counted(own, edges)
                table["expected"] = np.bincount(bins, expected[:, ENDINGS[last]].sum(1), len(table))
                if max(len(own), table.expected.sum()) >= FEWEST_DRAWN:
                    label = f"from {WORDS[first]} to {WORDS[last]}"
                    histograms.append((table.assign(ideal=np.nan, label=label), own))
    counts = [np.count_nonzero((dwelling.after == x) & (before != 0)) for x in evidence.sizes]
    sizes = pd.DataFrame({"size": evidence.sizes, "count": counts, "expected": by_size})
    return Comparison(histograms, sizes)


def size_table(dwelling: Dwelling, sizes: pd.DataFrame) -> pd.DataFrame:
    """Return the steps that end those dwells: in narrow bins as measured, and in whole counts."""
    measured = dwelling.measured[(dwelling.before != 0) & (np.nan_to_num(dwelling.after) != 0)]
    bins, counts = np.unique(np.rint(measured * BINS_PER_COUNT), return_counts=True)
    narrow = pd.DataFrame({"size": bins / BINS_PER_COUNT, "count": counts, "expected": np.nan})
    length = dwelling.length
    parts = [
        narrow.assign(label="measured", width=abs(length.size) / BINS_PER_COUNT),
        sizes.assign(label="rounded", width=abs(length.size)),
    ]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(
        size=table["size"] * length.size, quantity=f"step ({length.unit or 'counts'})"
    )
