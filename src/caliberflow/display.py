"""Let any result show itself. What draws it is in `notebook/`, and is loaded on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_of(result: Any, **options: Any) -> "Figure":
    """Return the figure that the command line draws of a result."""
    figure: Figure = import_module("caliberflow.notebook.plots").plot(result, **options)
    return figure
