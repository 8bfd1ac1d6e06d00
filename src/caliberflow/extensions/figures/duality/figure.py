"""Fig. X4: each response to a force, against the covariance that it equals."""

from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from caliberflow.core.plots.canvas import COLUMN, GREY, new_figure
from caliberflow.paper.theory.matrices import KINDS


def response_against_covariance(matrices: pd.DataFrame) -> Figure:
    figure = new_figure(COLUMN, 3.0)
    duality(figure.subplots(), matrices)
    return figure


def duality(axes: Any, matrices: pd.DataFrame) -> None:
    """Draw each response against its covariance, on the line where the two are equal."""
    pairs = matrices.pivot(index=["i", "j"], columns="matrix", values="value")
    entries = matrices[matrices.matrix == "covariance"].join(pairs, on=["i", "j"])
    axes.axline((0, 0), slope=1, color=GREY, lw=0.6, zorder=0)
    sns.scatterplot(
        entries,
        x="covariance",
        y="response",
        hue="row_kind",
        style="row_kind",
        palette=KINDS,
        markers=dict(zip(KINDS, "os^", strict=True)),
        s=16,
        ax=axes,
    )
    # Open markers, since many points overlap.
    points = axes.collections[0]
    points.set(edgecolor=points.get_facecolor(), facecolor="none", linewidth=0.8)
    for key in axes.lines:
        key.set(markeredgecolor=key.get_color(), markerfacecolor="none", markeredgewidth=0.8)
    axes.set(
        xlabel=r"fluctuation $t\,\mathrm{Cov}(x_\alpha, x_\beta)$",
        ylabel=r"response $\partial\langle x_\alpha\rangle/\partial\mathfrak{F}_\beta$",
    )
    axes.legend(title=r"$x_\alpha$", loc="lower right", handletextpad=0.1, borderaxespad=0.1)
