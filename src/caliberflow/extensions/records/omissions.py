"""Warn where a likelihood leaves out a part of a record that could matter."""

from collections.abc import Sequence

import numpy as np

from caliberflow.core.io.encoding import warn
from caliberflow.extensions.records.record import Record

# Of the recorded time. Dropping the ends drops long stays, and raises rates by about this share.
NEGLIGIBLE_ENDS = 0.01


def share_of_dropped_ends(record: Record, levels: Sequence[str]) -> float:
    """Return the share of the recorded time that is in first and last stays which do not count.

    A gap between bursts would not count in any case, and is no loss.
    """
    if record.ends != "drop" or not len(record.dropped_duration):
        return 0.0
    level_of_code = record.level_of_each_code(levels)
    level = level_of_code[record.codes]
    is_resting_first = (np.diff(record.segment, prepend=-1) != 0) & (level == 0)
    end_level = np.r_[level[is_resting_first], level_of_code[record.dropped_codes]]
    end_duration = np.r_[record.duration[is_resting_first], record.dropped_duration]
    lost = end_duration[~record.is_gap(end_level, end_duration)].sum()
    total = record.duration.sum() + record.dropped_duration.sum()
    return float(lost / total) if total else 0.0


def warn_of_omissions(record: Record, levels: Sequence[str]) -> None:
    """Warn of dropped ends that hold much time, and of traces that an unusable stay cuts short."""
    share = share_of_dropped_ends(record, levels)
    if share > NEGLIGIBLE_ENDS:
        warn(
            f"{record.source.origin}: the unfinished stays at its ends hold {share:.1%} of the "
            "recorded time, and were dropped, which makes rates too high. To count them, say "
            "ends: cut"
        )
    if record.start is not None and record.unusable.any():
        warn(
            f"{record.place(int(record.unusable.argmax()))}: this stay is unusable. A trace that "
            "has a start counts only up to its first such stay"
        )
