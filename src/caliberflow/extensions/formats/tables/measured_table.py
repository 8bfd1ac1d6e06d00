"""The typed table that the reader gives to each kind. It notes which columns are asked for."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cell_values import CellValues
from caliberflow.extensions.formats.tables.cells import Row
from caliberflow.extensions.formats.tables.column_units import (
    converted,
    is_relative,
    stated_factor,
)
from caliberflow.extensions.formats.tables.parse_heading import factor_for, role
from caliberflow.extensions.formats.tables.statements import stated_units, statements


class MeasuredTable:
    """Rows of data, with a column for each role, such as "time", "v" or "v_error".

    Attributes:
        origin: The name of the file, for messages.
        draft: The table's layout.
        headings: What each role's heading says, in the order of the columns.
        place: Names a row in a message.
        said: The remarks beside the table, and the name of its sheet.
        used_columns: The places of the columns that were asked for.
        is_used_row: A kind sets this to False for the rows that it makes no use of.
        reading: How the table was read, in one line. It is known once the table is closed.
    """

    def __init__(self, origin: str, cells: CellValues) -> None:
        self.origin = origin
        self.draft = cells.draft
        self.place = cells.place
        self.row_numbers = cells.row_numbers
        self.values = cells.values
        meanings = self.draft.meanings.items()
        if not self.draft.is_chosen:  # the order of the user's list is that of the sweeps
            meanings = dict(sorted(meanings)).items()
        self.column = {role(heading): column for column, heading in meanings}
        self.headings = {role(heading): heading for _, heading in meanings}
        self.said = statements(origin, self.draft.sheet, self.draft.remarks)
        self.used_columns: set[int] = set()
        self.is_used_row = np.ones(len(self), bool)
        self.reading = ""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, role: str) -> bool:
        return role in self.column

    @property
    def header_place(self) -> str:
        return self.draft.header.place

    def text(self, role: str) -> str:
        """Return a role's heading, as a message should show it."""
        return self.draft.text(self.column[role])

    def look_at(self, role: str) -> Any:
        """Return a column as it was written, for a check. That does not count as a use."""
        return self.values[self.column[role]]

    def as_written(self, role: str) -> Any:
        """Return a column with no change of its unit."""
        self.used_columns.add(self.column[role])
        return self.look_at(role)

    labels = as_written

    def numbers(self, role: str, assumed: Fraction = Fraction(1)) -> Floats:
        """Return a column in the model's unit, with NaN where nothing was measured.

        `assumed` is the factor for a column that states no unit.
        """
        return converted(self.as_written(role), self.factor(role, assumed))

    def factor(self, role: str, assumed: Fraction = Fraction(1)) -> Fraction:
        """An error or a replicate that names no unit has that of its measurement."""
        heading = self.headings[role]
        names = self.draft.names
        if is_relative(heading, self.headings, names):
            return Fraction(1, 100)
        if heading.unit:
            return stated_factor(heading, self.text(role), self.header_place, names)
        if heading.kind == "n":
            return Fraction(1)
        if heading.name not in self.factors_of_measurements:
            self.refuse_stray_unit(role, assumed)
        return self.factors_of_measurements.get(heading.name) or assumed

    def refuse_stray_unit(self, role: str, assumed: Fraction) -> None:
        """Refuse a remark's unit if it could be that of a column whose heading has none."""
        heading = self.headings[role]
        in_headings = {each.unit for each in self.headings.values()}
        for unit, place in self.stated_units.items():
            factor = factor_for(heading._replace(unit=unit), self.draft.names)
            if unit not in in_headings and factor not in (None, assumed):
                raise InputError(
                    f"{place}: {heading.name} could be in {unit}, as this says, or not. Put its "
                    f"unit into its heading, as in '{self.text(role)} ({unit})'"
                )

    @cached_property
    def stated_units(self) -> dict[str, str]:
        return stated_units(self.said)

    @cached_property
    def factors_of_measurements(self) -> dict[str, Fraction | None]:
        factors: dict[str, Fraction | None] = {}
        for heading in self.headings.values():
            if heading.unit and not heading.is_error and heading.name not in factors:
                factors[heading.name] = factor_for(heading, self.draft.names)
        return factors

    def condition_names(self) -> list[str]:
        """Return the roles that are named after a model's parameters, or its derived values."""
        names = self.draft.names
        kind = self.draft.kind
        settable = (names.parameters.keys() | names.derived.keys()) - {*kind.own, *kind.labels}
        return [role for role in self.column if role in settable]

    def conditions(self) -> dict[str, Floats]:
        return {name: self.numbers(name) for name in self.condition_names()}

    def has_varied_condition(self) -> bool:
        return any(np.ptp(self.look_at(name)) > 0 for name in self.condition_names())

    def unused_columns(self) -> list[int]:
        """Return the places of the columns that hold something, and are not used or ignored."""
        filled = {n for row in self.draft.rows for n, cell in enumerate(row.cells) if cell != ""}
        filled |= self.draft.meanings.keys()
        return sorted(filled - self.used_columns - self.draft.ignored)

    def follows(self, rows: list[Row]) -> Any:
        """Mark each row that is the first below one of some rows that are no data."""
        numbers = np.sort(np.array([row.number for row in rows], int))
        return np.r_[False, np.diff(np.searchsorted(numbers, self.row_numbers)) > 0]

    def follows_blank(self) -> Any:
        """Mark each row that has an empty row before it. A double-spaced table has none."""
        sampled = np.array([row.number for row in self.draft.sheet.rows], int)
        others = np.setdiff1d(sampled, [row.number for row in self.draft.rows])
        between = np.diff(np.searchsorted(others, self.row_numbers))
        blanks = np.diff(self.row_numbers) - 1 - between
        return np.r_[False, blanks > blanks.min(initial=np.iinfo(int).max)]

    def refuse_rows(self, is_faulty: Any, fault: str) -> None:
        """Raise an `InputError` that names the first of the marked rows, if there is one."""
        if is_faulty.any():
            raise InputError(f"{self.place(int(is_faulty.argmax()))}: {fault}")
