"""Read a table of transitions or a square matrix of rates, as text or as a workbook."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from caliberflow.adapters import TRANSITION_COLUMNS, find_columns, from_matrix
from caliberflow.errors import InputError, listing
from caliberflow.files.cells import (
    HEADER_WITHIN,
    Numbers,
    Row,
    Sheet,
    Table,
    find_table,
    is_number,
    is_remark,
    label,
    only_one,
    read_sheets,
)
from caliberflow.files.text import Hints
from caliberflow.formula import Formula
from caliberflow.model import Model, Transition, checked_topology

REQUIRED = ("from", "to", "rate")
NO_RATE = ("", "-", "\u2013", "\u2014")
PER_TIME = re.compile(r"(?:/\s*|per[ _])([a-zµμ]+)\W*$|([a-zµμ]+)\^?(?:-1|⁻¹)\W*$", re.IGNORECASE)


def read_rates(path: str | Path, hints: Hints) -> Model:
    found: dict[str, Model] = {}
    others = []
    for sheet in read_sheets(path, hints):
        if table := find_table(sheet, TRANSITION_COLUMNS, REQUIRED):
            found[sheet.name] = from_rows(str(path), table, hints)
            if sheet.delimiter:
                return found[sheet.name]
        else:
            others.append(sheet._replace(rows=[row for row in sheet.rows if not is_remark(row)]))
    for sheet in others:
        if not (found and sheet.delimiter) and (model := from_square(str(path), sheet, hints)):
            found[sheet.name] = model
    if found:
        return only_one(path, found)
    for sheet in others:
        if len(sheet.rows) > 1 and all(
            len(r.cells) == 3 and is_number(r.cells[2]) for r in sheet.rows
        ):
            columns = {role: n for n, role in enumerate(REQUIRED)}
            return from_rows(str(path), Table(sheet, Row("", []), columns, sheet.rows), hints)
    raise unrecognised(path, [row for sheet in others for row in sheet.rows[:HEADER_WITHIN]])


def unrecognised(path: str | Path, rows: list[Row]) -> InputError:
    def lacking(row: Row) -> list[str]:
        return [
            role for role in REQUIRED if role not in find_columns(row.cells, TRANSITION_COLUMNS)
        ]

    if rows and len(lacking(best := min(rows, key=lambda row: len(lacking(row))))) < 3:
        return InputError(
            f"{best.place}: the header has no column {' or '.join(map(repr, lacking(best)))}; "
            f"it has {listing(map(repr, best.cells))}"
        )
    return InputError(
        f"{path}: found neither a header with the columns from, to and rate, nor a square matrix "
        "of rates with a number in every cell off its diagonal"
    )


def from_rows(origin: str, table: Table, hints: Hints) -> Model:
    numbers, transitions = table.numbers(("rate", "reverse"), hints.decimal), []
    for row in table.rows:
        cell = {role: row.cell(column) for role, column in table.column.items()}
        a, b, name, group = (label(cell.get(role, "")) for role in ("from", "to", "name", "group"))
        if not (a and b):
            shown = listing(map(repr, row.cells))
            raise InputError(f"{row.place}: the row {shown} has no {'to' if a else 'from'} state")
        rate = numbers.read(cell["rate"], row.place, f"the rate of {a} → {b}")
        transitions.append(Transition(a, b, Formula.number(rate), name, group, row.place))
        if cell.get("reverse", "") not in NO_RATE:
            rate = numbers.read(cell["reverse"], row.place, f"the rate of {b} → {a}")
            name = name and f"{name} (reverse)"
            transitions.append(Transition(b, a, Formula.number(rate), name, group, row.place))
    unit = PER_TIME.search(label(table.header.cell(table.column["rate"])))
    time_unit = (unit[1] or unit[2]) if unit else "s"
    time_unit = "s" if time_unit.lower() in ("s", "sec", "second") else time_unit
    return Model(origin, tuple(transitions), checked_topology(transitions), time_unit=time_unit)


def from_square(origin: str, sheet: Sheet, hints: Hints) -> Model | None:
    """Read the matrix that a sheet ends with, below any title. Labels are optional."""
    margin = min((next(n for n, c in enumerate(r.cells) if c != "") for r in sheet.rows), default=0)
    rows = [Row(row.place, row.cells[margin:]) for row in sheet.rows]
    for top in range(min(len(rows) - 1, HEADER_WITHIN)):
        below = rows[top + 1 :]
        heads = [label(cell) for cell in rows[top].cells]
        sides = [label(row.cells[0]) for row in below]
        width = max(len(row.cells) for row in rows[top:])
        layout: tuple[list[Row], int, list[str], list[str]] | None = None
        if (
            len(below) > 1
            and sorted(heads[-len(below) :]) == sorted(sides)
            and width <= len(below) + 1
        ):
            layout = below, 1, sides, heads[-len(below) :]
        elif len(below) == len(heads) == width > 1 and all(
            is_number(c) or c in NO_RATE for c in sides
        ):
            layout = below, 0, heads, heads
        elif (
            all(is_number(cell) or cell in NO_RATE for cell in rows[top].cells[1:])
            and len(heads) > 1
        ):
            # The first row of numbers: a matrix starts here or not at all.
            names = [heads[0], *sides]
            if width == len(names) + 1 and (width > 3 or not any(map(is_number, names))):
                layout = rows[top:], 1, names, names
            elif width in (len(names), len(names) - 1) and all(
                is_number(c) or c in NO_RATE for c in names
            ):
                names = [str(n + 1) for n in range(len(names))]
                layout = rows[top:], 0, names, names
            elif len(heads) == width == len(names) and not is_number(heads[0]):
                odd = listing(sorted({*heads[1:]} ^ {*sides}))
                raise InputError(f"{rows[top].place}: the row and column labels differ in {odd}")
            else:
                return None
        if layout:
            return matrix_model(
                origin, sheet, layout, hints, "" if layout[0] is not below else heads[0]
            )
    return None


def matrix_model(
    origin: str,
    sheet: Sheet,
    layout: tuple[list[Row], int, list[str], list[str]],
    hints: Hints,
    corner: str,
) -> Model:
    rows, first, states, columns = layout
    if len(set(states)) < len(states):
        raise InputError(
            f"{origin}: the label {Counter(states).most_common(1)[0][0]!r} stands twice"
        )
    if re.match(r"to\W+from", corner, re.IGNORECASE) and not hints.orientation:
        raise InputError(
            f"{origin}: the corner {corner!r} says that rates lead from column to row; "
            "confirm it (--orientation column)"
        )
    numbers = Numbers(
        [c for row in rows for c in row.cells[first:]], sheet.delimiter, hints.decimal
    )
    position = {state: i for i, state in enumerate(states)}
    matrix = np.zeros((len(states), len(states)))
    for i, row in enumerate(rows):
        # An empty cell at the end of a row leaves no trace, but a missing one would shift the rest.
        if (
            sheet.delimiter.isspace()
            and sheet.delimiter != "\t"
            and len(row.cells) != first + len(states)
        ):
            raise InputError(f"{row.place}: the row needs {len(states)} numbers")
        for column, cell in zip(columns, row.cells[first:], strict=False):
            if cell not in NO_RATE:
                what = f"the entry of row {states[i]}, column {column}"
                matrix[i, position[column]] = value = numbers.read(cell, row.place, what)
                if value < 0 and column != states[i]:
                    raise InputError(f"{row.place}: {what} is {cell}; a rate cannot be negative")
    try:
        return replace(Model.of(from_matrix(matrix, states, hints.orientation)), origin=origin)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
