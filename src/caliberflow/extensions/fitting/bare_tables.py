"""Look at the header of a table whose kind no experiments file states."""

from dataclasses import replace

from caliberflow.core.io.encoding import Hints
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.find_header import find_header
from caliberflow.extensions.formats.tables.kind import Kind
from caliberflow.extensions.formats.tables.sources import Source


def names_in_header(source: Source, kind: Kind, hints: Hints) -> set[str]:
    """Return the names that a table's columns would have in one kind, or none if it is unclear."""
    if not hints.columns:
        kind = replace(kind, without_header=())
    try:
        draft = find_header(source.origin, source.sheets, kind, hints)
    except InputError:
        return set()
    return {heading.name for heading in draft.meanings.values()}
