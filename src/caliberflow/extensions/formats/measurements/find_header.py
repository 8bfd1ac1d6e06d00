"""Find the header of a table of measurements, and join to it the rows that belong to it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.formats.measurements.parse_heading import (
    REPLICATE,
    Heading,
    Names,
    bare_unit,
    factor_for,
    lone_heading,
    plain_text,
    role,
    spelled,
    understood,
    unit_of,
)
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Cell,
    Row,
    Sheet,
    headings,
    is_number,
    label,
    only_one,
)
from caliberflow.extensions.formats.units import is_known

NO_UNIT = ("", "-", "–", "—", "1")


@dataclass
class Draft:
    """A table on its way from the layout that it was saved in to one value per cell."""

    model: Model | Names
    sheet: Sheet
    header: Row
    texts: list[str]  # the headings, for messages
    meanings: dict[int, Heading]  # by column
    rows: list[Row]
    skipped: list[Row]
    joined: list[Row] = field(default_factory=list)  # the rows that became part of the header
    unexplained: list[int] = field(default_factory=list)  # the columns that only say ±
    notes: list[str] = field(default_factory=list)  # how it was read

    def mean(self, column: int, heading: Heading) -> None:
        """Give a column a new meaning, and the heading to match."""
        self.texts += [""] * (column + 1 - len(self.texts))
        self.texts[column] = spelled(heading)
        self.meanings[column] = heading

    def is_measured(self, column: int) -> bool:
        return column in self.meanings and self.meanings[column].name in self.model.quantities


def line_of(row: Row) -> str:
    return row.place.rpartition(", ")[2]


def find_header(origin: str, sheets: Sequence[Sheet], model: Model | Names) -> Draft:
    """Start at the row that has the most of the model's names."""
    meaning = cache(lambda cell: None if is_number(cell) else understood(cell, model))
    candidates = []
    for sheet in sheets:
        for n, row in enumerate(sheet.rows[:HEADER_WITHIN]):
            cells = headings(sheet, row)
            if all(type(cell) is float or not cell for cell in cells):
                continue
            meanings = {c: found for c, cell in enumerate(cells) if (found := meaning(cell))}
            unknown = [cell for cell in cells if not meaning(cell) and not lone_heading(cell)]
            # A sentence such as "velocity against the load" is no header.
            if meanings and not (sheet.delimiter == " " and len(unknown) > 2):
                texts = [label(cell) for cell in cells]
                rows, above = sheet.rows[n + 1 :], sheet.rows[:n]
                candidates.append(Draft(model, sheet, row, texts, meanings, rows, above))
    if not candidates:
        first = label(sheets[0].rows[0].cells[-1]) if sheets and sheets[0].rows else ""
        hint = suggestion(first, model.quantities)
        raise InputError(f"{origin}: no column names a quantity{hint}")

    def count(draft: Draft) -> int:
        return len({role(heading) for heading in draft.meanings.values()})

    most = max(map(count, candidates))
    best: dict[str, Draft] = {}
    for draft in candidates:
        if count(draft) == most:
            best.setdefault(draft.sheet.name, draft)
    return only_one(origin, best)


def texts_of(row: Row) -> list[str]:
    """Return the cells of a row that may be commented out, or be labelled as the units."""
    cells = row.cells[1:] if row.cells[0] == "#" else row.cells
    return [re.sub(r"(?i)^units?:\s*", "", plain_text(cell)) for cell in cells]


def starts_with_digit(cell: Cell) -> bool:
    return is_number(cell) or bool(re.match(r"#?\s*[-+−–]?[.,]?[0-9]", label(cell)))


def is_unit_row(draft: Draft, row: Row) -> bool:
    found = False
    for column, text in enumerate(texts_of(row)):
        unit = bare_unit(text)
        if column not in draft.meanings or unit in NO_UNIT:
            continue
        if is_number(unit):
            return False
        heading = draft.meanings[column]._replace(unit=unit)
        found = found or is_known(unit) or factor_for(heading, draft.model) is not None
    return found


def join_units(draft: Draft, row: Row) -> None:
    units = [bare_unit(text) for text in texts_of(row)]
    if draft.sheet.delimiter in (" ", "  ") and len(units) != len(draft.texts):
        raise InputError(
            f"{row.place}: {len(units)} units stand with {len(draft.texts)} headings, so it is "
            "unclear whose they are. Write - for a column that has none"
        )
    for column, heading in list(draft.meanings.items()):
        unit = units[column] if column < len(units) else ""
        if unit in NO_UNIT or unit == heading.unit or heading.kind == "n":
            continue
        if heading.unit:
            raise InputError(
                f"{row.place}: {heading.name} could be in {unit}, as here, or in {heading.unit}, "
                "as its heading says. Remove one"
            )
        draft.mean(column, heading._replace(unit=unit))
    draft.notes.append(f"units from {line_of(row)}")


