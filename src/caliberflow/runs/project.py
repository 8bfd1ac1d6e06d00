"""Where the workflow lies, in a checkout or in an installed wheel, and what each script uses."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from caliberflow.errors import InputError

LIBRARY = Path(__file__).resolve().parents[1]
QUIET = "CALIBERFLOW_QUIET"  # in the environment: the launcher shows the warnings in each log
LOGGER_PLUGIN = "snakemake_logger_plugin_caliberflow"  # a package beside the library
CARRIED = (
    "CITATION.cff",
    "LICENSE",
    "Snakefile",
    "config",
    "envs",
    "profiles",
    "pyproject.toml",
    "run",
    "scripts",
    "workflow",
)


def installed_project() -> Path:
    """Return the folder of the Snakefile that belongs to this library."""
    for folder in (LIBRARY / "project", LIBRARY.parents[1]):
        if (folder / "Snakefile").is_file():
            return folder
    raise InputError("this installation of caliberflow has no workflow; install it again")


def files_under(path: Path) -> Iterator[Path]:
    """Yield a file, or the files of a folder, without caches and hidden files."""
    if path.is_file():
        yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            if not child.name.startswith((".", "__pycache__")) and child != LIBRARY / "project":
                yield from files_under(child)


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
    """Return a script and all that it imports, since Snakemake does not follow imports."""
    found, waiting = {script}, [script]
    while waiting:
        new = imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return sorted(map(str, found))


def code_digest(script: Path, also: Iterable[Path] = ()) -> str:
    """Return one hash of a script, of all the library that it imports, and of some other files."""
    files = [*map(Path, code_of(script)), *also]
    digests = sorted(map(file_digest, files))
    return hashlib.sha256(b"".join(digests)).hexdigest()


@cache
def file_digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()
