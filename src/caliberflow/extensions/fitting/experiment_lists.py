"""The entries of an experiments file, before any of their data are read.

The plan of a run reads these, and so this module needs no more than Snakemake brings.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from caliberflow.core.io.encoding import marked_encoding, read_start
from caliberflow.core.io.yaml_tree import Node, read_yaml
from caliberflow.errors import InputError

VERSION = 1
ERROR_SCALES = ("shared", "separate")
# Each has a module of this name in `kinds/`. A bare table is of the first that claims it.
KIND_NAMES = ("course", "record", "dwells", "trace", "steps", "table")


class Entry(NamedTuple):
    """One experiment as it is listed: its kind, its file, and its options as YAML."""

    kind: str
    path: Any  # or a table in memory
    options: dict[str, Node]
    node: Any = None  # all of it
    opened: Any = None  # a table in memory that has been opened already


def is_experiments_file(path: str | Path) -> bool:
    """Tell an experiments file from a table, by its list of experiments or by its ending."""
    data = read_start(path, 2**16)
    start = data.decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff")
    has_list = re.search(r'(?m)(^|[\r{,] *)"?experiments"?\s*:\s*(\r?$|[-\[#])', start)
    return bool(has_list) or Path(path).suffix.lower() in (".yaml", ".yml")


def read_top(path: str | Path, encoding: str | None) -> dict[str, Node]:
    """Return the keys at the top of an experiments file, whose format version must be ours."""
    root = read_yaml(path, encoding)
    version = root.mapping("an experiments file").get("version")
    if version and version.integer("version") != VERSION:
        raise version.error(
            f"the format version is {version.value}; this caliberflow reads {VERSION}"
        )
    keys = ("version", "description", "error_scale", "experiments")
    return root.mapping("an experiments file", keys, ["experiments"])


def stated_error_scale(source: Any, encoding: str | None) -> str | None:
    """Return the `error_scale` atop an experiments file, or atop any in a list of experiments."""
    if type(source) in (list, tuple):  # points that are read already are a named tuple
        paths = [each for each in source if isinstance(each, str | Path)]
        stated = {stated_error_scale(path, encoding) for path in paths} - {None}
        if len(stated) > 1:
            raise InputError("the experiments files differ in their error_scale; give one for all")
        return stated.pop() if stated else None
    if not (isinstance(source, str | Path) and is_experiments_file(source)):
        return None
    node = read_top(source, encoding).get("error_scale")
    if node and node.text("error_scale") not in ERROR_SCALES:
        raise node.error(f"error_scale must be shared or separate, but is {node.described()}")
    return node.text("error_scale") if node else None


def starting_states(source: Any, encoding: str | None = None) -> list[str]:
    """Return the names in the starts of some experiments, or of those that a file lists."""
    if type(source) in (list, tuple):
        return [name for each in source for name in starting_states(each, encoding)]
    starts = [getattr(source, "start", None)]
    if isinstance(source, str | Path) and is_experiments_file(source):
        entries = read_entries(source, encoding)
        starts = [each.options["start"].value for each in entries if "start" in each.options]
    names = [start for start in starts if isinstance(start, str)]
    return names + [name for start in starts if isinstance(start, Mapping) for name in start]


def read_entries(path: str | Path, encoding: str | None = None) -> list[Entry]:
    top = read_top(path, encoding)
    entries = [entry(Path(path).parent, node) for node in top["experiments"].items("experiments")]
    if not entries:
        raise top["experiments"].error("it lists no experiment")
    return entries


def entry(folder: Path, node: Node) -> Entry:
    """Read one item of the list. Its file is named from the `folder` of the experiments file."""
    kinds = [key for key in node.mapping("an experiment") if key in KIND_NAMES]
    if len(kinds) != 1:
        raise node.error(f"an experiment needs one of {', '.join(sorted(KIND_NAMES))}")
    kind = kinds[0]
    options = dict(node.mapping("an experiment"))
    named = options.pop(kind)
    given = Path(named.text("a file's name"))
    with suppress(RuntimeError):  # in a name such as ~$book.xlsx, the tilde means no home folder
        given = given.expanduser()
    path = folder / given
    return Entry(kind, str(path), options, node)


def read_kinds(path: str | Path, encoding: str | None = None) -> list[str]:
    return [each.kind for each in read_entries(path, encoding)]
