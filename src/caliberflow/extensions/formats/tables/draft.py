"""A table while its layout is being worked out."""

from dataclasses import dataclass, field

from caliberflow.extensions.formats.tables.cells import Row, Sheet, cell_at
from caliberflow.extensions.formats.tables.kind import Kind
from caliberflow.extensions.formats.tables.parse_heading import Heading, Names, spelled


@dataclass
class Draft:
    """A table on its way from the layout that it was saved in to one value per cell.

    Attributes:
        sheet: All rows, as they were saved. No step changes it, so it can be held against the
            rows and columns that were used.
        header: The row of headings. If the table has none, its `number` is 0.
        texts: The heading of each column, for messages.
        meanings: What each understood column holds, by its place from 0.
        rows: At first all rows below the header, and in the end the rows of data.
        remarks: The other rows, which may state a unit or a condition.
        ignored: The columns that the user has set aside.
        is_chosen: Whether the user has said what the columns are.
        joined: The rows that became part of the header, or that set a condition.
        repeats: The rows that repeat the header further down.
        excluded: The rows that `where` leaves out.
        unexplained: The columns of errors whose heading only says ±.
        notes: How the table was read, for the user.
        cautions: The warnings to give if the table is read in this way.
        is_reshaped: Whether a step changed cells, so that each row needs that step.
        has_row_names: Whether a first column without a heading was taken off the rows.
    """

    kind: Kind
    sheet: Sheet
    header: Row
    texts: list[str]
    meanings: dict[int, Heading]
    rows: list[Row]
    remarks: list[Row]
    ignored: set[int] = field(default_factory=set)
    is_chosen: bool = False
    joined: list[Row] = field(default_factory=list)
    repeats: list[Row] = field(default_factory=list)
    excluded: list[Row] = field(default_factory=list)
    unexplained: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    is_reshaped: bool = False
    has_row_names: bool = False

    @property
    def names(self) -> Names:
        return self.kind.names

    @property
    def width(self) -> int:
        """How many cells a row may have."""
        return max(len(self.texts), self.header.span)

    def text(self, column: int) -> str:
        """Return a column's heading on one line, or nothing if it has none."""
        if column >= len(self.texts):
            return ""
        return " ".join(self.texts[column].split())

    def assign(self, column: int, heading: Heading) -> None:
        """Give a column a new meaning. Its heading follows, unless that is a sweep's name."""
        self.texts += [""] * (column + 1 - len(self.texts))
        if heading.name != self.kind.sweeps_of or not self.texts[column]:
            self.texts[column] = spelled(heading)
        self.meanings[column] = heading

    def is_measured(self, column: int) -> bool:
        return column in self.meanings and self.meanings[column].name in self.names.quantities

    def is_label(self, column: int) -> bool:
        return column in self.meanings and self.meanings[column].name in self.kind.labels

    def has_keys(self, row: Row) -> bool:
        """Tell whether a row has all the labels that make it data."""
        filled = {each.name for c, each in self.meanings.items() if cell_at(row, c) != ""}
        return bool(self.kind.keys) and filled >= {*self.kind.keys}

    def note_reshaping(self, note: str) -> None:
        self.notes.append(note)
        self.is_reshaped = True

    def other_rows(self) -> list[Row]:
        """Return the rows of the sheet that are neither data nor a part of the header."""
        known = (self.header, *self.joined, *self.repeats, *self.excluded, *self.rows)
        used = {row.number for row in known}
        return [row for row in self.sheet.rows if row.number not in used]


def line_of(row: Row) -> str:
    """Return a row's place within its file, such as "line 3"."""
    return row.place.rpartition(", ")[2]
