"""Cut a grid of parameter values into batches of bounded memory."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.core.models.ranges import grid

log = logging.getLogger(__name__)
BATCH = 4 * 10**6  # rates, whose results take a few hundred MB


def batches(model: Model, axes: Mapping[str, Floats], rows: slice) -> Iterator[dict[str, Floats]]:
    """Yield some rows of the grid of `axes`, a batch of points at a time."""
    points = grid(axes, rows)
    count = len(next(iter(points.values())))
    step = max(1, BATCH // len(model.transitions))
    for first in range(0, count, step):
        log.info("points %d to %d of %d", first + 1, min(first + step, count), count)
        yield {name: values[first : first + step] for name, values in points.items()}


def grouped(noise: Floats, members: list[int]) -> Floats:
    """Add columns one by one, so that the rounding does not depend on the batch's shape."""
    return sum((noise[:, e] for e in members), np.zeros(len(noise)))
