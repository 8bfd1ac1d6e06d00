"""The entries of an experiments file, before any of their data are read."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from caliberflow.core.io.encoding import marked_encoding, read_bytes
from caliberflow.core.io.yaml_tree import Node, read_yaml

VERSION = 1
SHARED = ("conditions", "columns", "ignore", "encoding", "decimal", "sheet")
OPTIONS = {
    "record": ("dead_time", "critical_time", "gaps_in_model", "unit"),
    "dwells": ("wait", "shortest", "longest", "unit"),
    "course": ("start", "sweeps", "quantity"),
    "table": (),
}


class Entry(NamedTuple):
    kind: str
    path: str
    options: dict[str, Node]


def is_experiments_file(path: str | Path) -> bool:
    data = read_bytes(path)[: 2**16]
    start = data.decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff")
    has_list = re.search(r'(?m)(^|[\r{,] *)"?experiments"?\s*:\s*(\r?$|[-\[#])', start)
    return bool(has_list) or Path(path).suffix.lower() in (".yaml", ".yml")


def read_entries(path: str | Path, encoding: str | None = None) -> list[Entry]:
    root = read_yaml(path, encoding)
    version = root.mapping("an experiments file").get("version")
    if version and version.integer("version") != VERSION:
        raise version.error(
            f"the format version is {version.value}; this caliberflow reads {VERSION}"
        )
    top = root.mapping(
        "an experiments file", ("version", "description", "experiments"), ["experiments"]
    )
    entries = [entry(Path(path).parent, node) for node in top["experiments"].items("experiments")]
    if not entries:
        raise top["experiments"].error("it lists no experiment")
    return entries


def entry(folder: Path, node: Node) -> Entry:
    kinds = [key for key in node.mapping("an experiment") if key in OPTIONS]
    if len(kinds) != 1:
        raise node.error(f"an experiment needs one of {', '.join(OPTIONS)}")
    kind = kinds[0]
    required = ["wait"] if kind == "dwells" else []
    options = dict(node.mapping(f"this {kind}", (kind, *OPTIONS[kind], *SHARED), required))
    named = options.pop(kind)
    given = Path(named.text("a file's name"))
    with suppress(RuntimeError):  # in a name such as ~$book.xlsx, the tilde means no home folder
        given = given.expanduser()
    path = folder / given
    return Entry(kind, str(path), options)


def read_kinds(path: str | Path, encoding: str | None = None) -> list[str]:
    return [each.kind for each in read_entries(path, encoding)]
