"""Tell the remarks in a table from its data: comments, notes, summaries and titles of blocks."""

import re
from itertools import takewhile

from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import (
    Row,
    Unusable,
    cell_at,
    is_missing,
    is_number,
    is_remark,
    label,
    text_of,
    with_cell,
)
from caliberflow.extensions.formats.tables.complete_header import is_unit_row
from caliberflow.extensions.formats.tables.draft import Draft, line_of
from caliberflow.extensions.formats.tables.kind import SEGMENT_COLUMNS
from caliberflow.extensions.formats.tables.parse_heading import (
    Heading,
    understood,
)
from caliberflow.extensions.formats.tables.row_shapes import starts_with_digit

SETTING = re.compile(r"#? ?([^=:]{1,40}?) ?[=:] ?([-+−]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?) ?(\S*)")
# Such a cell is a measurement that cannot be read, and leaving it out would bias the rest.
ROUGH_NUMBER = re.compile(
    r"(?i)[-+]?inf|∞|censored|time ?out|no event|[<>≤≥]=?|(ca?\.?|about|over|\() ?\d\S*( \w+)?"
)
SUMMARY = re.compile(
    r"(?i)(?:(?:sub|grand )?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count|n"
    r"|s\.?d|s\.?e\.?m|st(?:d|dev|d\.? dev)|summe|gesamt|mittelwert|somme|moyenne|suma|media)[.:]?"
)


def is_comment(draft: Draft, row: Row) -> bool:
    """In a column of numbers any # starts a comment. In one of labels it may start a label."""
    first = row.cells[0]
    if not isinstance(first, str):
        return False
    is_marked = re.match(r"#(?![A-Z/0]+[!?]?$)|//|% ", first)  # but not #N/A or #DIV/0!
    return is_remark(row) or bool(is_marked and 0 in draft.meanings and not draft.has_keys(row))


def is_note(draft: Draft, row: Row) -> bool:
    """Tell whether a row among the data is a note in words."""
    cells = [cell_at(row, column) for column in draft.meanings]
    if type(row.cells[0]) is float and 0 in draft.meanings:
        return False
    if draft.has_keys(row) or any(isinstance(cell, Unusable) for cell in cells):
        return False
    numeric = [label(cell_at(row, c)) for c in draft.meanings if not draft.is_label(c)]
    if any(map(ROUGH_NUMBER.fullmatch, [*numeric, text_of(row)])):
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


def summary_word(draft: Draft, row: Row, is_at_end: bool) -> str:
    """Return the word, such as Total, that a row starts with in place of a label or a number."""
    column, cell = next((c, cell) for c, cell in enumerate(row.cells) if cell != "")
    if not (isinstance(cell, str) and SUMMARY.fullmatch(cell)):
        return ""
    # Among the data, a level may be called min or max, and a flag may be n.
    is_level = draft.is_label(column) and draft.meanings[column].name not in SEGMENT_COLUMNS
    is_flag = len(cell) == 1 and column not in draft.meanings
    is_state = draft.has_keys(row) and not re.search("(?i)total|sum|mean|average", cell)
    if is_state or ((is_level or is_flag) and not is_at_end):
        return ""
    return cell


def summary_rows(draft: Draft) -> set[int]:
    """Return the numbers of the rows that sum up others. A run of them is a sweep of that name."""
    at_end = [*takewhile(lambda row: summary_word(draft, row, True), reversed(draft.rows))]
    above = draft.rows[: len(draft.rows) - len(at_end)]
    if not above:
        return set()
    earlier = {cell for row in above for cell in row.cells} if at_end else set()
    words = {row.number: word for row in above if (word := summary_word(draft, row, False))}
    words |= {row.number: summary_word(draft, row, row.cells[0] not in earlier) for row in at_end}
    return {
        number
        for number, word in words.items()
        if word and (draft.kind.keys or word not in (words.get(number - 1), words.get(number + 1)))
    }


def refuse_named_statistic(draft: Draft) -> None:
    """Refuse a last row with a word such as mean beside its numbers, unless all rows have that."""
    last = draft.rows[-1]
    for column, cell in enumerate(last.cells):
        is_statistic = len(label(cell)) > 1 and SUMMARY.fullmatch(label(cell).lstrip("<-←= "))
        if not is_statistic or column in draft.meanings:
            continue
        has_own_number = column + 1 not in draft.meanings and is_number(cell_at(last, column + 1))
        if not has_own_number and cell != cell_at(draft.rows[0], column):
            raise InputError(
                f"{last.place}: with {cell!r} beside it, this row could sum up others. Remove the "
                "rows that do, or choose the data with `where`. If it is data, remove that word"
            )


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

    for above, row in remarks:
        if 0 < above == len(data) - 1 and len(row.cells) == 1 and row.number in summaries:
            raise InputError(f"{row.place}: the last row could be this {row.cells[0]}; remove both")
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
