"""All that we use of openpyxl beyond its manual.

tests/test_internals.py names whichever of these a new version drops.
"""

from typing import Any


def stored_cells(sheet: Any) -> dict[tuple[int, int], Any]:
    """Return a sheet's cells by row and column. `iter_rows` would also make every empty one."""
    return sheet._cells
