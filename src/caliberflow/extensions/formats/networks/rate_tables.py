"""Read a table of transitions, as text or as a workbook, or else hand over to the matrix reader."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np

from caliberflow.core.io.encoding import Hints
from caliberflow.core.io.label_checks import composed
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Transition, checked_topology
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.networks.adapters import in_stated_pairs
from caliberflow.extensions.formats.networks.find_matrix import NO_RATE, NotSquareError, find_square
from caliberflow.extensions.formats.networks.rate_matrices import described, matrix_model
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Row,
    Sheet,
    Table,
    find_table,
    is_number,
    is_remark,
    label,
    only_one,
)
from caliberflow.extensions.formats.tables.find_columns import TRANSITION_COLUMNS, find_columns
from caliberflow.extensions.formats.tables.sheets import read_sheets

REQUIRED = ("from", "to", "rate")
PER_TIME = re.compile(r"(?:/\s*|per[ _])([a-zµμ]+)\W*$|([a-zµμ]+)\^?(?:-1|⁻¹)\W*$", re.IGNORECASE)
HERTZ = re.compile(r"(?<![^\W_])([mkKMG]?)(?i:hz|hertz)\b")
PERIODS = {"m": "ks", "": "s", "k": "ms", "K": "ms", "M": "µs", "G": "ns"}
SCALED = re.compile(r"\b[x×]?10(\^|\*\*|⁻?[²³⁴⁵⁶⁷⁸⁹])|\b1[eE][-+]?[0-9]|\b[x×]?1000\b")  # as 10³/s


def read_rates(path: str | Path, hints: Hints) -> Model:
    """Read a table of transitions or a matrix of rates, from a text file or a workbook.

    A table with a header is looked for first, then a matrix, and last a table without a header.
    A workbook with several of them is refused, unless a sheet is chosen.
    """
    found: dict[str, Model] = {}
    others = []
    for sheet in read_sheets(path, hints):
        if table := find_table(sheet, TRANSITION_COLUMNS, REQUIRED):
            found[sheet.name] = from_rows(str(path), table, hints)
            if sheet.delimiter:
                return found[sheet.name]
        else:
            others.append(sheet)
    misfits = []
    # The delimiter that splits every row alike comes first, so that its complaint is the one heard.
    for sheet in sorted(others, key=lambda sheet: -least_width(sheet) * (sheet.delimiter != " ")):
        try:
            if not (found and sheet.delimiter) and (square := find_square(sheet, hints.labels)):
                found[sheet.name] = matrix_model(str(path), sheet, square, hints)
        except NotSquareError as misfit:
            misfits.append(misfit)
    if found:
        return only_one(path, found)
    if not hints.labels:  # which would say that it is a matrix
        for sheet in others:
            if table := without_header(sheet):
                return from_rows(str(path), table, hints)
    rows = [row for sheet in others for row in sheet.rows[:HEADER_WITHIN]]
    raise unrecognised(path, rows, misfits)


def least_width(sheet: Sheet) -> int:
    """Return the number of cells in the narrower of a sheet's last two rows."""
    return min(map(len, [row.cells for row in sheet.rows if not is_remark(row)][-2:]), default=0)


def without_header(sheet: Sheet) -> Table | None:
    """Return rows of from, to and rate, unless they look like a matrix that is not square."""
    rows = [row for row in sheet.rows if not is_remark(row)]
    if len(rows) < 2 or not all(len(r.cells) == 3 and is_number(r.cells[2]) for r in rows):
        return None
    ends = [label(cell) for row in rows for cell in row.cells[:2]]
    if all(map(is_number, ends)) and not all(map(str.isdecimal, ends)):
        return None
    if len(rows) == 2 and label(rows[0].cells[1]) == label(rows[1].cells[2]) == "0":
        return None
    return Table(sheet, Row("", []), {role: n for n, role in enumerate(REQUIRED)}, rows)