def subheadings(draft: Draft, row: Row) -> dict[int, Heading]:
    """Read a second header such as Prism's, with Mean, SEM and N, or Y1 and Y2, under a name."""
    found = {}
    for column, text in enumerate(texts_of(row)):
        owner = max((c for c, text in enumerate(draft.texts[: column + 1]) if text), default=-1)
        if not text or not draft.is_measured(owner):
            continue
        heading, lone = draft.meanings[owner], lone_heading(text)
        replicate = None if is_number(text) else REPLICATE.fullmatch(text.rpartition(":")[2])
        if lone:
            unit = lone.unit if lone.unit or lone.kind else heading.unit
            found[column] = lone._replace(name=heading.name, unit=unit)
        elif replicate:
            found[column] = heading._replace(kind=f"replicate {int(replicate[1])}")
        else:
            return {}
    return found


def name_lone_columns(draft: Draft) -> None:
    """Give a column such as SEM or n to the measurement on its left."""
    for column, text in enumerate(draft.texts):
        lone = lone_heading(text)
        if lone is None or not (lone.is_error or lone.kind == "n"):
            continue
        beside = draft.meanings[column - 1] if draft.is_measured(column - 1) else None
        if column in draft.meanings:
            if beside and beside.kind == "sd":
                raise InputError(
                    f"{draft.header.place}: {text!r} could be the model's parameter, or the number "
                    f"of replicates behind the SD. For the second, call it {beside.name}_n"
                )
        elif beside:
            draft.mean(column, lone._replace(name=beside.name))
            if text.strip() in ("±", "+/-", "+-"):
                draft.unexplained.append(column)
        elif lone.kind == "n":
            measured = [c for c in draft.meanings if draft.is_measured(c)]
            if measured:
                draft.mean(column, lone._replace(name=draft.meanings[measured[0]].name))
        elif draft.is_measured(column + 1):
            name = draft.meanings[column + 1].name
            raise InputError(
                f"{draft.header.place}: {text!r} could be the error of {name} or of the column "
                f"before it. Call it {name}_error, or remove it"
            )


def number_repeats(draft: Draft) -> None:
    """A measurement whose heading is repeated letter for letter has a replicate under each."""
    for text in set(draft.texts):
        columns = [c for c, other in enumerate(draft.texts) if other == text]
        if len(columns) > 1 and draft.is_measured(columns[0]):
            heading = draft.meanings[columns[0]]
            for n, column in enumerate(columns if not heading.kind else (), 1):
                draft.mean(column, heading._replace(kind=f"replicate {n}"))
    # pandas and R save v, v as v, v.1.
    for column, heading in list(draft.meanings.items()):
        if not heading.kind and f"{draft.texts[column]}.1" in draft.texts:
            draft.mean(column, heading._replace(kind="replicate 0"))


def complete_header(draft: Draft) -> None:
    """Join the rows of units and of subheadings to the header, and name every column."""
    below = []
    for row in draft.rows[:HEADER_WITHIN]:
        cells = [cell for c, cell in enumerate(texts_of(row)) if c in draft.meanings]
        if any(map(starts_with_digit, cells)) and not is_unit_row(draft, row):
            break
        below.append(row)
    for row in below:
        if found := subheadings(draft, row):
            for column, heading in found.items():
                draft.mean(column, heading)
            draft.joined.append(row)
            draft.notes.append(f"subheadings from {line_of(row)}")
            break
    name_lone_columns(draft)
    number_repeats(draft)

    others = [row for row in [*below, *draft.skipped[-1:]] if row not in draft.joined]
    units = next((row for row in others if is_unit_row(draft, row)), None)
    if units:
        join_units(draft, units)
        draft.joined.append(units)
    elif below and below[0] not in draft.joined:
        refuse_unknown_units(draft, below[0])
    draft.skipped = [row for row in draft.skipped if row not in draft.joined]
    draft.rows = [row for row in below if row not in draft.joined] + draft.rows[len(below) :]


def refuse_unknown_units(draft: Draft, row: Row) -> None:
    """Refuse a row with one word under each heading that has no unit but could have one."""
    texts = dict(enumerate(texts_of(row)))
    lacking = [
        column
        for column, heading in draft.meanings.items()
        if unit_of(draft.model, heading.name) and not heading.unit and not heading.kind
    ]
    words = [texts.get(column, "") for column in lacking]
    if (
        words
        and len(texts) == len(draft.texts)
        and all(re.fullmatch(r"\S*\w\S*", w) for w in words)
    ):
        raise InputError(
            f"{row.place}: {words[0]!r} could be a remark, or a unit that is not known. "
            "Remove the row, or write the model's units in it"
        )
