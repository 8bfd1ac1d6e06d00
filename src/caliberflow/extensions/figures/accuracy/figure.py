"""Fig. X2: each method's error against the stiffness of the network."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from caliberflow.core.plots.canvas import COLUMN, GREY, METHOD_NAMES, METHOD_STYLES, new_figure

FLOOR = 1e-17  # where an error of zero is drawn, just below the rounding of a float
CEILING = 1e2  # where any larger error is drawn, as all of them mean that no digit is right
PROMISE = 1e-9  # the tolerance that the manual states
SERIES = {"koza": "koza_dense", "rim": "rim", "adjoint": "adjoint"}  # both Kozas are one here


def errors(table: pd.DataFrame) -> Figure:
    """Draw each network's error as a dot, with each method's median and its band."""
    figure = new_figure(COLUMN, 3.2)
    axes = figure.subplots()
    names = {method: METHOD_NAMES[series] for method, series in SERIES.items()}
    colours = {names[method]: METHOD_STYLES[series]["color"] for method, series in SERIES.items()}
    markers = {names[method]: METHOD_STYLES[series]["marker"] for method, series in SERIES.items()}
    table = table.assign(
        method=table.method.map(names), error=table.gradient_error.clip(FLOOR, CEILING)
    )
    columns = {"x": "decades", "y": "error", "hue": "method", "hue_order": list(colours)}
    axes.set_yscale("log")
    sns.stripplot(
        table,
        **columns,
        palette=colours,
        native_scale=True,
        dodge=True,
        jitter=False,
        size=2.2,
        alpha=0.45,
        legend=False,
        zorder=1.5,
        ax=axes,
    )
    sns.lineplot(
        table,
        **columns,
        palette=colours,
        style="method",
        markers=markers,
        dashes=False,
        markeredgewidth=0,
        markersize=4.5,
        estimator="median",
        errorbar=("pi", 50),
        err_kws={"linewidth": 0, "alpha": 0.15},
        ax=axes,
    )
    axes.axhline(PROMISE, color=GREY, lw=0.7, ls="--", zorder=0, label="tolerance")
    axes.set(
        ylim=(FLOOR / 3, CEILING * 3),
        xlabel="decades spanned by the rates",
        ylabel="relative error of the gradient",
    )
    powers = range(-16, 1, 4)
    axes.set_yticks(
        [*(10.0**n for n in powers), CEILING], [*(f"$10^{{{n}}}$" for n in powers), r"$\geq 10^2$"]
    )
    axes.minorticks_off()
    handles, labels = axes.get_legend_handles_labels()
    key = {
        "one network": Line2D([], [], color=GREY, ls="", marker="o", markersize=2.2),
        "median": Line2D([], [], color=GREY),
        "middle half": Patch(color=GREY, alpha=0.3, lw=0),
    }
    axes.get_legend().remove()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=4, columnspacing=1, handletextpad=0.4
    )
    figure.legend(key.values(), key, loc="outside lower center", ncols=3, handletextpad=0.4)
    return figure
