"""Find the distinct settings among conditions that have a value for each row of some data."""

from collections.abc import Mapping

import numpy as np

from caliberflow.arrays import Floats, Indices


def distinct_settings(
    conditions: Mapping[str, Floats], count: int
) -> tuple[dict[str, Floats], Indices]:
    """Return each condition at each distinct setting, and the setting of each of `count` rows."""
    setting = np.zeros(count, int)
    for values in conditions.values():
        own = np.unique(values, return_inverse=True)[1]
        setting = np.unique(setting * count + own, return_inverse=True)[1]
    first = np.unique(setting, return_index=True)[1]
    return {name: values[first] for name, values in conditions.items()}, setting
