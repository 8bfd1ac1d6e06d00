"""Turn a table of transitions into a model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from caliberflow.arrays import Indices
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.io.label_checks import composed
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity, checked_topology
from caliberflow.core.models.transitions import MANY, Columns, Transition
from caliberflow.core.topology import Topology
from caliberflow.extensions.formats.networks.adapters import NO_RATE, in_stated_pairs
from caliberflow.extensions.formats.networks.rate_units import period_of, time_unit
from caliberflow.extensions.formats.networks.transition_columns import (
    TRANSITION_COLUMNS,
    find_columns,
)
from caliberflow.extensions.formats.tables.account import refuse_groups
from caliberflow.extensions.formats.tables.cell_values import Place
from caliberflow.extensions.formats.tables.cells import Cell, cell_at, label
from caliberflow.extensions.formats.tables.kind import Kind
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.parse_heading import Heading, Names
from caliberflow.extensions.formats.tables.reader import open_table
from caliberflow.extensions.formats.tables.sources import Source

ENDS = ("from", "to")
LABELS = (*ENDS, "name", "group")
WAYS = ("rate", "reverse")
# Of the rows. Two networks in one table repeat about half, and parallel transitions far fewer.
MANY_REPEATS = 0.4


def headings_of(cells: Sequence[Cell]) -> dict[int, Heading]:
    """Understand a header. Of several columns of names, that called `name` counts."""
    found = find_columns(cells, TRANSITION_COLUMNS)
    is_complete = found.keys() >= {*ENDS, "rate"}
    if found and not is_complete:
        # A heading such as i or k1 then shows nothing. Given a copy of the roles, `find_columns`
        # leaves such spellings out.
        found = find_columns(cells, {**TRANSITION_COLUMNS})
    if "name" in found:
        found["name"] = [min(found["name"], key=lambda c: label(cells[c]).casefold() != "name")]
    meanings = {}
    for role, columns in found.items():
        for column in columns:
            period = period_of(label(cells[column])) if role in WAYS else ""
            meanings[column] = Heading(role, False, period and f"1/{period}")
    return meanings


RATES = Kind(
    Names(
        parameters=dict.fromkeys((*LABELS, "rate"), 0),
        units={"rate": "1/s"},
        quantities={"reverse": Quantity(Formula.number(0), "1/s")},
    ),
    required=[["from"], ["to"], ["rate"]],
    labels=LABELS,
    never_carried=(*LABELS, *WAYS),
    own=(*LABELS, *WAYS),
    has_errors=False,
    is_strict=False,
    keys=ENDS,
    blanks=NO_RATE,
    find_columns=headings_of,
)
WITHOUT_HEADER = replace(RATES, without_header=(*ENDS, "rate"), find_columns=lambda _: {})


def table_model(source: Source, kind: Kind, hints: Hints) -> Model:
    """Return the model of a table, with the transition of each row followed by its reverse."""
    with open_table(source, kind, hints) as table:
        transitions = transitions_of(table)
        ways = [way for way in WAYS if way in table]
        units = [text for way in ways for text in (table.text(way), table.headings[way].unit)]
        unit = time_unit(table.header_place, units, table.stated_units)
    sheet = table.draft.sheet.name
    form = "a table" if table.draft.header.number else "a table with no header"
    if sheet:
        form += f" on the sheet {sheet!r}"
    return Model(
        table.origin,
        transitions if len(transitions) >= MANY else transitions[:],
        transitions.topology,
        time_unit=unit,
        reading=f"{form} with {table.reading}",
    )


def transitions_of(table: MeasuredTable) -> Columns:
    """Return the transitions, with parallel ones ordered so that each meets its row's reverse."""
    codes, labels = pd.factorize(np.column_stack([table.labels(end) for end in ENDS]).ravel())
    ends = codes.reshape(-1, 2)
    states = labels.tolist()
    if "" in states:
        for end, column in zip(ENDS, ends.T, strict=True):
            table.refuse_rows(column == states.index(""), f"the row has no {end} state")
    if not "".join(states).isascii():
        states = list(composed(states).values())
    refuse_several_networks(table, ends[:, 0] * len(states) + ends[:, 1])

    rate = np.column_stack([table.as_written(way) for way in WAYS if way in table])
    row, back = np.nonzero(~np.isnan(rate))
    source = ends[row, back]
    target = ends[row, 1 - back]
    if 0 < back.sum() < len(table):  # only some rows state a reverse
        order = in_stated_pairs(source, target, row)
        row = row[order]
        back = back[order]

    groups = texts_of(table, "group")[row] if "group" in table else ("",) * len(row)
    names = None
    faulty = np.flatnonzero(source == target)[:1].tolist()
    if "name" in table:
        names = texts_of(table, "name")[row]
        named = np.flatnonzero(names != "")
        names[named[back[named] == 1]] += " (reverse)"
        repeats = named[pd.Index(names[named], object).duplicated()]
        if repeats.size:
            faulty += [names.tolist().index(names[repeats[0]]), repeats[0]]
    place = Place(table.place.before, np.asarray(table.place.rows)[row])

    def transition(e: int) -> Transition:
        name = "" if names is None else names[e]
        return Transition(
            states[source[e]], states[target[e]], Formula.number(0), name, "", place(e)
        )

    if faulty:  # the usual check gives the usual error for them
        checked_topology([transition(e) for e in sorted(set(faulty))])
    return Columns(Topology.numbered(source, target, states, names), rate[row, back], groups, place)


def texts_of(table: MeasuredTable, role: str) -> Any:
    codes, texts = pd.factorize(table.labels(role))
    return np.array([normalize("NFC", text) for text in texts], object)[codes]


def refuse_several_networks(table: MeasuredTable, pair: Indices) -> None:
    """Refuse repeated transitions that a column or a title tells apart, as those of two mutants."""
    draft = table.draft
    unused = [column for column in table.unused_columns() if column not in draft.meanings]
    is_below_title = table.follows([*draft.remarks, *draft.repeats])
    is_below_blank = table.follows_blank()
    if "name" in table or not (unused or is_below_title.any() or is_below_blank.any()):
        return
    is_repeat = pd.Index(pair).duplicated()
    if not is_repeat.any():
        return
    are_many = is_repeat.mean() >= MANY_REPEATS
    for column in unused:
        cells = [cell_at(row, column) for row in draft.rows]
        if 2 * len({*cells} - {""}) <= len(cells) and (are_many or "" not in cells):
            refuse_groups(draft, column)
    if not are_many:
        return
    doubt = (
        "from here the table repeats its transitions, so it could hold several networks. Keep "
        "one. If these are parallel transitions, give each a name in a column 'name'"
    )
    table.refuse_rows(is_below_title & is_repeat, doubt)
    starts_again = is_below_blank & is_repeat
    if starts_again.any():
        warn(f"{table.place(int(starts_again.argmax()))}: {doubt}")
