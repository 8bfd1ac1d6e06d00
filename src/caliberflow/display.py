"""Let a result show itself: in a few lines, as a table in a notebook, and as a figure.

What draws the figures is in `notebook/`, and is loaded on first use.
"""

from collections.abc import Mapping
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_ROWS = 8  # of a summary, so that it fits a glance
LONGEST_CELL = 40  # characters
# MathJax leaves these classes alone, so a label with dollar signs stays text.
PLAIN_TEXT = "tex2jax_ignore mathjax_ignore"


class Summary(NamedTuple):
    """A result in short."""

    title: str
    columns: Mapping[str, Any] = {}  # of a table, of which at least the first `MOST_ROWS` are given
    rows: int = 0  # that the whole table has

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({name: list(x[:MOST_ROWS]) for name, x in self.columns.items()})

    @property
    def rest(self) -> str:
        return f"and {self.rows - MOST_ROWS:,} more" if self.rows > MOST_ROWS else ""


def first_rows(count: int) -> range:
    return range(min(count, MOST_ROWS))


def spread_rows(count: int) -> list[int]:
    """Return a few rows from the first to the last, which stand for a whole curve."""
    shown = min(count, MOST_ROWS)
    return [round(n * (count - 1) / max(shown - 1, 1)) for n in range(shown)]


def number(value: float) -> str:
    return f"{value:.6g}"


class Displayed:
    """Gives a result its text and its HTML, from its `_summary`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _heading(self, summary: Summary) -> str:
        return f"{type(self).__name__}: {summary.title}"

    def __repr__(self) -> str:
        summary = self._summary()
        lines = [f"<{self._heading(summary)}>"]
        if summary.rows:
            options: dict[str, Any] = {"float_format": number, "max_colwidth": LONGEST_CELL}
            lines += [summary.table().to_string(index=False, **options), summary.rest]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        """Return the summary as a table for a notebook, with every label escaped."""
        summary = self._summary()
        parts = [f"<p><strong>{escape(self._heading(summary))}</strong></p>"]
        if summary.rows:
            options: dict[str, Any] = {"float_format": number, "border": 0, "escape": True}
            parts.append(summary.table().to_html(index=False, **options))
        if summary.rest:
            parts.append(f"<p>{summary.rest}</p>")
        return f'<div class="{PLAIN_TEXT}">{"".join(parts)}</div>'


class DisplayedInOneLine(Displayed):
    """For inputs such as a network, which often stand in lists. A notebook still shows a table."""

    def __repr__(self) -> str:
        return f"<{self._heading(self._summary())}>"


def plot_of(result: Any, **options: Any) -> "Figure":
    """Return the figure that the command line draws of a result."""
    figure: Figure = import_module("caliberflow.notebook.drawing").plot(result, **options)
    return figure
