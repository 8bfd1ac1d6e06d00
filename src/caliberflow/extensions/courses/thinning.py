"""A coarse copy of a long course, on which a search is many times quicker."""

import numpy as np

from caliberflow.extensions.courses.reading import Rows

FEWEST_SAMPLED = 200  # measurements of one column, so that each still has its say
JUMP = 0.02  # of a condition's range; a larger change from row to row keeps its exact time


def thinned(rows: Rows, thinning: int) -> Rows:
    """Keep about one in `thinning` of the measurements, and the outline of the conditions.

    Between two measurements, smooth conditions are held at their mean. The row of a measurement
    keeps its own conditions, as a quantity may depend on them directly.
    """
    series = []
    is_measured = np.zeros(len(rows.time), bool)
    for each in rows.series:
        measured = np.flatnonzero(~np.isnan(each.value))
        step = max(min(thinning, len(measured) // FEWEST_SAMPLED), 1)
        value = np.full(len(rows.time), np.nan)
        value[measured[::step]] = each.value[measured[::step]]
        is_measured[measured[::step]] = True
        series.append(each._replace(value=value))

    is_kept = is_measured | rows.starts_sweep
    for values in rows.conditions.values():
        changes = abs(np.diff(values))
        is_jump = changes > JUMP * np.ptp(values)
        is_kept[1:] |= is_jump | (is_measured[:-1] & (changes > 0))
    for choice in rows.choices.values():
        is_kept[1:] |= np.diff(choice.index) != 0

    kept = np.flatnonzero(is_kept)
    coarse = rows._replace(series=series).with_times(
        kept, rows.time[kept], np.zeros(len(kept), bool)
    )
    lengths = np.diff(kept, append=len(rows.time))
    conditions = {}
    for name, values in rows.conditions.items():
        drift = np.add.reduceat(values - np.repeat(values[kept], lengths), kept) / lengths
        conditions[name] = np.where(is_measured[kept], values[kept], values[kept] + drift)
    return coarse._replace(conditions=conditions)
