"""Draw states as discs and transitions as arrows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import FancyArrowPatch

from caliberflow.arrays import Floats
from caliberflow.core.plots.canvas import BLACK, literal

SIDEWAYS = 0.4  # about sin 22.5°, which gives the eight places of a label equal angles


def places(states: pd.DataFrame) -> dict[str, Floats]:
    return dict(zip(states.state, states[["x", "y"]].to_numpy(float), strict=True))


def frame(axes: Any, states: pd.DataFrame, margin: float = 0.18) -> None:
    """Fit bare axes of equal aspect around the states."""
    points = states[["x", "y"]].to_numpy(float)
    room = margin * (np.ptp(points, axis=0).max() or 1)
    low = points.min(axis=0) - room
    high = points.max(axis=0) + room
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def each(value: Any, count: int) -> Sequence[Any]:
    return [value] * count if isinstance(value, str | float | int) else list(value)


def draw_states(
    axes: Any,
    states: pd.DataFrame,
    radius: float = 7,
    fill: Any = "white",
    edge: Any = BLACK,
    named: bool = True,
) -> None:
    """Draw discs whose `radius` is in points."""
    axes.scatter(
        states.x,
        states.y,
        (2 * radius) ** 2,
        facecolors=fill,
        edgecolors=edge,
        lw=0.7,
        zorder=3,
        clip_on=False,
    )
    if not named:
        return
    for name, (x, y) in places(states).items():
        axes.text(
            x,
            y,
            literal(name, 8),
            ha="center",
            va="center_baseline",
            size=min(8.5, 1.4 * radius),
            zorder=4,
        )


def arrow(
    axes: Any,
    a: Any,
    b: Any,
    gap: float,
    colour: Any,
    width: float,
    bend: float = 0,
    style: str = "-|>",
) -> None:
    """Draw an arrow that stops `gap` points short of each end. It bulges to its right."""
    patch = FancyArrowPatch(
        tuple(a),
        tuple(b),
        arrowstyle=style,
        connectionstyle=f"arc3,rad={bend}",
        mutation_scale=min(4.5, gap) + 1.6 * width,
        shrinkA=gap,
        shrinkB=gap,
        color=colour,
        lw=width,
        joinstyle="miter",
        capstyle="butt",
        clip_on=False,
        zorder=2 + width / 100,
    )
    axes.add_patch(patch)


def draw_transitions(
    axes: Any,
    states: pd.DataFrame,
    transitions: pd.DataFrame,
    gap: float = 8,
    colour: Any = BLACK,
    width: Any = 0.8,
    bend: float = 0.14,
) -> list[tuple[Floats, Floats]]:
    """Draw arrows, fanning out parallel ones. Return each one's middle, and the way outwards."""
    at = places(states)
    seen = Counter[tuple[str, str]]()
    middles = []
    count = len(transitions)
    for a, b, shade, weight in zip(
        transitions["from"], transitions["to"], each(colour, count), each(width, count), strict=True
    ):
        curve = bend * (1 + 1.8 * seen[a, b])
        seen[a, b] += 1
        arrow(axes, at[a], at[b], gap, shade, weight, curve)
        right = (at[b] - at[a])[::-1] * [1, -1]
        middles.append(((at[a] + at[b] + curve * right) / 2, right / (np.hypot(*right) or 1)))
    return middles


def alignment(outwards: float, if_positive: str, if_negative: str) -> str:
    """Return the side of a label that faces its arrow, from one part of the outward direction."""
    if abs(outwards) > SIDEWAYS:
        return if_positive if outwards > 0 else if_negative
    return "center"


def label_beside(
    axes: Any, middle: tuple[Floats, Floats], text: str, gap: float = 2, **style: Any
) -> None:
    """Write next to an arrow, on its outer side."""
    point, (dx, dy) = middle
    ha = alignment(dx, "left", "right")
    va = alignment(dy, "bottom", "top")
    axes.annotate(
        text,
        point,
        (gap * dx, gap * dy),
        textcoords="offset points",
        ha=ha,
        va=va,
        annotation_clip=False,
        zorder=5,
        **style,
    )
