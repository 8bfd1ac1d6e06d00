"""Start Snakemake on the installed workflow, from any folder."""

import fcntl
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from caliberflow.errors import InputError
from caliberflow.runs.forking import fork_jobs
from caliberflow.runs.overlays import read_overlays, split_flags
from caliberflow.runs.progress import Progress
from caliberflow.runs.project import QUIET, files_under, installed_project

SETS_CORES = re.compile(r"-[a-zA-Z]*[cj](\d*|all)|--(cores|jobs|profile|workflow-profile)(=.*)?")
# Options that ask for something of Snakemake's own output.
OWN_OUTPUT = ("dryrun", "lint", "verbose", "debug", "debug_dag", "printshellcmds", "logger")


def write_defaults(folder: Path) -> list[str]:
    """Copy the config, the model files and the Slurm profile into a folder, overwriting nothing."""
    project, report = installed_project(), []
    for source in (
        *files_under(project / "config"),
        *files_under(project / "workflow/profiles"),
        *files_under(project / "workflow/schemas"),
    ):
        target = folder / source.relative_to(project)
        report.append(f"{'kept ' if target.exists() else 'wrote'} {target}")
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


def reproduce(arguments: list[str], snakemake_output: bool = False) -> None:
    """Run Snakemake, which ends the process."""
    project = installed_project()
    # A shipped overlay or profile is found even where it has not been written out.
    arguments = [
        str(project / word)
        if word.startswith(("config/", "workflow/"))
        and not Path(word).exists()
        and (project / word).exists()
        else word
        for word in arguments
    ]
    arguments = ["--snakefile", str(project / "Snakefile"), *with_flags_joined(arguments)]
    if not any(SETS_CORES.fullmatch(word) for word in arguments):
        arguments = ["--cores", "all", *arguments]

    if not {"-n", "--dry-run", "--dryrun", "--lint", "--debug"} & set(arguments):
        fork_jobs()

    from snakemake import cli
    from snakemake.logging import logger

    given = cli.get_argument_parser().parse_known_args(arguments)[0]
    if not (snakemake_output or any(getattr(given, name, None) for name in OWN_OUTPUT)):
        logger.addFilter(Progress())
        os.environ[QUIET] = "1"
    sys.argv[1:] = arguments  # the Snakefile looks there for a repeated flag
    try:
        with sole_run(Path(given.directory or ".")):
            cli.main(arguments)
    except PermissionError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}; run from a folder you can write to"
        ) from None


def with_flags_joined(arguments: list[str]) -> list[str]:
    """Check every --configfile and --config, and join the uses of each into one."""
    uses = split_flags(arguments)
    files, assignments = (list(chain.from_iterable(values)) for values in uses[:2])
    read_overlays(files, assignments)
    return [
        *uses.rest,
        *(["--configfile", *files] if files else []),
        *(["--config", *assignments] if assignments else []),
    ]
