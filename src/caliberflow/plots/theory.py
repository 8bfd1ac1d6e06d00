"""The figures that explain the method, from one small network's real matrices: 1, S1 and S4."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from caliberflow.plots.canvas import (
    BLACK,
    BLUE,
    COLUMN,
    GREEN,
    GREY,
    PAGE,
    RED,
    letter,
    literal,
    new_figure,
    tint,
)
from caliberflow.plots.graph import (
    arrow,
    draw_states,
    draw_transitions,
    frame,
    label_beside,
    places,
)

KINDS = {"traffic": RED, "occupancy": GREEN, "current": BLUE}
SYMBOLS = {"traffic": r"\tau", "occupancy": r"\pi", "current": "J", "transition": r"\lambda"}


def symbol(kind: str, name: str) -> str:
    """Write the paper's symbol where the states are short numbers, and else the name itself."""
    ends = name.replace("↔", "→").split(" → ")
    if all(end.isascii() and end.isdigit() and len(end) == 1 for end in ends):
        return f"${SYMBOLS[kind]}_{{{''.join(ends)}}}$"
    return literal(name, 9)


def draw_matrix(axes: Any, matrices: pd.DataFrame, name: str, size: float = 7) -> pd.DataFrame:
    """Draw a matrix with each entry in its observable's colour. Return its entries."""
    entries = matrices[matrices.matrix == name]
    count, largest = entries.i.max() + 1, entries.value.abs().max()
    size = min(size, 72 / count)
    for entry in entries.to_dict("records"):
        i, j, value = entry["i"], entry["j"], entry["value"]
        colour = KINDS.get(entry["column_kind"]) or KINDS[entry["row_kind"]]
        shown = abs(value) > 1e-12 * largest
        fill = tint(colour, 0.2 + 0.4 * abs(value) / largest if shown else 0.06)
        axes.add_patch(
            Rectangle((j - 0.5, i - 0.5), 1, 1, facecolor=fill, edgecolor="white", lw=0.6)
        )
        if shown:
            text = {1: "1", 0.5: "½", -0.5: "−½"}.get(
                round(value, 9), f"{value:z.1f}".replace("-", "−")
            )
            axes.text(j, i, text, ha="center", va="center_baseline", size=size)
    rows, columns = entries[entries.j == 0], entries[entries.i == 0]
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), aspect="equal")
    axes.set_yticks(rows.i, list(map(symbol, rows.row_kind, rows.row)))
    labels = list(map(symbol, columns.column_kind, columns.column))
    axes.set_xticks(
        columns.j,
        labels,
        rotation=0 if all(t.startswith("$") for t in labels) and count < 13 else 90,
    )
    axes.tick_params(
        length=0, top=False, labeltop=True, labelbottom=False, pad=2, labelsize=min(8, size + 1.5)
    )
    axes.spines[:].set_visible(False)
    return entries


def block_centres(entries: pd.DataFrame) -> dict[Any, float]:
    return entries.groupby("column_kind", sort=False).j.mean().to_dict()


def below(axes: Any, x: float, points: float, text: str, **style: Any) -> None:
    axes.annotate(
        text,
        (x, 0),
        (0, -points),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        ha="center",
        va="top",
        **style,
    )


def duality(axes: Any, matrices: pd.DataFrame) -> None:
    covariance, response = (
        matrices[matrices.matrix == name] for name in ("covariance", "response")
    )
    axes.axline((0, 0), slope=1, color=GREY, lw=0.6, zorder=0)
    for (kind, colour), marker in zip(KINDS.items(), "os^", strict=True):
        mine = (covariance.row_kind == kind).to_numpy()
        axes.plot(
            covariance.value[mine],
            response.value[mine],
            marker,
            color=colour,
            mfc="none",
            mew=0.7,
            label=kind,
        )
    axes.set(
        xlabel=r"fluctuation $t\,\mathrm{Cov}(x_\alpha, x_\beta)$",
        ylabel=r"response $\partial\langle x_\alpha\rangle/\partial F_\beta$",
    )
    axes.legend(title=r"$x_\alpha$", loc="lower right", handletextpad=0.1, borderaxespad=0.1)
    axes.text(
        0.04,
        0.98,
        "forces $F$ $\\leftrightarrow$ observables $x$\n" r"$\ln(P/P_0) \sim (F \cdot x - c)\,t$",
        transform=axes.transAxes,
        va="top",
        linespacing=1.5,
    )


