"""The motor's network, with its groups of transitions in fixed colours (Figs. 2a and S2)."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from caliberflow.arrays import Floats
from caliberflow.core.plots.canvas import (
    BLACK,
    BLUE,
    COLUMN,
    GREY,
    INDIGO,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    WINE,
    YELLOW,
    literal,
    new_figure,
    tint,
)
from caliberflow.core.plots.graph import draw_states, draw_transitions, frame, places

STEP_COLOURS = (BLUE, SKY)  # as the caption of the paper's Fig. S2 has them
PALETTE = (GREY, BLACK, ORANGE, YELLOW, PURPLE, WINE, RED, INDIGO)  # for the other groups
HEADS = {"T": tint(BLUE, 0.35), "D": tint(ORANGE, 0.5), "E": "white"}


def group_colours(transitions: pd.DataFrame) -> dict[str, Any]:
    """Return each group's colour, in the table's order. Every figure of the motor uses these."""
    stepping = transitions[transitions.steps != 0].sort_values("steps", ascending=False)
    colours: dict[str, Any] = dict(zip(stepping.group.unique(), STEP_COLOURS, strict=False))
    groups = transitions.group.unique()
    for n, group in enumerate(group for group in groups if group not in colours):
        rounds, place = divmod(n, len(PALETTE))
        colours[group] = tint(PALETTE[place], 0.6**rounds)  # paler each time the palette repeats
    return {group: colours[group] for group in groups}


def turning_arrow(axes: Any, centre: Floats, radius: float, is_clockwise: bool) -> None:
    """Draw most of a circle, with an arrowhead that shows its sense."""
    angles = np.radians(np.linspace(-50, 230, 60))
    if is_clockwise:
        angles = angles[::-1]
    points = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    arrow = FancyArrowPatch(
        path=Path(points), arrowstyle="-|>", mutation_scale=7, color=BLACK, lw=0.7
    )
    axes.add_patch(arrow)


def name_cycles(axes: Any, states: pd.DataFrame, transitions: pd.DataFrame, words: bool) -> None:
    """Name the two cycles that share the step, and show the sense in which each is driven."""
    step = transitions.loc[transitions.steps.idxmax()]
    graph = nx.Graph(list(zip(transitions["from"], transitions["to"], strict=True)))
    graph.remove_edge(step["from"], step["to"])
    if len(graph.edges) != len(graph):
        return
    rate = transitions.groupby(["from", "to"]).rate.sum().to_dict()
    for path in nx.all_simple_paths(graph, step["to"], step["from"]):
        walk = list(nx.utils.pairwise([step["from"], *path]))
        drive = sum(
            np.log(rate.get(pair, 0) + 1e-300) - np.log(rate.get(pair[::-1], 0) + 1e-300)
            for pair in walk[1:]
        )
        corners = np.array([places(states)[state] for state in path])
        centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        x, y = corners.T
        is_drawn_clockwise = x @ np.roll(y, -1) < y @ np.roll(x, -1)  # by its signed area
        is_forward = drive > 0
        radius = 0.25 * np.ptp(corners, axis=0).min()
        turning_arrow(axes, centre, radius, is_drawn_clockwise == is_forward)
        symbol = r"$\mathcal{F}$" if is_forward else r"$\mathcal{B}$"
        word = "forward" if is_forward else "backward"
        axes.text(*centre, symbol, ha="center", va="center", size=10)
        if words:
            axes.text(centre[0], centre[1] - 1.2 * radius, word, ha="center", va="top")


def draw_motor(axes: Any, states: pd.DataFrame, transitions: pd.DataFrame) -> None:
    frame(axes, states, 0.1)
    colours = group_colours(transitions)
    draw_transitions(
        axes, states, transitions, 8, [colours[group] for group in transitions.group], 1.4, 0.1
    )
    draw_states(axes, states)
    name_cycles(axes, states, transitions, words=False)


def topology(states: pd.DataFrame, transitions: pd.DataFrame) -> Figure:
    """Draw Fig. S2: the motor's states, with what each head holds."""
    figure = new_figure(COLUMN, 4.0)
    axes = figure.subplots()
    frame(axes, states, 0.15)
    colours = group_colours(transitions)
    radius = 0.045 * np.ptp(states.x.to_numpy())
    draw_transitions(
        axes, states, transitions, 19, [colours[group] for group in transitions.group], 1.5, 0.09
    )
    name_cycles(axes, states, transitions, words=True)
    centre = states[["x", "y"]].mean().to_numpy()
    for (state, point), label in zip(places(states).items(), states.label, strict=True):
        heads = label.split() if len(label.split()) == 2 else [label]
        for side, head in zip(
            np.linspace(1 - len(heads), len(heads) - 1, len(heads)), heads, strict=True
        ):
            spot = (point[0] + side * radius, point[1])
            axes.add_patch(
                Circle(spot, radius, facecolor=HEADS.get(head, "white"), edgecolor=BLACK, lw=0.7)
            )
            holds = "" if head == "E" else literal(head, 8)  # E is an empty head
            axes.text(*spot, holds, ha="center", va="center_baseline")
        up = 1 if point[1] >= centre[1] else -1
        axes.text(
            point[0],
            point[1] + 2.1 * up * radius,
            literal(state, 10),
            ha="center",
            va="center_baseline",
            weight="bold",
        )
    if states.label.str.fullmatch("[TDE] [TDE]").all():
        figure.suptitle(
            "left: trailing head, right: leading head; T = ATP, D = ADP", color="0.3", size=8
        )
    handles = [Line2D([], [], color=colour, lw=2) for colour in colours.values()]
    figure.legend(
        handles, map(literal, colours), loc="outside lower center", ncols=2, columnspacing=3
    )
    return figure
