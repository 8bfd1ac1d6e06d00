"""Start Snakemake on the installed workflow, from any folder."""

import fcntl
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from caliberflow.errors import InputError
from caliberflow.runs.overlays import read_overlays, split_flags
from caliberflow.runs.project import QUIET, files_under, foreign_source, installed_project
from caliberflow.runs.snakemake_internals import parse_arguments, run_snakemake

# Options that ask for something of Snakemake's own output.
OWN_OUTPUT = ("dryrun", "lint", "verbose", "debug", "debug_dag", "printshellcmds", "logger")


def write_defaults(folder: Path) -> list[str]:
    """Copy the config, the model files and the Slurm profile into a folder, overwriting nothing."""
    project = installed_project()
    report = []
    for source in (
        *files_under(project / "config"),
        *files_under(project / "workflow/profiles"),
        *files_under(project / "workflow/schemas"),
    ):
        target = folder / source.relative_to(project)
        action = "kept" if target.exists() else "wrote"
        report.append(f"{action:5} {target}")
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    return report


@contextmanager
def sole_run(folder: Path) -> Iterator[None]:
    """Clear Snakemake's lock if the launcher that took it was killed.

    The system drops a killed process's flock, while the note in the file stays.
    """
    state = folder / ".snakemake"
    state.mkdir(parents=True, exist_ok=True)
    with (state / "launchers").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if file.tell():
                shutil.rmtree(state / "locks", ignore_errors=True)
                file.truncate(0)
        except BlockingIOError:
            pass  # another run is alive here, and Snakemake's own locks decide
        except OSError:  # this file system has no flock
            yield
            return
        fcntl.flock(file, fcntl.LOCK_SH)
        file.write(".")
        file.flush()
        try:
            yield
        finally:
            file.truncate(max(0, file.seek(0, 2) - 1))


def find_cache_folder() -> None:
    """Point Snakemake and Matplotlib to a cache in this folder, if the home is not writable."""
    if not is_writable(os.environ.get("XDG_CACHE_HOME") or "~/.cache"):
        own = str(Path(".snakemake", "cache").absolute())
        os.environ["XDG_CACHE_HOME"] = own
        os.environ.setdefault("MPLCONFIGDIR", own)


def is_writable(folder: str) -> bool:
    try:
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except (OSError, RuntimeError):
        return False
    return True


def hand_over_to(source: Path, arguments: list[str]) -> None:
    """Replace this process by the command `reproduce` of a checkout's own library."""
    paths = [str(source), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-P", "-m", "caliberflow", "reproduce", *arguments]
    os.execve(sys.executable, command, environment)


def reproduce(arguments: list[str], snakemake_output: bool = False) -> None:
    """Run Snakemake, which ends the process."""
    if source := foreign_source(Path()):
        flags = ["--snakemake-output"] if snakemake_output else []
        hand_over_to(source, [*arguments, *flags])
    project = installed_project()
    arguments = [own_or_shipped(word, project) for word in arguments]
    arguments = ["--snakefile", str(project / "Snakefile"), *with_flags_joined(arguments)]
    find_cache_folder()
    given = vars(parse_arguments(arguments))
    # Before --snakefile, neither option can take a target for one of its values.
    if given.get("cores") is None and given.get("jobs") is None:
        arguments = ["--cores", "all", *arguments]
    if not (snakemake_output or any(given.get(name) for name in OWN_OUTPUT)):
        arguments = ["--logger", "caliberflow", *arguments]
        os.environ[QUIET] = "1"
    sys.argv[1:] = arguments  # the Snakefile looks there for a repeated flag
    try:
        with sole_run(Path(given.get("directory") or ".")):
            run_snakemake(arguments)
    except PermissionError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}; run from a folder you can write to"
        ) from None


def own_or_shipped(word: str, project: Path) -> str:
    """Return the path of a shipped overlay or profile that is not written out, or the word."""
    is_missing = word.startswith(("config/", "workflow/")) and not Path(word).exists()
    if is_missing and (project / word).exists():
        return str(project / word)
    return word


def with_flags_joined(arguments: list[str]) -> list[str]:
    """Check every --configfile and --config, and join the uses of each into one."""
    uses = split_flags(arguments)
    files, assignments = (list(chain.from_iterable(values)) for values in uses[:2])
    read_overlays(files, assignments)
    joined = list(uses.rest)
    if files:
        joined += ["--configfile", *files]
    if assignments:
        joined += ["--config", *assignments]
    return joined
