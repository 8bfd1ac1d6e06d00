"""The figures that explain the method, from one small network's real matrices: 1, S1 and S4."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle

from caliberflow.core.plots.canvas import (
    BLACK,
    BLUE,
    COLUMN,
    GREEN,
    GREY,
    ORANGE,
    PAGE,
    PURPLE,
    RED,
    letter,
    new_figure,
    tint,
)
from caliberflow.core.plots.graph import (
    arrow,
    draw_states,
    draw_transitions,
    frame,
    label_beside,
    places,
)
from caliberflow.paper.theory.matrices import (
    KINDS,
    draw_matrix,
    draw_structure,
    symbol,
)


def bridge(axes: Any) -> None:
    """Draw A between the observables and the noise, and between the rates and the forces."""
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    middle = {"ha": "center", "va": "center"}
    rows = (
        (
            0.74,
            PURPLE,
            "Fluctuation geometry",
            r"\mathbf{x}",
            "observables",
            r"\boldsymbol{\lambda}",
            "noise sources",
        ),
        (
            0.26,
            ORANGE,
            "Response geometry",
            r"\ln \mathbf{k}",
            "transition rates",
            r"\mathfrak{F}",
            "conjugate forces",
        ),
    )
    for y, colour, title, *ends in rows:
        axes.add_patch(Rectangle((0, y - 0.22), 1, 0.44, color=tint(colour, 0.16), lw=0))
        axes.text(0.015, y + 0.16, title, style="italic", va="center")
        for x, name, words in ((0.14, *ends[:2]), (0.86, *ends[2:])):
            axes.text(x, y + 0.01, f"${name}$", size=14, **middle)
            axes.text(x, y - 0.13, words, **middle)
        arrow(axes, (0.22, y), (0.79, y), 4, BLACK, 1.1)
    box = FancyBboxPatch((0.385, 0.16), 0.23, 0.68, "round,pad=0.01", fc="white", lw=0.8, zorder=3)
    axes.add_patch(box)
    axes.text(0.5, 0.5, r"$\mathbf{A}$", size=20, **middle)
    for y, equation in (
        (0.74, r"$\tilde{\boldsymbol{\lambda}} \sim \mathbf{A}\,\mathbf{x}$"),
        (0.26, r"$\mathrm{d}\mathfrak{F} = \mathbf{A}^{\mathsf{T}}\mathrm{d}\ln\mathbf{k}$"),
    ):
        axes.text(0.5, y, equation, size=9, **middle)


def basis(panels: Any, states: pd.DataFrame, transitions: pd.DataFrame) -> None:
    """Draw the three kinds of basis observable, each on a copy of the network."""
    at = places(states)
    faint = "0.8"
    links = list(
        dict.fromkeys(
            tuple(sorted(pair)) for pair in zip(transitions["from"], transitions["to"], strict=True)
        )
    )
    chords = transitions[transitions.chord]
    titles = (r"edge traffic $\phi_{ij}$", "node frequency $f_n$", r"cycle net flux $\psi_c$")
    for axes, title, (kind, colour) in zip(panels, titles, KINDS.items(), strict=True):
        frame(axes, states, 0.2)
        for a, b in links:
            if kind == "traffic":
                arrow(axes, at[a], at[b], 7, colour, 1.1, style="<|-|>")
            elif kind == "occupancy" or not any(
                {a, b} == {*pair} for pair in zip(chords["from"], chords["to"], strict=True)
            ):
                arrow(axes, at[a], at[b], 6, faint if kind == "occupancy" else GREY, 1.1, style="-")
        if kind == "current":
            draw_transitions(axes, states, chords, 7, colour, 1.4, bend=0)
        fills: Any = "white"
        if kind == "occupancy":  # the first state's is no variable, as all add up to one
            fills = ["white", *[tint(colour, 0.5)] * (len(states) - 1)]
        draw_states(axes, states, 6, fills)
        axes.text(0.5, 0, title, transform=axes.transAxes, ha="center", va="top", color=colour)


def overview(states: pd.DataFrame, transitions: pd.DataFrame, matrices: pd.DataFrame) -> Figure:
    """Draw Fig. 1: forces and flows, the basis, and the matrix A of the example."""
    figure = new_figure(PAGE, 4.3)
    top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.65])
    diagram, *panels = top.subplots(1, 4, width_ratios=[3.3, 1, 1, 1])
    bridge(diagram)
    letter(diagram, "a")
    basis(panels, states, transitions)
    for axes in panels:
        axes.set_anchor("N")
    letter(panels[0], "b")

    network, matrix = bottom.subplots(1, 2, width_ratios=[1, 1])
    frame(network, states, 0.2)
    draw_states(network, states, 9)
    middles = draw_transitions(
        network,
        states,
        transitions,
        gap=10,
        width=1.0,
        bend=0.12,
    )
    for middle, name in zip(middles, transitions.transition, strict=True):
        label_beside(network, middle, symbol("transition", name), 2, size=9)
    sources = (
        "independent sources",
        r"$\lambda_{ij} = (N_{ij} - k_{ij} T_i)/t$",
        r"$t\,\mathrm{Var}\,\lambda_{ij} \sim \pi_i k_{ij}$",
    )
    for n, line in enumerate(sources):
        network.text(1.03, 0.6 - 0.1 * n, line, transform=network.transAxes, in_layout=False)
    network.set_anchor("NW")
    letter(network, "c")
    draw_structure(matrix, matrices, states.state[0], transitions["from"])
    letter(matrix, "d")
    return figure


def symmetries(matrices: pd.DataFrame) -> Figure:
    """Draw Fig. S4: A⁻¹ A = I, with the symmetry that each block of it states."""
    figure = new_figure(PAGE, 3.35)
    top, bottom = figure.subfigures(2, 1, height_ratios=[2.9, 1])
    titles = (
        r"$\mathbf{A}^{-1}$, with entries "
        r"$u_{ij} = \pi_i^{-1}\,\partial\langle x\rangle/\partial k_{ij}$",
        r"$\mathbf{A}$",
        r"$\mathbf{A}^{-1}\mathbf{A} = \mathbf{I}$",
    )
    for axes, name, title, sign in zip(
        top.subplots(1, 3), ("inverse", "A", "product"), titles, ("×", "=", ""), strict=True
    ):
        draw_matrix(axes, matrices, name, 5.8)
        axes.set_title(title, pad=6)
        axes.text(1.02, 0.5, sign, transform=axes.transAxes, va="center", size=13)
    statements = {
        "traffic": ("edge reciprocity", r"$u_{ij} + u_{ji} = 2\,\delta_{x,\tau_{ij}}$"),
        "occupancy": (
            "node escaping symmetry",
            r"$\sum_l\, k_{ml}\,u_{ml} - \sum_j\, k_{nj}\,u_{nj} = \delta_{x,\pi_n}$",
        ),
        "current": (
            "cycle symmetry",
            r"$\sum_{c^+}\, u_{ij} - \sum_{c^-}\, u_{ij} = 2\,\delta_{x,J_c}$",
        ),
    }
    for axes, (kind, (name, equation)) in zip(
        bottom.subplots(1, 3), statements.items(), strict=True
    ):
        axes.set(xticks=[], yticks=[], facecolor=tint(KINDS[kind], 0.1))
        axes.spines[:].set_visible(False)
        axes.text(0.5, 0.8, name, ha="center", va="center", color=KINDS[kind], weight="bold")
        axes.text(0.5, 0.46, equation, ha="center", va="center_baseline", color=BLACK, size=9.5)
    return figure


def blocks(matrices: pd.DataFrame | None = None) -> Figure:
    """Draw the general form of A, which needs no network."""
    figure = new_figure(COLUMN, 3.35)
    axes = figure.subplots()
    axes.set(xlim=(-3.2, 14.2), ylim=(14.6, -2.1), aspect="equal")
    axes.set_axis_off()

    def box(x: float, y: float, width: float, height: float, fill: Any, text: str = "") -> None:
        axes.add_patch(Rectangle((x, y), width, height, facecolor=fill, edgecolor="0.3", lw=0.5))
        axes.text(x + width / 2, y + height / 2, text, ha="center", va="center_baseline")

    red, green, blue = (tint(colour, 0.4) for colour in KINDS.values())
    box(0, 0, 12, 12, "white")
    box(6, 0, 3.5, 12, "white")
    # Rows are the links one way, then the same links back. Each half starts out of the reference.
    for top, sign, shifted, plain in ((0, "", "ml", "ij"), (6, "-", "", "ji")):
        box(0, top, 6, 6, "white")
        for n in range(6):
            box(n, top + n, 1, 1, red, r"$\ddots$" if n == 4 else "½")
        box(9.5, top, 2.5, 6, blue, rf"${sign}\frac{{1}}{{2}}\Theta^c_{{ij}}$")
        box(
            -3.1,
            top + 2 * bool(shifted),
            1.7,
            6 - 2 * bool(shifted),
            "0.92",
            rf"$\lambda_{{{plain}}}$",
        )
    box(-3.1, 0, 1.7, 2, "0.8", r"$\lambda^\prime_{ml}$")
    box(6, 0, 3.5, 2, green, "$k_{ml}$")
    width = 3.5 / 3
    for row, column, height in ((2, 0, 2), (4, 1, 2), (6, 0, 1), (7, 1, 1), (8, 2, 4)):
        box(6 + column * width, row, width, height, green, "$-k$")
    axes.text(-0.7, 6, r"$\sim$", ha="center", va="center", size=11)
    parts = (
        (0, 6, red, r"\phi_{ij}", "edge traffic", RED),
        (6, 3.5, green, "f_n", "node\nfrequency", GREEN),
        (9.5, 2.5, blue, r"\psi_c", "cycle\nnet flux", BLUE),
    )
    for start, length, fill, name, words, colour in parts:
        box(12.5, start, 1.6, length, fill, f"${name}$")
        axes.text(start + length / 2, 12.3, words, ha="center", va="top", color=colour)
    for x, name in (
        (-2.25, r"\tilde{\boldsymbol{\lambda}}"),
        (6, r"\mathbf{A}"),
        (13.3, r"\mathbf{x}"),
    ):
        axes.text(x, -0.5, f"${name}$", ha="center", va="baseline", size=11)
    return figure
