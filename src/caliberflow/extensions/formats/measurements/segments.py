"""Find the stretches of unbroken recording in a table: its molecules, traces or sweeps."""

import re
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from caliberflow.arrays import Indices
from caliberflow.extensions.formats.tables.cells import is_missing, is_number
from caliberflow.extensions.formats.tables.kind import SEGMENT_COLUMNS, ColumnError
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable

MOST_CHECKED = 1000  # labels, which are enough to show what a column holds
FEWEST_SIGNAL_ROWS = 4  # with fewer, a new decimal in each row may well be a label


def segment_roles(table: MeasuredTable) -> list[str]:
    return [name for name in SEGMENT_COLUMNS if name in table and name in table.draft.kind.labels]


def segment_labels(table: MeasuredTable) -> tuple[Indices, list[str]] | None:
    """Number the rows by their labels, in the order in which those first appear.

    Returns:
        Each row's number and each number's label, or None if no column labels the rows.
        Several columns, such as molecule and trace, make one label together.
    """
    codes = np.zeros(len(table), int)
    labels = [""]
    roles = segment_roles(table)
    for role in roles:
        texts = table.labels(role)
        own_codes, own_labels = pd.factorize(texts)
        table.refuse_rows(texts == "", f"{role} is empty")
        refuse_lost_number(table, role, own_codes, own_labels)
        refuse_signal(table, role, own_labels)
        codes, pairs = pd.factorize(codes * len(own_labels) + own_codes)
        outer, inner = np.divmod(pairs, len(own_labels))
        labels = [f"{labels[a]} {own_labels[b]}".strip() for a, b in zip(outer, inner, strict=True)]
    return (codes, labels) if roles else None


def refuse_lost_number(table: MeasuredTable, role: str, codes: Indices, labels: Any) -> None:
    """Refuse a mark such as NaN among labels that are otherwise numbers."""
    words = [code for code, text in enumerate(labels[:MOST_CHECKED]) if not is_number(text)]
    if len(words) == 1 and len(labels) > 1:
        text = labels[words[0]]
        if is_missing(text) or text.startswith("#"):
            table.refuse_rows(codes == words[0], f"{role} is {text!r}, and not a number")


def refuse_signal(table: MeasuredTable, role: str, labels: Any) -> None:
    """Refuse a column such as "trace" that holds a measured signal, and no labels."""
    if len(table) < FEWEST_SIGNAL_ROWS or 2 * len(labels) <= len(table):
        return
    decimals = [
        text for text in labels[:MOST_CHECKED] if re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9]\S*", text)
    ]
    if 2 * len(decimals) > len(labels[:MOST_CHECKED]):
        raise ColumnError(
            f"{table.header_place}: the column {table.text(role)!r} could hold labels, with a new "
            f"{role} in nearly every row, or measurements"
        )


def spelling_of(label: str) -> str:
    """Return what is left of a label without its case, its spaces, and a closing .0."""
    return re.sub(r"\s|(?<=[0-9])[.,]0+$", "", normalize("NFKC", label).casefold())