def basis(panels: Any, states: pd.DataFrame, transitions: pd.DataFrame) -> None:
    at, faint = places(states), "0.8"
    links = list(
        dict.fromkeys(
            tuple(sorted(pair)) for pair in zip(transitions["from"], transitions["to"], strict=True)
        )
    )
    chords = transitions[transitions.chord]
    titles = (
        rf"{len(links)} traffics $\tau_{{ij}}$",
        rf"{len(states) - 1} occupancies $\pi_n$",
        f"{len(chords)} cycle currents $J_c$",
    )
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
        fills = (
            ["white", *[tint(colour, 0.5)] * (len(states) - 1)] if kind == "occupancy" else "white"
        )
        draw_states(axes, states, 6, fills)
        axes.text(0.5, 0, title, transform=axes.transAxes, ha="center", va="top", color=colour)


def overview(states: pd.DataFrame, transitions: pd.DataFrame, matrices: pd.DataFrame) -> Figure:
    figure = new_figure(PAGE, 4.0)
    left, right = figure.subfigures(1, 2, width_ratios=[1.32, 1])
    top, bottom = left.subfigures(2, 1, height_ratios=[1.6, 1])
    scatter = top.subplots()
    duality(scatter, matrices)
    letter(scatter, "a", 30)
    panels = bottom.subplots(1, 3)
    basis(panels, states, transitions)
    letter(panels[0], "b")

    network, matrix = right.subplots(2, 1, height_ratios=[1, 1.45])
    frame(network, states, 0.24)
    draw_states(network, states)
    middles = draw_transitions(
        network,
        states,
        transitions,
        width=0.5 + 1.3 * transitions.flux / transitions.flux.max(),
        bend=0.12,
    )
    for middle, name in zip(middles, transitions.transition, strict=True):
        label_beside(network, middle, symbol("transition", name), 1.5, size=8)
    sources = (
        "noise sources",
        r"$\lambda_{ij} = (N_{ij} - k_{ij} T_i)/t$",
        r"$t\,\mathrm{Var}\,\lambda_{ij} = \pi_i k_{ij}$",
    )
    for n, line in enumerate(sources):
        network.text(1.12, 0.62 - 0.15 * n, line, transform=network.transAxes, in_layout=False)
    network.set_anchor("W")
    letter(network, "c")
    draw_matrix(matrix, matrices, "A", 6.5)
    matrix.set_xlabel(r"$\mathbf{A}$, in $\lambda \sim \mathbf{A}x - \nabla c$")
    letter(matrix, "d", 34)
    return figure


def blocks(matrices: pd.DataFrame) -> Figure:
    figure = new_figure(COLUMN, 4.35)
    axes, key = figure.subplots(2, 1, height_ratios=[3.3, 1])
    entries = draw_matrix(axes, matrices, "A", 8)
    axes.set_title(r"$\mathbf{A}_{(ij),\beta} = \partial F_\beta / \partial \ln k_{ij}$", pad=8)
    rows = entries[entries.j == 0]
    axes.set_yticks(rows.i, [literal(name, 14) for name in rows.row])
    axes.set_ylabel(r"transition $i \to j$")
    names = {"traffic": "edge", "occupancy": "node", "current": "cycle"}
    rules = {
        "traffic": "½ for both directions of the link",
        "occupancy": "$-k_{nj}$ out of state $n$; $+k_{mj}$ out of the reference $m$",
        "current": "½ along the cycle, −½ against it",
    }
    key.set_axis_off()
    for n, (kind, centre) in enumerate(block_centres(entries).items()):
        below(axes, centre, 3, f"{names[kind]} forces", color=KINDS[kind])
        key.text(0, 0.8 - 0.3 * n, names[kind], color=KINDS[kind], weight="bold", va="baseline")
        key.text(0.12, 0.8 - 0.3 * n, rules[kind], va="baseline")
    return figure


def symmetries(matrices: pd.DataFrame) -> Figure:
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
        "traffic": ("edge symmetry", r"$u_{ij} + u_{ji} = 2\,\delta_{x,\tau_{ij}}$"),
        "occupancy": (
            "node symmetry",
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
