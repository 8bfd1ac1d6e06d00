"""Random all-to-all networks, and where each lies within the kinetic bounds (Fig. 4)."""

import numpy as np
import pandas as pd

from caliberflow.core.families import all_to_all, log_uniform
from caliberflow.core.models.batches import BATCH
from caliberflow.core.response import kinetic_bounds


def ensemble(states: int, decades: float, seed: int, rows: slice) -> pd.DataFrame:
    """Return some rows of the ensemble. Row n is the same whichever others are asked for."""
    network = all_to_all(states)
    width = len(network.rate)
    stream = np.random.PCG64(seed)
    stream.advance(rows.start * width)
    rng = np.random.Generator(stream)
    parts = []
    step = max(1, BATCH // width)
    for first in range(rows.start, rows.stop, step):
        numbers = np.arange(first, min(first + step, rows.stop))
        batch = network.with_rates(log_uniform(rng, (len(numbers), width), decades))
        parts.append(pd.DataFrame({"network": numbers, **kinetic_bounds(batch, 0, 1)._asdict()}))
    return pd.concat(parts, ignore_index=True)
