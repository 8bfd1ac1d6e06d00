"""Tell the remarks in a table of measurements from its data, and heed those that matter."""

import re

from caliberflow.core.units import is_known
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.complete_header import is_unit_row
from caliberflow.extensions.formats.measurements.draft import Draft, line_of
from caliberflow.extensions.formats.measurements.kind import SEGMENT_COLUMNS
from caliberflow.extensions.formats.measurements.parse_heading import (
    WORDS,
    Heading,
    factor_for,
    understood,
)
from caliberflow.extensions.formats.measurements.row_shapes import starts_with_digit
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

LONGEST_REMARK = 500  # characters that are searched
SETTING = re.compile(r"#? ?([^=:]{1,40}?) ?[=:] ?([-+−]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?) ?(\S*)")
STATED_UNIT = re.compile(r"\bin ([^\s,;)]+?)\.?(?=$|[\s,;)])|[(\[]([^\s()\[\]]+)[)\]]")
SUMMARY = re.compile(
    r"(?i)(?:(?:sub|grand )?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count|n"
    r"|s\.?d|s\.?e\.?m|st(?:d|dev|d\.? dev)|summe|gesamt|mittelwert|somme|moyenne|suma|media)[.:]?"
)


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
    """Tell whether a row among the data is a note in words."""
    cells = [cell_at(row, column) for column in draft.meanings]
    if type(row.cells[0]) is float and 0 in draft.meanings:
        return False
    if any(isinstance(cell, Unusable) for cell in cells):
        return False
    if not any(map(starts_with_digit, cells)):
        return True
    if is_number(row.cells[0]) or is_missing(row.cells[0]) or 0 not in draft.meanings:
        return False
    if draft.is_label(0) and len(row.cells) == len(draft.texts):
        return False
    words = re.findall(r"[^\W\d_]{2,}|=", text_of(row))
    if draft.sheet.delimiter == " ":  # which cuts a sentence into cells
        return not starts_with_digit(row.cells[0]) and 2 * sum(map(is_number, row.cells)) < len(
            row.cells
        )
    return len(row.cells) == 1 and len(words) > 1


def summary_word(draft: Draft, row: Row) -> str:
    """Return the word, such as Total, that a row starts with in place of a label or a number."""
    column, cell = next((c, cell) for c, cell in enumerate(row.cells) if cell != "")
    if draft.is_label(column) and draft.meanings[column].name not in SEGMENT_COLUMNS:
        return ""  # a level may be called min or max
    if isinstance(cell, str) and SUMMARY.fullmatch(cell):
        return cell
    return ""


def summary_rows(draft: Draft) -> set[int]:
    """Return the numbers of the rows that sum up others. A run of them is a sweep of that name."""
    words = {row.number: word for row in draft.rows if (word := summary_word(draft, row))}
    if len(words) == len(draft.rows):
        return set()
    return {
        number
        for number, word in words.items()
        if word not in (words.get(number - 1), words.get(number + 1))
    }


def refuse_second_header(draft: Draft, row: Row) -> None:
    """Below other headings or units, the numbers would mean something else."""
    names = [understood(cell, draft.names) for cell in row.cells]
    is_header = sum(map(bool, names)) >= min(2, len(draft.meanings))
    is_sentence = draft.sheet.delimiter == " " and len(row.cells) > len(draft.texts) + 1
    if not is_sentence and (is_header or (len(row.cells) > 1 and is_unit_row(draft, row))):
        raise InputError(
            f"{row.place}: this looks like a second header, and differs from the one on "
            f"{line_of(draft.header)}. Give the table one header"
        )


