"""Networks from NumPy and SciPy matrices, pandas tables and NetworkX graphs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Indices
from caliberflow.core.network import Network, as_floats
from caliberflow.core.topology import State, Topology
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.networks.diagonals import check_diagonal
from caliberflow.extensions.formats.networks.transition_columns import (
    TRANSITION_COLUMNS,
    find_columns,
    single_columns,
)

NO_RATE = ("", "-", "\u2013", "\u2014")


def from_table(table: Any, states: Iterable[State] | None = None) -> Network:
    """Build a network from a pandas table.

    Args:
        table: It has the columns from, to and rate, and perhaps name and reverse rate.
        states: Their order.

    Returns:
        A network with a transition per row, and then their reverses. Parallel transitions are
        ordered so that each meets the reverse that its row states.

    Raises:
        InputError: If a column is missing, or a rate is negative or no number.

    >>> import pandas as pd, caliberflow as cf
    >>> cf.from_table(pd.DataFrame({"from": ["a"], "to": ["b"], "rate": [1], "reverse": [3]})).rate
    array([1., 3.])
    """
    header = list(table.columns)
    column = single_columns(header, find_columns(header, TRANSITION_COLUMNS))
    missing = [role for role in ("from", "to", "rate") if role not in column]
    if missing:
        raise InputError(f"the table has no column {missing[0]!r}; it has {listing(header)}")
    values = {role: table.iloc[:, at].tolist() for role, at in column.items()}
    source = values["from"]
    target = values["to"]
    rate = values["rate"]
    names = table.iloc[:, column["name"]].fillna("").tolist() if "name" in column else None
    if "reverse" not in column:
        return Network(source, target, rate, states, names)

    reverse = table.iloc[:, column["reverse"]]
    is_two_way = (reverse.notna() & ~reverse.isin(NO_RATE)).to_numpy()
    back = np.flatnonzero(is_two_way).tolist()
    source = values["from"] + [values["to"][n] for n in back]
    target = values["to"] + [values["from"][n] for n in back]
    rate = rate + [values["reverse"][n] for n in back]
    names = names and names + [names[n] and f"{names[n]} (reverse)" for n in back]
    row = np.r_[np.arange(len(table)), back].astype(int)
    topology = Network(source, target, rate, states, names).topology
    order = in_stated_pairs(topology.source, topology.target, row)
    names = names and [names[e] for e in order]
    return Network(source, target, [rate[e] for e in order], states, names)


def in_stated_pairs(source: Indices, target: Indices, row: Indices) -> Indices:
    """Reorder parallel transitions among themselves, so that those of one `row` are reverses.

    A network pairs the n-th transition from a to b with the n-th back. So in each direction, the
    rows that state both ways have to come first, and in the same order.
    """
    is_one_way = np.bincount(row)[row] == 1
    order = np.empty(len(row), int)
    order[np.lexsort((target, source))] = np.lexsort((row, is_one_way, target, source))
    return order


def from_networkx(graph: Any, rate: str | None = None) -> Network:
    """Build a network from a NetworkX graph.

    Args:
        graph: An undirected edge gives both directions the same rate.
        rate: The edges' attribute that holds it; by default "rate", or else "weight".

    Returns:
        A network with the nodes as its states.

    Raises:
        InputError: If an edge has no rate, or joins a node to itself.

    >>> import networkx as nx, caliberflow as cf
    >>> cf.from_networkx(nx.Graph([("a", "b", {"rate": 2})])).names
    ('a → b', 'b → a')
    """
    directed = graph if graph.is_directed() else graph.to_directed()
    edges = list(directed.edges(data=True))
    if not rate:
        has_rates = any("rate" in data for *_, data in edges)
        rate = "rate" if has_rates else "weight"
    for a, b, data in edges:
        if rate not in data:
            raise InputError(f"the edge {a} → {b} has no attribute {rate!r}; say which is the rate")
    label: dict[Any, Any] = {
        n: n if isinstance(n, str | int | np.integer) else str(n) for n in graph.nodes
    }
    return Network(
        [label[a] for a, _, _ in edges],
        [label[b] for _, b, _ in edges],
        [data[rate] for *_, data in edges],
        states=list(label.values()),
        names=[data.get("name", "") for *_, data in edges],
    )


def from_matrix(
    matrix: Any, states: Iterable[State] | None = None, orientation: str | None = None
) -> Network:
    """Build a network from a square matrix of rates.

    Args:
        matrix: Dense, sparse, or a labelled pandas table. Its diagonal is zero or a generator's.
        states: The labels of its rows.
        orientation: "column" if rates lead from column to row, and not from row to column.

    Returns:
        A network with a transition for each positive entry, row by row.

    Raises:
        InputError: If the matrix is not square, holds probabilities, seems transposed, or has a
            diagonal that does not fit its rates.

    >>> import caliberflow as cf
    >>> cf.from_matrix([[-1, 1], [3, -3]], ["shut", "open"]).names
    ('shut → open', 'open → shut')
    """
    from scipy.sparse import coo_array, issparse

    single = getattr(matrix, "dtype", None) == np.float32
    if hasattr(matrix, "columns"):
        matrix, labels = aligned(matrix)
        states = labels if states is None else states
    if not issparse(matrix):
        matrix = as_floats(matrix, "the matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a rate matrix must be square, not of the shape {matrix.shape}")
    labels = list(range(matrix.shape[0]) if states is None else states)
    if len(labels) != matrix.shape[0]:
        raise InputError(f"there are {len(labels)} states for a matrix of {matrix.shape[0]} rows")
    entries = coo_array(matrix).tocsr().tocoo()
    return from_entries(entries.astype(np.float32) if single else entries, labels, orientation)


def from_entries(
    entries: Any, labels: Sequence[State], orientation: str | None, written: Any = None
) -> Network:
    """Build a network from a sparse matrix without repeats. A file adds its digits, `written`."""
    if orientation not in (None, "row", "column"):
        raise InputError(f"the orientation is {orientation!r}; it must be row or column")
    entries = entries.T if orientation == "column" else entries
    kept = np.flatnonzero((entries.row != entries.col) & (entries.data != 0))
    kept = kept[np.lexsort((entries.col[kept], entries.row[kept]))]
    topology = Topology.numbered(entries.row[kept], entries.col[kept], labels)
    network = Network.on(topology, entries.data[kept])
    check_diagonal(entries, labels, orientation is not None, written)
    return network


def aligned(table: Any) -> tuple[Any, list[State]]:
    """Put a pandas table's columns in the order of its rows."""
    rows = [str(x) for x in table.index]
    columns = [str(x) for x in table.columns]
    unlabelled = [str(n) for n in range(len(rows))]
    if sorted(rows) == sorted(columns):
        place = {label: n for n, label in enumerate(columns)}
        return table.iloc[:, [place[label] for label in rows]].to_numpy(), list(table.index)
    if unlabelled in (rows, columns) or len(rows) != len(columns):
        return table.to_numpy(), list(table.columns if rows == unlabelled else table.index)
    raise InputError(f"the row and column labels differ in {listing(sorted({*rows} ^ {*columns}))}")
