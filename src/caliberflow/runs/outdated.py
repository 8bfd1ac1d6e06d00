"""Move a run's files without ever losing one.

What leaves a run's folders is kept in <run>@outdated, where nothing is overwritten. Snakemake
deletes a job's outputs before the job starts, and the job may fail. So while jobs run, each result
is also held under a second name, in a hidden folder there.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from caliberflow.core.io.output import atomic
from caliberflow.runs.provenance import sha256

KINDS = ("results", "figures")
# A result that a job made may be replaced. One that somebody edited must be kept.
MADE = ".held/made"
EDITED = ".held/edited"


def aside(path: str | Path, within: str = "") -> Path:
    """Return where results/<run>/… or figures/<run>/… is kept once it is outdated."""
    kind, run, *rest = Path(path).parts
    return Path(kind, f"{run}@outdated", within, *rest)


def give_second_name(path: str | Path, name: Path) -> None:
    """Make a hard link to a file, or a copy where the file system has no links."""
    name.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, name)
    except OSError:  # this file system has no hard links
        with atomic(name) as draft:
            shutil.copy2(path, draft)


def move_to(path: Path, target: Path) -> None:
    """Move a file. Another that has the target's name gets its hash added to that name."""
    if target.exists() and (earlier := sha256(target)) != sha256(path):
        target.replace(target.with_stem(f"{target.stem}@{earlier[:12]}"))
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)
    path.unlink(missing_ok=True)  # a move between two names of one file leaves both


def set_aside(path: str | Path) -> None:
    """Move a file of a run to its place in <run>@outdated."""
    move_to(Path(path), aside(path))


def hold(path: str, is_edited: bool) -> None:
    """Give a result a second name, which keeps it safe while Snakemake's jobs run."""
    give_second_name(path, aside(path, EDITED if is_edited else MADE))


def held_files(run: str, within: str) -> Iterator[tuple[Path, Path]]:
    """Yield the second name of each held file, and its first."""
    for kind in KINDS:
        folder = aside(Path(kind, run), within)
        for held in sorted(folder.rglob("[!.]*")):
            if held.is_file():
                yield held, Path(kind, run, held.relative_to(folder))


def release(run: str) -> list[Path]:
    """End the holding, and return where each edited file is kept that a job has replaced.

    A result that is missing from the run's folders goes back to its place.
    """
    kept = []
    for within in (MADE, EDITED):
        for held, original in held_files(run, within):
            if not original.exists():
                move_to(held, original)
            elif within == EDITED and sha256(held) != sha256(original):
                move_to(held, aside(original))
                kept.append(aside(original))
    for kind in KINDS:
        folder = aside(Path(kind, run))
        shutil.rmtree(folder / ".held", ignore_errors=True)
        with suppress(OSError):  # it is not empty
            folder.rmdir()
    return kept
