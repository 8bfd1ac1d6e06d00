"""Tell the remarks in a table of measurements from its data, and heed those that matter."""

import re

from caliberflow.core.io.encoding import warn
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.find_header import (
    Draft,
    is_unit_row,
    line_of,
    starts_with_digit,
)
from caliberflow.extensions.formats.measurements.parse_heading import (
    WORDS,
    Heading,
    factor_for,
    understood,
)
from caliberflow.extensions.formats.tables.cells import (
    Row,
    Unusable,
    cell_at,
    is_missing,
    is_number,
    is_remark,
    label,
    with_cell,
)
from caliberflow.extensions.formats.units import is_known

LONGEST_REMARK = 500  # characters that are searched
SETTING = re.compile(r"#? ?([^=:]{1,40}?) ?[=:] ?([-+−]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?) ?(\S*)")
STATED_UNIT = re.compile(r"\bin ([^\s,;)]+?)\.?(?=$|[\s,;)])|[(\[]([^\s()\[\]]+)[)\]]")


def text_of(row: Row) -> str:
    return " ".join(" ".join(map(label, row.cells))[:LONGEST_REMARK].split())


def is_comment(draft: Draft, row: Row) -> bool:
    """In a column of numbers any # starts a comment. In one of labels it may start a label."""
    first = row.cells[0]
    if not isinstance(first, str):
        return False
    is_marked = re.match(r"#(?![A-Z/0]+[!?]?$)|//|% ", first)  # but not #N/A or #DIV/0!
    return is_remark(row) or bool(is_marked and 0 in draft.meanings)


def is_note(draft: Draft, row: Row) -> bool:
    cells = [cell_at(row, column) for column in draft.meanings]
    if type(row.cells[0]) is float and 0 in draft.meanings:
        return False
    if any(isinstance(cell, Unusable) for cell in cells):
        return False
    if not any(map(starts_with_digit, cells)):
        return True
    if is_number(row.cells[0]) or is_missing(row.cells[0]) or 0 not in draft.meanings:
        return False
    words = re.findall(r"[^\W\d_]{2,}|=", text_of(row))
    if draft.sheet.delimiter == " ":  # which cuts a sentence into cells
        return not starts_with_digit(row.cells[0]) and 2 * sum(map(is_number, row.cells)) < len(
            row.cells
        )
    return len(row.cells) == 1 and len(words) > 1


def refuse_second_header(draft: Draft, row: Row) -> None:
    """Below other headings or units, the numbers would mean something else."""
    names = [understood(cell, draft.model) for cell in row.cells]
    is_header = sum(map(bool, names)) >= min(2, len(draft.meanings))
    is_sentence = draft.sheet.delimiter == " " and len(row.cells) > len(draft.texts) + 1
    if not is_sentence and (is_header or (len(row.cells) > 1 and is_unit_row(draft, row))):
        raise InputError(
            f"{row.place}: this looks like a second header, and differs from the one on "
            f"{line_of(draft.header)}. Give the table one header"
        )


def set_remarks_aside(draft: Draft) -> None:
    """Keep the rows of data. A line such as "ATP = 10 µM" sets a condition for those below it."""
    repeats = [row.cells for row in (draft.header, *draft.joined)]
    data: list[Row] = []
    remarks = [(0, row) for row in draft.skipped]  # each with the number of rows of data above it
    for row in draft.rows:
        if row.cells in repeats:
            continue
        if is_comment(draft, row) or is_note(draft, row):
            remarks.append((len(data), row))
        else:
            data.append(row)
    draft.rows = data
    settings = read_settings(draft, remarks)
    draft.skipped = [row for _, row in remarks if row not in settings]
    for above, row in remarks:
        if not 0 < above < len(data) or row in settings or all(map(is_missing, row.cells)):
            continue
        refuse_second_header(draft, row)
        if not is_comment(draft, row):
            warn(
                f"{row.place}: the rows above and below {text_of(row)[:60]!r} were read as one "
                "table. If they differ in a condition, give that a column"
            )


def read_settings(draft: Draft, remarks: list[tuple[int, Row]]) -> list[Row]:
    """Make a column of each condition that the titles of blocks set. Return those titles."""
    columns = {heading.name for heading in draft.meanings.values()}
    titles: dict[str, list[tuple[int, Row, str, Heading]]] = {}
    for above, row in remarks:
        setting = SETTING.fullmatch(text_of(row))
        heading = understood(setting[1], draft.model) if setting else None
        if setting and heading and heading.name in draft.model.parameters.keys() - columns:
            heading = heading._replace(unit=setting[3] or heading.unit)
            titles.setdefault(heading.name, []).append((above, row, setting[2], heading))

    used = []
    for name, found in titles.items():
        if not any(0 < above < len(draft.rows) for above, *_ in found):
            continue
        above, row, _, first = found[0]
        if above or found[-1][0] == len(draft.rows):
            raise InputError(
                f"{row.place}: {name} could hold for the rows above this line or below it. "
                "Give it a column"
            )
        column = max(len(draft.texts), draft.header.span)
        ends = [above for above, *_ in found[1:]] + [len(draft.rows)]
        for (start, row, number, heading), end in zip(found, ends, strict=True):
            if heading.unit != first.unit:
                raise InputError(f"{row.place}: give {name} in one unit, {first.unit or 'or none'}")
            for n in range(start, end):
                if len(draft.rows[n].cells) > column:
                    raise InputError(f"{draft.rows[n].place}: there are more cells than headings")
                draft.rows[n] = with_cell(draft.rows[n], column, number)
            used.append(row)
        draft.mean(column, first)
        draft.notes.append(f"{name} from the titles of {len(found)} blocks")
    return used


def heed_remarks(draft: Draft) -> None:
    """A remark may say what the errors are, or name a unit that the header lacks."""
    said = " ".join(map(text_of, draft.skipped))
    kinds = [kind for kind in ("sd", "sem") if WORDS[kind].search(said)]
    has_counts = any(heading.kind == "n" for heading in draft.meanings.values())
    for column, heading in list(draft.meanings.items()):
        if heading.kind != "error":
            continue
        if kinds == ["sd"]:
            draft.mean(column, heading._replace(kind="sd"))
            draft.notes.append(f"errors of {heading.name} are SDs, as a remark says")
        elif has_counts and column in draft.unexplained and kinds != ["sem"]:
            raise InputError(
                f"{draft.header.place}: beside a column n, the ± of {heading.name} could be an SD "
                f"or an SEM. Say which in the heading, as in '{heading.name} ± SEM'"
            )
    for row in draft.skipped:
        for groups in STATED_UNIT.findall(text_of(row)):
            refuse_stray_unit(draft, row, "".join(groups))


def refuse_stray_unit(draft: Draft, row: Row, unit: str) -> None:
    stated = {heading.unit for heading in draft.meanings.values()}
    if unit in stated or unit == "%" or not is_known(unit):
        return
    for heading in draft.meanings.values():
        factor = factor_for(heading._replace(unit=unit), draft.model)
        if not heading.unit and not heading.kind and factor not in (None, 1):
            raise InputError(
                f"{row.place}: {heading.name} could be in {unit}, as this remark says, or in the "
                f"model's unit. Put its unit into its heading, as in '{heading.name} ({unit})'"
            )