def unrecognised(path: str | Path, rows: list[Row], misfits: list[NotSquareError]) -> InputError:
    """Return the error for a file that is neither a table nor a matrix, by what it is nearer to."""

    def lacking(row: Row) -> list[str]:
        return [
            role for role in REQUIRED if role not in find_columns(row.cells, TRANSITION_COLUMNS)
        ]

    best = min(rows, key=lambda row: len(lacking(row)), default=None)
    # One known heading suggests a table. It takes two if the file is nearly a matrix as well.
    headings_needed = 2 if misfits else 1
    if best and len(REQUIRED) - len(lacking(best)) >= headings_needed:
        return InputError(
            f"{best.place}: the header has no column {' or '.join(map(repr, lacking(best)))}; "
            f"it has {listing(map(repr, best.cells))}"
        )
    if misfits:
        return misfits[0]
    return InputError(
        f"{path}: found neither a header with the columns from, to and rate, nor a matrix of rates"
    )


def from_rows(origin: str, table: Table, hints: Hints) -> Model:
    """Return the model of a table, with the transition of each row followed by its reverse."""
    numbers = table.numbers(("rate", "reverse"), hints.decimal)
    transitions = []
    ends = (label(row.cell(table.column[end])) for row in table.rows for end in ("from", "to"))
    spelling = composed(ends)
    rows: list[int] = []  # of each transition
    for n, row in enumerate(table.rows):
        cell = {role: row.cell(column) for role, column in table.column.items()}
        a, b, name, group = (label(cell.get(role, "")) for role in ("from", "to", "name", "group"))
        if not (a and b):
            cells = listing(map(repr, row.cells))
            missing = "to" if a else "from"
            raise InputError(f"{row.place}: the row {cells} has no {missing} state")
        a = spelling[a]
        b = spelling[b]
        name = normalize("NFC", name)
        group = normalize("NFC", group)
        rate = numbers.read(cell["rate"], row.place, f"the rate of {a} → {b}")
        transitions.append(Transition(a, b, Formula.number(rate), name, group, row.place))
        if cell.get("reverse", "") not in NO_RATE:
            rate = numbers.read(cell["reverse"], row.place, f"the rate of {b} → {a}")
            name = name and f"{name} (reverse)"
            transitions.append(Transition(b, a, Formula.number(rate), name, group, row.place))
        rows += [n] * (len(transitions) - len(rows))
    topology = checked_topology(transitions)
    order = in_stated_pairs(topology.source, topology.target, np.array(rows))
    if (np.diff(order) < 0).any():
        transitions = [transitions[e] for e in order]
        topology = checked_topology(transitions)
    return Model(
        origin, tuple(transitions), topology, time_unit=time_unit(table), reading=reading(table)
    )


def time_unit(table: Table) -> str:
    """Return the unit of time that the headings of the rates name, or else seconds."""
    units = []
    for role in table.column.keys() & {"rate", "reverse"}:
        heading = " ".join(label(table.header.cell(table.column[role])).split())[:200]
        hertz = HERTZ.search(heading)
        if SCALED.search(heading) or (hertz and hertz[0] in ("mhz", "MHZ")):
            raise InputError(
                f"{table.header.place}: the scale of {heading!r} could be read in two ways. "
                "Give plain rates, in a unit such as 1/s or 1/ms"
            )
        if hertz:
            units.append(PERIODS[hertz[1]])
        elif unit := PER_TIME.search(heading):
            units.append(re.sub("(?i)^(s|sec|second)$", "s", unit[1] or unit[2]))
    if len(set(units)) > 1:
        raise InputError(
            f"{table.header.place}: the rates are per {listing(sorted(units))}; use one unit"
        )
    return units[0] if units else "s"


def reading(table: Table) -> str:
    """Say which columns of a table were used, and what was left out."""
    used = []
    for role, column in table.column.items():
        heading = label(table.header.cell(column))
        if heading.casefold() in (role, ""):
            used.append(role)
        else:
            used.append(f"{role} in {heading!r}")
    form = "a table" if table.header.cells else "a table with no header"
    sheet = f" on the sheet {table.sheet.name!r}" if table.sheet.name else ""
    return described(f"{form}{sheet} ({', '.join(used)})", table.left_out())
