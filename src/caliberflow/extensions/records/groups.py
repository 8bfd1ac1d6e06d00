"""The stays of a record that count, in the groups that follow each other without a gap."""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices

FEWEST_SAMPLED = 300  # stays of one record, so that each setting still has its say
LONG_GROUP = 100  # stays; a sample takes shorter groups whole, and a part of each longer one


class Groups(NamedTuple):
    """The stays that count. Group g runs from `first[g]` to `first[g + 1]`."""

    level: Indices
    duration: Floats
    first: Indices
    stay: Indices  # the place of each among the record's stays
    starts_cut: np.ndarray  # whether each group begins with its trace, in the middle of a stay
    ends_cut: np.ndarray  # whether its last stay was still going on when the trace ended

    @property
    def is_unfinished(self) -> np.ndarray:
        """Mark the stays that were still going on when their trace ended."""
        marks = np.zeros(len(self.stay), bool)
        marks[self.first[1:] - 1] = self.ends_cut
        return marks

    def sampled(self, thinning: float) -> "Groups":
        """Return about one in `thinning` of the stays: some short groups, and part of each long."""
        thinning = max(min(thinning, len(self.stay) / FEWEST_SAMPLED), 1)
        lengths = np.diff(self.first)
        is_chosen = np.diff(np.arange(len(lengths)) // thinning, prepend=-1) > 0
        taken = np.where(lengths > LONG_GROUP, np.ceil(lengths / thinning), lengths * is_chosen)
        taken = taken.astype(int)
        is_kept = taken > 0
        first = np.r_[0, np.cumsum(taken[is_kept])]
        shifts = self.first[:-1][is_kept] - first[:-1]
        rows = np.arange(first[-1]) + np.repeat(shifts, taken[is_kept])
        # A group that is cut short at level 0 would end in a way that no whole one does.
        is_short = (taken < lengths)[is_kept]
        is_dangling = np.zeros(len(rows), bool)
        is_dangling[first[1:] - 1] = is_short & (self.level[rows[first[1:] - 1]] == 0)
        is_dangling[first[:-1]] = False
        rows = rows[~is_dangling]
        return Groups(
            level=self.level[rows],
            duration=self.duration[rows],
            first=first - np.r_[0, np.cumsum(is_dangling)][first],
            stay=self.stay[rows],
            starts_cut=self.starts_cut[is_kept],
            ends_cut=self.ends_cut[is_kept] & ~is_short,
        )
