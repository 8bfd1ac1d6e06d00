"""What a kind of table, such as rates, points or a record, declares to the reader."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import MISSING, Cell, Row
from caliberflow.extensions.formats.tables.parse_heading import Heading, Names

# A new value in any of these columns starts a new stretch of unbroken recording.
SEGMENT_COLUMNS = ("segment", "molecule", "trace", "episode", "sweep")
NUMBERINGS = ("_id", "id", "_no", "_no.", "_nr", "_number", "_index", "_#", "#")
SEGMENT_ALIASES = {name: [name + word for word in NUMBERINGS] for name in SEGMENT_COLUMNS}


class ColumnError(InputError):
    """The headings do not say which column is which. The reader adds a list of the columns."""


@dataclass(frozen=True)
class Kind:
    """The columns that one kind of table knows.

    Attributes:
        names: What a column may be called, and the unit that its numbers are converted to.
            A cell under a parameter must be filled. One under a quantity may be empty.
        required: Groups of names. The table needs one column from each group.
        labels: The names of the columns that hold text.
        never_carried: The names whose empty cells are not filled from the rows above.
        own: The names that are the kind's and not the model's.
        has_errors: Whether a measurement may come with errors or replicates.
        sweeps_of: In a table with a column per sweep, the quantity that those columns hold.
        without_header: The columns of a table that has no header, if its cells tell them apart.
        lacks_model: True if other columns may yet prove to be a model's parameters.
        is_strict: Whether to refuse a column of numbers whose heading seems mistyped.
        needs_conditions: Whether also to refuse an unknown one that varies while no condition does.
        most_rows: The limit of the table's length.
        given: The parameters that the experiment sets outside the table.
        keys: The labels that make a row data, whatever its other cells hold.
        blanks: What a cell may hold to say that it has no number, in lower case.
        stand_ins: Names that count only in a table without some other name.
        find_columns: Understands a header, for a kind whose headings are not its names.
        advice: Says what a refused table seems to be, from its headings and first rows.
    """

    names: Names
    required: Sequence[Sequence[str]]
    labels: Collection[str] = ()
    never_carried: Collection[str] = ()
    own: Collection[str] = ()
    has_errors: bool = True
    sweeps_of: str | None = None
    without_header: Sequence[str] = ()
    lacks_model: bool = False
    is_strict: bool = True
    needs_conditions: bool = True
    most_rows: int = 20_000_000
    given: Collection[str] = ()
    keys: Collection[str] = ()
    blanks: Collection[str] = MISSING
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    find_columns: Callable[[Sequence[Cell]], dict[int, Heading]] | None = None
    advice: Callable[[Sequence[str], Sequence[Row]], str] = lambda *_: ""

    def missing(self, present: Collection[str]) -> Sequence[str] | None:
        """Return the first required group that has no column."""
        for group in self.required:
            if not any(name in present for name in group):
                return group
        return None
