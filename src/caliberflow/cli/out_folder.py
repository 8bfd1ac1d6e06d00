"""Keep the folder of `--out` the result of one run, whatever stops that or runs beside it."""

import fcntl
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile, mkdtemp

from caliberflow.errors import InputError, listing

OUTDATED = "outdated"  # the subfolder for an earlier run's files that this run does not replace
UNFINISHED = "UNFINISHED.txt"
LEFTOVER = re.compile(r"\..+\.[0-9a-z_]{8}\.partial")
SUBFOLDERS = ("designs", "dynamics")


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take results, before any work is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"--out {folder}: cannot write there: {error.strerror}") from None


def spare(sources: Sequence[Path], outputs: Iterable[Path]) -> None:
    """Refuse to write an output over one of the user's `sources`."""
    resolved = {output.resolve() for output in outputs}
    for source in sources:
        if source.resolve() in resolved:
            raise InputError(
                f"{source}: a file of results would overwrite it; choose another --out"
            )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other command writes to a folder. The lock ends with its process."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network drives have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def remove_leftovers(folder: Path) -> None:
    """Remove the drafts of commands that were killed."""
    for place in (folder, *(folder / name for name in SUBFOLDERS)):
        for path in place.glob(".*.partial"):
            if LEFTOVER.fullmatch(path.name) and path.is_dir():
                shutil.rmtree(path)
            elif LEFTOVER.fullmatch(path.name):
                path.unlink(missing_ok=True)


@contextmanager
def one_run(folder: Path, own: Iterable[str], sources: Sequence[Path]) -> Iterator[Path]:
    """Yield an empty folder for all of a run's files. If the block succeeds, they move to `folder`.

    Args:
        folder: That of `--out`.
        own: Patterns of all that this command may write. Tables and figures need no ending.
        sources: The files that it has read, which are never replaced or moved.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        remove_leftovers(folder)
        draft = Path(mkdtemp(".partial", ".results.", folder))
        try:
            yield draft
            new = {path.relative_to(draft) for path in draft.rglob("*") if path.is_file()}
            spare(sources, (folder / name for name in new))
            publish(draft, folder, new, earlier_results(folder, own, sources) - new)
        finally:
            shutil.rmtree(draft)


def earlier_results(folder: Path, own: Iterable[str], sources: Sequence[Path]) -> set[Path]:
    inputs = {source.resolve() for source in sources}
    patterns = [
        pattern if "." in pattern else f"{pattern}.{ending}"
        for pattern in own
        for ending in ("csv", "pdf", "png")
    ]
    found = (path for pattern in patterns for path in folder.glob(pattern))
    return {path.relative_to(folder) for path in found if path.resolve() not in inputs}


def publish(draft: Path, folder: Path, new: set[Path], stale: set[Path]) -> None:
    """Move the new files in, and the stale ones aside. A note stands for as long as that takes."""
    note = folder / UNFINISHED
    note.write_text(
        "A command was stopped here, so these files may be of two runs. Run it again.\n"
    )
    moves = [(folder / name, folder / OUTDATED / name) for name in sorted(stale)]
    moves += [(draft / name, folder / name) for name in sorted(new)]
    for source, target in moves:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    note.unlink()
    if stale:
        names = listing(sorted(stale), 4)
        print(f"Moved an earlier run's {names} to {folder / OUTDATED}", file=sys.stderr)
