"""Where the workflow lies, in a checkout or in an installed wheel."""

from collections.abc import Iterator
from pathlib import Path

from caliberflow.errors import InputError

LIBRARY = Path(__file__).resolve().parents[1]
QUIET = "CALIBERFLOW_QUIET"  # in the environment: the launcher shows the warnings in each log
# Also in the environment, for the jobs: the process id of Snakemake, and its Python.
LAUNCHER = "CALIBERFLOW_LAUNCHER"
LAUNCHER_PYTHON = "CALIBERFLOW_LAUNCHER_PYTHON"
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


def foreign_source(project: Path) -> Path | None:
    """Return the src/ of a checkout, if this process has loaded the library from elsewhere."""
    library = project / "src" / "caliberflow"
    is_checkout = (project / "Snakefile").is_file() and (library / "__init__.py").is_file()
    if is_checkout and library.resolve() != LIBRARY:
        return library.parent.resolve()
    return None


def files_under(path: Path) -> Iterator[Path]:
    """Yield a file, or the files of a folder, without caches and hidden files."""
    if path.is_file():
        yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            if not child.name.startswith((".", "__pycache__")) and child != LIBRARY / "project":
                yield from files_under(child)
