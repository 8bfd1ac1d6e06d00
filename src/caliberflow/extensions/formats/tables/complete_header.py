"""Join the rows of units and of subheadings to a header, and name errors and replicates."""

import re
from collections import defaultdict

from caliberflow.core.units import is_known
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.tables.cells import HEADER_WITHIN, Row, is_number, is_remark
from caliberflow.extensions.formats.tables.draft import Draft, line_of
from caliberflow.extensions.formats.tables.parse_heading import (
    REPLICATE,
    Heading,
    bare_unit,
    factor_for,
    lone_heading,
    plain_text,
    understood,
    unit_of,
)
from caliberflow.extensions.formats.tables.row_shapes import is_spaced, starts_with_digit
from caliberflow.extensions.formats.tables.sweep_columns import name_sweeps

NO_UNIT = ("", "-", "–", "—", "1")


def texts_of(row: Row) -> list[str]:
    """Return the cells of a row that may be commented out, or be labelled as the units."""
    cells = row.cells[1:] if row.cells[0] in ("#", "%") else row.cells
    return [re.sub(r"(?i)^units?:\s*", "", plain_text(cell)) for cell in cells]


def is_unit_row(draft: Draft, row: Row) -> bool:
    """Tell whether a row under the header holds units, and no number."""
    if draft.has_keys(row):
        return False
    found = False
    for column, text in enumerate(texts_of(row)):
        unit = bare_unit(text)
        if column not in draft.meanings or unit in NO_UNIT:
            continue
        if (starts_with_digit(unit) and not unit.startswith("1/")) or unit.lower() == "mean":
            return False
        if draft.is_label(column):  # a level called A or S is no unit
            continue
        heading = draft.meanings[column]._replace(unit=unit)
        fits = factor_for(heading, draft.names) is not None
        found = found or fits or (is_known(unit) and len(row.cells) >= min(2, len(draft.texts)))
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


def numbers_replicates(draft: Draft, row: Row) -> bool:
    """Tell a row that has 1, 2, … under one quantity, and nothing new under the other headings."""
    texts = {c: text for c, text in enumerate(texts_of(row)) if text not in ("", draft.text(c))}
    counts_up = [*texts.values()] == [str(n + 1) for n in range(len(texts))]
    names = {draft.meanings[c].name for c in texts if c in draft.meanings}
    is_one_quantity = len(names) == 1 and draft.is_measured(min(texts))
    return counts_up and is_one_quantity and 1 < len(texts) < len(row.cells)


def subheadings(draft: Draft, row: Row) -> dict[int, Heading]:
    """Read a second header such as Prism's, with Mean, SEM and N, or Y1 and Y2, under a name."""
    found = {}
    if any(map(is_number, row.cells)) and not numbers_replicates(draft, row):
        return {}
    owner = -1  # the nearest column on the left that has a heading
    for column, text in enumerate(texts_of(row)):
        if draft.text(column):
            owner = column
        if not text or column in draft.ignored or not draft.is_measured(owner):
            continue
        heading = draft.meanings[owner]
        lone = lone_heading(text)
        replicate = REPLICATE.fullmatch(text.rpartition(":")[2])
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


def number_repeats(draft: Draft, beside: list[Row]) -> None:
    """A measurement whose heading is repeated letter for letter has a replicate under each."""
    columns_by_text = defaultdict(list)
    for column, heading in draft.meanings.items():
        if draft.is_measured(column) and not heading.kind:
            columns_by_text[draft.texts[column]].append(column)
    texts = set(draft.texts)
    for text, columns in columns_by_text.items():
        heading = draft.meanings[columns[0]]
        if len(columns) > 1:
            refuse_told_apart(draft, columns, beside)
            for n, column in enumerate(sorted(columns), 1):
                draft.assign(column, heading._replace(kind=f"replicate {n}"))
        elif f"{text}.1" in texts:  # pandas and R save v, v as v, v.1
            draft.assign(columns[0], heading._replace(kind="replicate 0"))


def refuse_told_apart(draft: Draft, columns: list[int], rows: list[Row]) -> None:
    """Refuse to pool columns of one heading if another row names them, as WT and a mutant."""
    for row in rows:
        words = [text for c, text in enumerate(texts_of(row)) if c in columns and text]
        are_counted = all(REPLICATE.fullmatch(word) for word in words)
        if len(set(words)) > 1 and not (are_counted or is_remark(row) or is_unit_row(draft, row)):
            raise InputError(
                f"{row.place}: the columns {draft.text(columns[0])!r} could be replicates, or "
                f"differ as this row says: {listing(words)}. Keep one, and set the others aside "
                "with `ignore`. If they are replicates, remove this row"
            )


def name_unheaded_columns(draft: Draft, rows: list[Row]) -> None:
    """Join a row that only names columns without a heading, as pandas writes that of its index."""
    for row in rows:
        texts = {c: text for c, text in enumerate(texts_of(row)) if text}
        found = {c: each for c, text in texts.items() if (each := understood(text, draft.names))}
        if found and len(found) == len(texts) and not any(map(draft.text, found)):
            for column, heading in found.items():
                draft.assign(column, heading)
            draft.joined.append(row)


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
    beside = [row for row in [*draft.remarks[-2:], *below] if row not in draft.joined]
    name_unheaded_columns(draft, beside)
    number_repeats(draft, beside)


def complete_header(draft: Draft) -> None:
    """Join the rows of units and of subheadings to the header, and name every column."""
    if draft.kind.sweeps_of and not draft.is_chosen:
        name_sweeps(draft, draft.kind.sweeps_of)
    below = []  # the rows between the header and the first numbers
    for row in draft.rows[:HEADER_WITHIN]:
        cells = [cell for c, cell in enumerate(texts_of(row)) if c in draft.meanings]
        is_data = draft.has_keys(row) or any(map(starts_with_digit, cells))
        if is_data and not is_unit_row(draft, row) and not numbers_replicates(draft, row):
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
