"""Fig. X2: each method's error against the stiffness of the network."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from caliberflow.plots.canvas import COLUMN, GREY, METHOD_NAMES, METHOD_STYLES, new_figure

FLOOR, CEILING, PROMISE = 1e-17, 1e2, 1e-9


def errors(table: pd.DataFrame) -> Figure:
    figure = new_figure(COLUMN, 3.0)
    axes = figure.subplots()
    nudge = 0.012 * max(np.ptp(table.decades.to_numpy()), 1)
    for n, method in enumerate(("koza", "rim", "adjoint")):
        series = "koza_dense" if method == "koza" else method  # at these sizes the two are one
        style = METHOD_STYLES[series]
        rows = table[table.method == method]
        x, y, colour = (
            rows.decades + (n - 1) * nudge,
            rows.gradient_error.clip(FLOOR, CEILING),
            style["color"],
        )
        axes.scatter(x, y, 5, colour, alpha=0.4, lw=0)
        axes.plot(y.groupby(x).median(), label=METHOD_NAMES[series], **style)
    axes.axhline(PROMISE, color=GREY, lw=0.7, ls="--", zorder=0, label="tolerance")
    axes.set(
        yscale="log",
        ylim=(FLOOR / 3, CEILING * 3),
        xlabel="decades spanned by the rates",
        ylabel="relative error of the gradient",
    )
    powers = range(-16, 1, 4)
    axes.set_yticks(
        [*(10.0**n for n in powers), CEILING], [*(f"$10^{{{n}}}$" for n in powers), r"$\geq 10^2$"]
    )
    axes.minorticks_off()
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        columnspacing=1,
        handletextpad=0.4,
        borderaxespad=0,
    )
    return figure
