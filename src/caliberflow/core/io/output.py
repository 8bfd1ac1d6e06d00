"""Write files whole or not at all, and tables whose labels stay text in a spreadsheet."""

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from caliberflow.core.io.text_columns import TEXT_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet would run a cell that starts with one of these. An apostrophe before it stops that.
FORMULA = re.compile(r"'*(?![-+][0-9.]+$)[-+=@\t\r]")


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a draft's path. Only if the block succeeds does the draft become `path`."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if str(error.filename) == str(draft):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(text: str, path: str | Path) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def guarded(cell: Any) -> Any:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    return "'" + cell if isinstance(cell, str) and FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    """Take off the apostrophe that `guarded` has added."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def write_table(table: "pd.DataFrame", path: str | Path) -> None:
    """Write CSV in UTF-8, with every digit that a float has."""
    table = table.rename(columns=guarded)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(guarded)
    with atomic(path) as draft:
        table.to_csv(draft, index=False, lineterminator="\n")


def read_table(source: Any) -> "pd.DataFrame":
    """Read what `write_table` wrote, with labels such as NA and 01 as they were."""
    import pandas as pd

    # Before 3.1, pandas rounds the last digit wrongly unless asked not to.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if old else {}
    table = pd.read_csv(
        source,
        converters=dict.fromkeys(TEXT_COLUMNS, unguarded),
        keep_default_na=False,
        na_values=[""],
        **exact,
    )
    for name in table.columns.intersection(TEXT_COLUMNS):
        table[name] = table[name].astype(object).where(table[name].notna(), "").astype(str)
    return table.rename(columns=unguarded)


def merge_tables(parts: Iterable[str | Path], path: str | Path) -> None:
    """Join tables with the same one-line header, as text, so that no digit changes."""
    with atomic(path) as draft, draft.open("wb") as merged:
        for n, part in enumerate(parts):
            header, _, rows = Path(part).read_bytes().partition(b"\n")
            merged.write(rows if n else header + b"\n" + rows)
