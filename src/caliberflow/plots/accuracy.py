"""Fig. X2: each method's error against the stiffness of the network."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from caliberflow.plots.canvas import COLUMN, GREY, METHOD_NAMES, METHOD_STYLES, new_figure

FLOOR, CEILING, PROMISE = 1e-17, 1e2, 1e-9


def errors(table: pd.DataFrame) -> Figure:
    figure = new_figure(COLUMN, 3.0)
    axes = figure.subplots()
    nudge = 0.012 * max(np.ptp(table.decades.to_numpy()), 1)
    for n, (method, style) in enumerate(METHOD_STYLES.items()):
        rows = table[table.method == method]
        x, y, colour = (
            rows.decades + (n - 1) * nudge,
            rows.gradient_error.clip(FLOOR, CEILING),
            to_hex(style["color"]),
        )
        sns.scatterplot(x=x, y=y, color=colour, s=5, alpha=0.4, linewidth=0, ax=axes)
        sns.lineplot(
            x=x,
            y=y,
            estimator="median",
            errorbar=None,
            color=colour,
            marker=style["marker"],
            mew=0,
            markersize=4,
            label=METHOD_NAMES[method],
            ax=axes,
        )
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
