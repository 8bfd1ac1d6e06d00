"""Give Snakemake a link to each file whose path it would misread.

In a path it takes `{x}` for a wildcard and `<x>` for a path variable, and neither can be escaped.
"""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from caliberflow.runs.provenance import file_settings

LINKS = Path(".snakemake", "caliberflow", "links")
SPECIAL = re.compile(r"[<>{}]")


def link_special_paths(config: dict[str, Any]) -> None:
    """Replace each such path in a config by that of a link to the file."""
    for section, key in file_settings(config).values():
        if SPECIAL.search(section[key]):
            section[key] = str(link_to(Path(section[key]).absolute()))


def link_to(target: Path) -> Path:
    """Make a link to a file, under a name without special characters, and return it."""
    folder = hashlib.sha256(bytes(target)).hexdigest()[:12]
    link = LINKS / folder / SPECIAL.sub("_", target.name)
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(target)
    return link


def is_link(path: str) -> bool:
    return Path(path).is_relative_to(LINKS)
