"""Stacked areas that survive gaps and lone points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.plots.canvas import BLACK


def stack(axes: Any, x: Floats, layers: Floats, colours: Sequence[Any]) -> None:
    """Stack the rows of `layers` over x. A point with no defined neighbour becomes a bar."""
    tops = np.cumsum(layers, axis=0)
    defined = np.isfinite(tops[-1])
    padded = np.r_[False, defined, False]
    lone = defined & ~padded[:-2] & ~padded[2:]
    width = 0.3 * np.diff(x).min() if len(x) > 1 else 0.2 * (abs(x[0]) or 1)
    for top, layer, colour in zip(tops, layers, colours, strict=True):
        axes.fill_between(x, top - layer, top, color=colour, lw=0, rasterized=len(x) > 5000)
        if lone.any():
            axes.bar(x[lone], layer[lone], width, (top - layer)[lone], color=colour, lw=0)
    axes.plot(x, tops[-1], color=BLACK, lw=0.7)
    axes.set_xlim((x[0], x[-1]) if len(x) > 1 else (x[0] - 2 * width, x[0] + 2 * width))
