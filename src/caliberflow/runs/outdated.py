"""Keep what leaves a run's folders in <run>@outdated, where nothing is ever overwritten."""

import fcntl
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from caliberflow.runs.freshness import Ledger
from caliberflow.runs.provenance import sha256


def aside(path: str | Path) -> Path:
    """Return where results/<run>/… or figures/<run>/… is kept once it is outdated."""
    kind, run, *rest = Path(path).parts
    return Path(kind, f"{run}@outdated", *rest)


def keep(path: str | Path) -> None:
    """Give a file a second name in @outdated. Another that has this name gets its hash added."""
    target = aside(path)
    if target.exists():
        earlier = sha256(target)
        if earlier == sha256(path):
            return
        target.replace(target.with_stem(f"{target.stem}@{earlier[:12]}"))
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, target)
    except OSError:  # this file system has no hard links
        shutil.copy2(path, target)


def clear_outdated(ledger: Ledger) -> int:
    """Move every result that no longer matches the settings, and its record. Count the results."""
    # With --configfile results/<run>/config.yaml, the copies in inputs/ are the run's own sources.
    sources = {Path(path).resolve() for path in ledger.files.values()}
    outdated = {place: job for place, job in ledger.records.items() if ledger.changes(job)}
    moved = 0
    for place, record in outdated.items():
        for path in map(Path, record["outputs"]):
            if path.exists() and path.resolve() not in sources:
                keep(path)
                path.unlink()
                moved += 1
        aside(place).parent.mkdir(parents=True, exist_ok=True)
        place.replace(aside(place))
    return moved


def drop_replaced(record: Path, outputs: Iterable[str], since: float) -> list[Path]:
    """Remove the copies of a job's earlier outputs, now that it has replaced them.

    Only copies that were kept `since` the run started count. One that is not what the job's earlier
    `record` says was edited, or is of unknown origin, so it stays. Those are returned.
    """
    made = {}
    for place in (aside(record), record):
        with suppress(OSError, ValueError):
            made = json.loads(place.read_bytes())["outputs"]
    edited = []
    for path in outputs:
        copy = aside(path)
        if not copy.exists() or copy.stat().st_ctime < since:
            continue
        if sha256(copy) in (made.get(path), sha256(path)):
            remove(copy)
        else:
            edited.append(copy)
    if not any(aside(path).exists() for path in outputs):
        remove(aside(record))
    return edited


def remove(path: Path) -> None:
    """Remove a file, and the folders that this leaves empty."""
    path.unlink(missing_ok=True)
    with suppress(OSError):
        os.removedirs(path.parent)


@contextmanager
def alone(run: str) -> Iterator[Path]:
    """Let one process at a time move a run's files. Yield a file that it may leave a note in."""
    path = Path(".snakemake", "caliberflow", f"{run}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        with suppress(OSError):  # this file system has no flock
            fcntl.flock(file, fcntl.LOCK_EX)
        yield path
