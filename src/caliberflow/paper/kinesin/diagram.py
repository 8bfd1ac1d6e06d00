"""The motor's network, with its groups of transitions in fixed colours (Figs. 2a and S2)."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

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

PALETTE = (BLUE, SKY, BLACK, GREY, ORANGE, YELLOW, PURPLE, WINE, RED, INDIGO)
HEADS = {"T": tint(BLUE, 0.35), "D": tint(ORANGE, 0.5), "E": "white"}


def group_colours(transitions: pd.DataFrame) -> dict[str, Any]:
    groups = dict.fromkeys(transitions.group)
    return {group: tint(PALETTE[n % 10], 0.6 ** (n // 10)) for n, group in enumerate(groups)}


def step_in_blue(transitions: pd.DataFrame) -> dict[str, Any]:
    """Return the groups' colours, with the mechanical step blue as the paper's caption has it."""
    step_first = transitions.sort_values("steps", key=abs, ascending=False, kind="stable")
    return group_colours(step_first)


def name_cycles(axes: Any, states: pd.DataFrame, transitions: pd.DataFrame, words: bool) -> None:
    """Name the two cycles that share the step. The forward one leaves the step's far end first."""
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
        name = (r"$\mathcal{F}$", "\nforward") if drive > 0 else (r"$\mathcal{B}$", "\nbackward")
        x, y = np.mean([places(states)[state] for state in path], axis=0)
        axes.text(
            x, y, name[0] + name[1] * words, ha="center", va="center", size=9 if words else 11
        )


def draw_motor(axes: Any, states: pd.DataFrame, transitions: pd.DataFrame) -> None:
    frame(axes, states, 0.1)
    colours = group_colours(transitions)
    draw_transitions(
        axes, states, transitions, 8, [colours[group] for group in transitions.group], 1.4, 0.1
    )
    draw_states(axes, states)
    name_cycles(axes, states, transitions, words=False)


def topology(states: pd.DataFrame, transitions: pd.DataFrame) -> Figure:
    figure = new_figure(COLUMN, 3.9)
    axes = figure.subplots()
    frame(axes, states, 0.15)
    colours = step_in_blue(transitions)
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
            axes.text(*spot, literal(head, 8) * (head != "E"), ha="center", va="center_baseline")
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
        axes.set_title(
            "left: trailing head, right: leading head; T = ATP, D = ADP", color="0.3", size=8
        )
    handles = [Line2D([], [], color=colour, lw=2) for colour in colours.values()]
    figure.legend(
        handles, map(literal, colours), loc="outside lower center", ncols=2, columnspacing=3
    )
    return figure
