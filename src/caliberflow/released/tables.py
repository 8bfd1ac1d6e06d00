"""The functions for tables of rates that release 1.0 had, served by the common reader."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.rate_tables import RATES, table_model
from caliberflow.extensions.formats.networks.transition_columns import find_columns, single_columns
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Numbers,
    Row,
    Sheet,
    headings,
    is_remark,
    text_sheets,
)
from caliberflow.extensions.formats.tables.parse_heading import Heading
from caliberflow.extensions.formats.tables.sources import Source, open_source


class Table(NamedTuple):
    sheet: Sheet
    header: Row
    column: dict[str, int]
    rows: list[Row]

    def numbers(self, roles: Collection[str], decimal: str | None) -> Numbers:
        columns = [self.column[role] for role in roles if role in self.column]
        cells = [row.cell(column) for row in self.rows for column in columns]
        return Numbers(cells, self.sheet.delimiter, decimal)


def read_sheets(path: str | Path, hints: Hints) -> Iterator[Sheet]:
    source = open_source(path, hints)
    return iter(source.sheets) if source.text is None else text_sheets(path, source.text)


def find_table(sheet: Sheet, roles: Mapping[str, str], required: Collection[str]) -> Table | None:
    for n, header in enumerate(sheet.rows[:HEADER_WITHIN]):
        cells = headings(sheet, header)
        found = find_columns(cells, roles)
        if found.keys() >= {*required}:
            rows = [row for row in sheet.rows[n + 1 :] if not is_remark(row)]
            return Table(sheet, Row(header.place, cells), single_columns(cells, found), rows)
    return None


def from_rows(origin: str, table: Table, hints: Hints) -> Model:
    header = table.header._replace(cells=table.header.cells or [*table.column])
    rows = [row._replace(number=n) for n, row in enumerate([header, *table.rows], 1)]
    meanings = {column: Heading(role, False, "") for role, column in table.column.items()}
    kind = replace(RATES, find_columns=lambda cells: meanings if cells == header.cells else {})
    return table_model(Source(origin, [table.sheet._replace(rows=rows)]), kind, hints)


def unrecognised(path: str | Path, rows: list[Row], misfits: list[InputError]) -> InputError:
    neither = f"{path}: found neither a header with the columns from, to and rate, nor a matrix"
    return misfits[0] if misfits else InputError(neither)
