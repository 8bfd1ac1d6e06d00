"""The released functions that list what a script imports."""

import ast
from functools import cache
from pathlib import Path

from caliberflow.runs.project import LIBRARY


@cache
def imported_by(file: Path) -> frozenset[Path]:
    """Return the library modules, and the scripts beside it, that a file imports anywhere."""
    names = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    roots = {
        name: LIBRARY.parent if name.startswith("caliberflow.") else file.parent for name in names
    }
    paths = {root / f"{name.replace('.', '/')}.py" for name, root in roots.items()}
    return frozenset(path for path in paths if path.is_file())


def code_of(script: Path) -> list[str]:
    """Return a script and all that it imports."""
    found = {script}
    waiting = [script]
    while waiting:
        new = imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return sorted(map(str, found))
