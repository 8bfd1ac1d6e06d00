"""Join the rows of units and of subheadings to a header, and name errors and replicates."""

import re
from collections import defaultdict

from caliberflow.core.units import is_known
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.draft import Draft, line_of
from caliberflow.extensions.formats.measurements.parse_heading import (
    REPLICATE,
    Heading,
    bare_unit,
    factor_for,
    lone_heading,
    plain_text,
    unit_of,
)
from caliberflow.extensions.formats.measurements.row_shapes import is_spaced, starts_with_digit
from caliberflow.extensions.formats.measurements.sweep_columns import name_sweeps
from caliberflow.extensions.formats.tables.cells import HEADER_WITHIN, Row, is_number

NO_UNIT = ("", "-", "–", "—", "1")


def texts_of(row: Row) -> list[str]:
    """Return the cells of a row that may be commented out, or be labelled as the units."""
    cells = row.cells[1:] if row.cells[0] == "#" else row.cells
    return [re.sub(r"(?i)^units?:\s*", "", plain_text(cell)) for cell in cells]


def is_unit_row(draft: Draft, row: Row) -> bool:
    """Tell whether a row under the header holds units, and no number."""
    found = False
    for column, text in enumerate(texts_of(row)):
        unit = bare_unit(text)
        if column not in draft.meanings or unit in NO_UNIT:
            continue
        if is_number(unit):
            return False
        if draft.is_label(column):  # a level called A or S is no unit
            continue
        heading = draft.meanings[column]._replace(unit=unit)
        found = found or is_known(unit) or factor_for(heading, draft.names) is not None
    return found


def join_units(draft: Draft, row: Row) -> None:
    """Give each heading the unit that stands below it. Refuse one that has another already."""
    units = [bare_unit(text) for text in texts_of(row)]
    if is_spaced(draft.sheet) and len(units) != len(draft.texts):
        raise InputError(
            f"{row.place}: {len(units)} units stand with {len(draft.texts)} headings, so it is "
            "unclear whose they are. Write - for a column that has none"
        )
    for column, heading in list(draft.meanings.items()):
        unit = units[column] if column < len(units) else ""
        if unit in NO_UNIT or unit == heading.unit or heading.kind == "n":
            continue
        if draft.is_label(column):
            continue
        if heading.unit:
            raise InputError(
                f"{row.place}: {heading.name} could be in {unit}, as here, or in {heading.unit}, "
                "as its heading says. Remove one"
            )
        draft.assign(column, heading._replace(unit=unit))
    draft.notes.append(f"units from {line_of(row)}")


def subheadings(draft: Draft, row: Row) -> dict[int, Heading]:
    """Read a second header such as Prism's, with Mean, SEM and N, or Y1 and Y2, under a name."""
    found = {}
    owner = -1  # the nearest column on the left that has a heading
    for column, text in enumerate(texts_of(row)):
        if draft.text(column):
            owner = column
        if not text or column in draft.ignored or not draft.is_measured(owner):
            continue
        heading = draft.meanings[owner]
        lone = lone_heading(text)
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
        if lone is None or column in draft.ignored or not (lone.is_error or lone.kind == "n"):
            continue
        beside = draft.meanings[column - 1] if draft.is_measured(column - 1) else None
        if column in draft.meanings:
            if beside and beside.kind == "sd":
                raise InputError(
                    f"{draft.header.place}: {text!r} could be the model's parameter, or the number "
                    f"of replicates behind the SD. For the second, call it {beside.name}_n"
                )
        elif beside:
            draft.assign(column, lone._replace(name=beside.name))
            if text.strip() in ("±", "+/-", "+-"):
                draft.unexplained.append(column)
        elif lone.kind == "n":
            measured = [c for c in draft.meanings if draft.is_measured(c)]
            if measured:
                draft.assign(column, lone._replace(name=draft.meanings[measured[0]].name))
        elif draft.is_measured(column + 1):
            name = draft.meanings[column + 1].name
            raise InputError(
                f"{draft.header.place}: {text!r} could be the error of {name} or of the column "
                f"before it. Call it {name}_error, or remove it"
            )


def number_repeats(draft: Draft) -> None:
    """A measurement whose heading is repeated letter for letter has a replicate under each."""
    columns_by_text = defaultdict(list)
    for column, heading in draft.meanings.items():
        if draft.is_measured(column) and not heading.kind:
            columns_by_text[draft.texts[column]].append(column)
    texts = set(draft.texts)
    for text, columns in columns_by_text.items():
        heading = draft.meanings[columns[0]]
        if len(columns) > 1:
            for n, column in enumerate(sorted(columns), 1):
                draft.assign(column, heading._replace(kind=f"replicate {n}"))
        elif f"{text}.1" in texts:  # pandas and R save v, v as v, v.1
            draft.assign(columns[0], heading._replace(kind="replicate 0"))


def name_errors_and_replicates(draft: Draft, below: list[Row]) -> None:
    """Work out which columns are the errors or the replicates of a quantity."""
    for row in below:
        if found := subheadings(draft, row):
            for column, heading in found.items():
                draft.assign(column, heading)
            draft.joined.append(row)
            draft.notes.append(f"subheadings from {line_of(row)}")
            break
    name_lone_columns(draft)
    number_repeats(draft)


def complete_header(draft: Draft) -> None:
    """Join the rows of units and of subheadings to the header, and name every column."""
    if draft.kind.sweeps_of and not draft.is_chosen:
        name_sweeps(draft, draft.kind.sweeps_of)
    below = []  # the rows between the header and the first numbers
    for row in draft.rows[:HEADER_WITHIN]:
        cells = [cell for c, cell in enumerate(texts_of(row)) if c in draft.meanings]
        if any(map(starts_with_digit, cells)) and not is_unit_row(draft, row):
            break
        below.append(row)
    if draft.kind.has_errors and not (draft.kind.sweeps_of or draft.is_chosen):
        name_errors_and_replicates(draft, below)

    others = [row for row in [*below, *draft.remarks[-1:]] if row not in draft.joined]
    units = next((row for row in others if is_unit_row(draft, row)), None)
    if units:
        join_units(draft, units)
        draft.joined.append(units)
    elif below and below[0] not in draft.joined:
        refuse_unknown_units(draft, below[0])
    draft.remarks = [row for row in draft.remarks if row not in draft.joined]
    draft.rows = [row for row in below if row not in draft.joined] + draft.rows[len(below) :]


def refuse_unknown_units(draft: Draft, row: Row) -> None:
    """Refuse a row with one word under each heading that has no unit but could have one."""
    texts = dict(enumerate(texts_of(row)))
    lacking = [
        column
        for column, heading in draft.meanings.items()
        if unit_of(draft.names, heading.name) and not heading.unit and not heading.kind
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
