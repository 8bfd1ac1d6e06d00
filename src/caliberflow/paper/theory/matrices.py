"""Draw A, its inverse and their product, in numbers or in the paper's symbols."""

from typing import Any

import pandas as pd
from matplotlib.patches import Rectangle

from caliberflow.core.plots.canvas import BLUE, GREEN, RED, literal, tint

KINDS = {"traffic": RED, "occupancy": GREEN, "current": BLUE}
SYMBOLS = {"traffic": r"\tau", "occupancy": r"\pi", "current": "J", "transition": r"\lambda"}
# Those are the means. The paper has other letters for what one trajectory counts.
COUNTED = {"traffic": r"\phi", "occupancy": "f", "current": r"\psi", "transition": r"\lambda"}
ROUNDING = 1e-12  # of a matrix's largest entry. A smaller one is a zero, and is left blank
MOST_UPRIGHT = 12  # columns, whose symbols still fit side by side


def symbol(kind: str, name: str, symbols: dict[str, str] = SYMBOLS) -> str:
    """Write the paper's symbol where the states are short numbers, and else the name itself."""
    ends = name.replace("↔", "→").split(" → ")
    if all(end.isascii() and end.isdigit() and len(end) == 1 for end in ends):
        return f"${symbols[kind]}_{{{''.join(ends)}}}$"
    return literal(name, 9)


def draw_matrix(axes: Any, matrices: pd.DataFrame, name: str, size: float = 7) -> pd.DataFrame:
    """Draw a matrix with each entry in its observable's colour. Return its entries."""
    entries = matrices[matrices.matrix == name]
    count = entries.i.max() + 1
    largest = entries.value.abs().max()
    size = min(size, 72 / count)
    for entry in entries.to_dict("records"):
        i = entry["i"]
        j = entry["j"]
        value = entry["value"]
        colour = KINDS.get(entry["column_kind"]) or KINDS[entry["row_kind"]]
        is_written = abs(value) > ROUNDING * largest
        strength = 0.2 + 0.4 * abs(value) / largest if is_written else 0.06
        fill = tint(colour, strength)
        axes.add_patch(
            Rectangle((j - 0.5, i - 0.5), 1, 1, facecolor=fill, edgecolor="white", lw=0.6)
        )
        if is_written:
            decimal = f"{value:z.1f}".replace("-", "−")
            text = {1: "1", 0.5: "½", -0.5: "−½"}.get(round(value, 9), decimal)
            axes.text(j, i, text, ha="center", va="center_baseline", size=size)
    rows = entries[entries.j == 0]
    columns = entries[entries.i == 0]
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), aspect="equal")
    axes.set_yticks(rows.i, list(map(symbol, rows.row_kind, rows.row)))
    labels = list(map(symbol, columns.column_kind, columns.column))
    are_symbols = all(label.startswith("$") for label in labels)
    fit_upright = are_symbols and count <= MOST_UPRIGHT
    axes.set_xticks(columns.j, labels, rotation=0 if fit_upright else 90)
    axes.tick_params(
        length=0, top=False, labeltop=True, labelbottom=False, pad=2, labelsize=min(8, size + 1.5)
    )
    axes.spines[:].set_visible(False)
    return entries


def draw_structure(axes: Any, matrices: pd.DataFrame, reference: str, sources: pd.Series) -> None:
    """Draw λ̃ ∼ A x in symbols, with the structural zeros white."""
    entries = matrices[matrices.matrix == "A"]
    count = entries.i.max() + 1
    size = min(8, 80 / count)

    def cell(i: int, j: float, text: str, fill: Any, width: float = 1) -> None:
        corner = (j - width / 2, i - 0.5)
        axes.add_patch(Rectangle(corner, width, 1, facecolor=fill, edgecolor="0.75", lw=0.4))
        axes.text(j, i, text, ha="center", va="center_baseline", size=size)

    for entry in entries.to_dict("records"):
        i = entry["i"]
        j = entry["j"]
        kind = entry["column_kind"]
        value = entry["value"]
        text = ""
        if value:
            sign = "−" if value < 0 else ""
            text = sign + ("$k$" if kind == "occupancy" else "½")
        cell(i, j, text, tint(KINDS[kind], 0.4) if value else "white")
        if j == 0:
            prime = {"transition": r"\lambda^\prime"} if sources[i] == reference else COUNTED
            cell(i, -2.3, symbol("transition", entry["row"], prime), "0.92", 1.3)
        if i == 0:
            cell(
                j, count + 0.6, symbol(kind, entry["column"], COUNTED), tint(KINDS[kind], 0.4), 1.3
            )
    axes.text(-1.07, (count - 1) / 2, r"$\sim$", ha="center", va="center", size=11)
    names = (r"\tilde{\boldsymbol{\lambda}}", r"\mathbf{A}", r"\mathbf{x}")
    for x, name in zip((-2.3, (count - 1) / 2, count + 0.6), names, strict=True):
        axes.text(x, -0.75, f"${name}$", ha="center", va="baseline", size=10)
    shift = r"$\lambda^\prime_{mj} = \lambda_{mj} + k_{mj}$ out of the reference state $m$ = "
    axes.text((count - 2.2) / 2, count - 0.1, shift + literal(reference, 8), ha="center", va="top")
    axes.set(xlim=(-3, count + 1.3), ylim=(count + 0.7, -1.5), aspect="equal")
    axes.set_axis_off()