def set_remarks_aside(draft: Draft) -> None:
    """Keep the rows of data. A line such as "ATP = 10 µM" sets a condition for those below it."""
    header_cells = [row.cells for row in (draft.header, *draft.joined)]
    summaries = summary_rows(draft)
    data: list[Row] = []
    remarks = [(0, row) for row in draft.remarks]  # each with the number of rows of data above it
    for row in draft.rows:
        if row.cells in header_cells:
            draft.repeats.append(row)
        elif row.number in summaries or is_comment(draft, row) or is_note(draft, row):
            remarks.append((len(data), row))
        else:
            data.append(row)
    draft.rows = data
    titles = read_settings(draft, remarks)
    draft.joined += titles
    title_numbers = {row.number for row in titles}
    remarks = [(above, row) for above, row in remarks if row.number not in title_numbers]
    draft.remarks = [row for _, row in remarks]

    between = [row for above, row in remarks if 0 < above < len(data)]
    between = [row for row in between if not all(map(is_missing, row.cells))]
    for row in between:
        refuse_second_header(draft, row)
    dividers = [row for row in between if not is_comment(draft, row)]
    if dividers:
        draft.cautions.append(
            f"{dividers[0].place}: the rows above and below {text_of(dividers[0])[:60]!r} were "
            "read as one table. If they differ in a condition or a trace, give that a column"
        )


def read_settings(draft: Draft, remarks: list[tuple[int, Row]]) -> list[Row]:
    """Make a column of each condition that the titles of blocks set. Return those titles."""
    columns = {heading.name for heading in draft.meanings.values()}
    titles: dict[str, list[tuple[int, Row, str, Heading]]] = {}
    for above, row in remarks:
        setting = SETTING.fullmatch(text_of(row))
        heading = understood(setting[1], draft.names) if setting else None
        if setting and heading and heading.name in draft.names.parameters.keys() - columns:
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
        column = draft.width
        ends = [above for above, *_ in found[1:]] + [len(draft.rows)]
        for (start, row, number, heading), end in zip(found, ends, strict=True):
            if heading.unit != first.unit:
                raise InputError(f"{row.place}: give {name} in one unit, {first.unit or 'or none'}")
            for n in range(start, end):
                if len(draft.rows[n].cells) > column:
                    raise InputError(f"{draft.rows[n].place}: there are more cells than headings")
                draft.rows[n] = with_cell(draft.rows[n], column, number)
            used.append(row)
        draft.assign(column, first)
        draft.ignored.discard(column)
        draft.note_reshaping(f"{name} from the titles of {len(found)} blocks")
    return used


def heed_remarks(draft: Draft) -> None:
    """A remark may say what the errors are, or name a unit that the header lacks."""
    said = " ".join(map(text_of, draft.remarks))
    kinds = [kind for kind in ("sd", "sem") if WORDS[kind].search(said)]
    has_counts = any(heading.kind == "n" for heading in draft.meanings.values())
    for column, heading in list(draft.meanings.items()):
        if heading.kind != "error":
            continue
        if kinds == ["sd"]:
            draft.assign(column, heading._replace(kind="sd"))
            draft.notes.append(f"errors of {heading.name} are SDs, as a remark says")
        elif has_counts and column in draft.unexplained and kinds != ["sem"]:
            raise InputError(
                f"{draft.header.place}: beside a column n, the ± of {heading.name} could be an SD "
                f"or an SEM. Say which in the heading, as in '{heading.name} ± SEM'"
            )
    for row in draft.remarks:
        for groups in STATED_UNIT.findall(text_of(row)):
            refuse_stray_unit(draft, row, "".join(groups))


def refuse_stray_unit(draft: Draft, row: Row, unit: str) -> None:
    """Refuse a remark's unit if it could be that of a column whose heading has none."""
    stated = {heading.unit for heading in draft.meanings.values()}
    if unit in stated or unit == "%" or not is_known(unit):
        return
    for heading in draft.meanings.values():
        factor = factor_for(heading._replace(unit=unit), draft.names)
        if not heading.unit and not heading.kind and factor not in (None, 1):
            raise InputError(
                f"{row.place}: {heading.name} could be in {unit}, as this remark says, or in the "
                f"model's unit. Put its unit into its heading, as in '{heading.name} ({unit})'"
            )
