"""Stacked areas that survive gaps and lone points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.plots.canvas import BLACK

FEW = 12  # points; a curve through so few would invent what lies between them


def stack(axes: Any, x: Floats, layers: Floats, colours: Sequence[Any]) -> None:
    """Stack the rows of `layers` over x: as areas, or as bars where points are few or alone."""
    tops = np.cumsum(layers, axis=0)
    defined = np.isfinite(tops[-1])
    padded = np.r_[False, defined, False]
    bar = defined & ((~padded[:-2] & ~padded[2:]) | (len(x) <= FEW))
    scale = axes.xaxis.get_transform()
    at = scale.transform(x)
    gaps = np.diff(np.r_[-np.inf, at, np.inf])
    half = np.minimum(0.4 * np.minimum(gaps[1:], gaps[:-1]), 0.04 * (np.ptp(at) or 1))
    left = scale.inverted().transform(at - half)
    right = scale.inverted().transform(at + half)
    for top, layer, colour in zip(tops, layers, colours, strict=True):
        axes.fill_between(x, top - layer, top, ~bar, color=colour, lw=0, rasterized=len(x) > 5000)
        if bar.any():
            width = (right - left)[bar]
            bottom = (top - layer)[bar]
            axes.bar(left[bar], layer[bar], width, bottom, align="edge", color=colour, lw=0)
    axes.plot(x, np.where(bar, np.nan, tops[-1]), color=BLACK, lw=0.7)
    room = 0.0 if len(x) > FEW else 0.06 * np.ptp(at) or 0.2
    axes.set_xlim(scale.inverted().transform(np.array([at[0] - room, at[-1] + room])))
