"""Hold each result against its record, before jobs run and after.

Snakemake notices a change only as long as `.snakemake` remembers the job. The records notice it
always. So a result that does not match its record is taken away before the run, and Snakemake
remakes what it then misses. What it did not remake moves to <run>@outdated.
"""

import atexit
import fcntl
from collections import defaultdict
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import IO

from caliberflow.errors import InputError, listing
from caliberflow.runs import outdated
from caliberflow.runs.freshness import Change, Ledger, job_name
from caliberflow.runs.messages import plain_errors, say
from caliberflow.runs.project import files_under
from caliberflow.runs.provenance import Record
from caliberflow.runs.snakemake_internals import Invocation


class Guard:
    """The results of one run.

    Args:
        read_ledger: Reads the records anew, and holds them against the plan.
        sources: The files that the config names. They are never moved, though they lie among the
            results when a run is repeated from its own config.yaml.
    """

    def __init__(
        self, invocation: Invocation, read_ledger: Callable[[], Ledger], sources: set[Path]
    ) -> None:
        self.invocation = invocation
        self.read_ledger = read_ledger
        self.sources = sources
        self.ledger = read_ledger()
        self.run = self.ledger.run

    def changes(self, record: Record) -> list[Change]:
        """List the changes that count. Whoever turns a trigger off wants to go on regardless."""
        triggers = self.invocation.rerun_triggers
        return [change for change in self.ledger.changes(record) if change.trigger in triggers]

    def results(self, record: Record) -> list[str]:
        """Return the outputs of a job that are there and may be moved."""
        present = filter(self.ledger.digest, self.ledger.outputs(record))
        return [path for path in present if Path(path).resolve() not in self.sources]

    def unrecorded(self) -> list[str]:
        """Return the files that one of our rules would make, and that no job has recorded."""
        folders = [Path(kind, self.run) for kind in outdated.KINDS]
        paths = [path.as_posix() for folder in folders for path in files_under(folder)]
        unknown = [path for path in paths if path not in self.ledger.makers]
        return self.invocation.outputs_of_recording_rules(unknown)

    def find_stale(self) -> dict[str, str]:
        """Return each result that must be made again, with the reason. Warn of edited ones."""
        stale = {}
        if "input" in self.invocation.rerun_triggers:
            stale = dict.fromkeys(self.unrecorded(), "no job has recorded it")
        for place, record in self.ledger.records.items():
            results = self.results(record)
            edited = list(filter(self.ledger.is_edited, results))
            written = place.stat().st_mtime
            if changes := self.changes(record):
                stale |= dict.fromkeys(results, changes[0].words)
            elif self.ledger.lacks_a_file(record):
                stale |= dict.fromkeys(results, "a file of its job, or one before it, is gone")
            elif any(Path(path).stat().st_mtime <= written for path in edited):
                stale |= dict.fromkeys(results, "an older file has replaced what its job made")
            else:
                for path in edited:
                    say(f"warning: {path} was edited; delete it to remake it")
        return stale

    def report(self) -> None:
        """Name the stale results, and change nothing. Snakemake's dry run may not know of them."""
        by_reason = defaultdict(list)
        for path, reason in self.find_stale().items():
            by_reason[reason].append(path)
        for reason, paths in by_reason.items():
            say(f"outdated, as {reason}: {listing(paths, 3)}")

    def accept(self) -> None:
        """For --touch: accept today's code and files for every result of the run."""
        refused: dict[Change, None] = {}
        for place, record in self.ledger.records.items():
            if "sources" in record and self.ledger.changes(record):
                self.ledger.accept(place, record)
                refused |= dict.fromkeys(self.ledger.setting_changes(record))
        for change in refused:
            say(f"warning: {change.words}, which --touch cannot accept; the next run remakes")

    def start(self) -> None:
        """Hold every result until this process ends, and take the stale ones away."""
        lock = lock_run(self.run)
        self.release()  # what a killed run still holds
        self.ledger = self.read_ledger()
        atexit.register(self.finish, Path.cwd(), lock)
        stale = self.find_stale()
        recorded = [path for job in self.ledger.records.values() for path in self.results(job)]
        for path in dict.fromkeys([*recorded, *stale]):
            outdated.hold(path, self.ledger.is_edited(path))
        for path in stale:
            Path(path).unlink()

    def release(self) -> None:
        """Put back each held result that is missing, and name any edited one that was replaced."""
        for kept in outdated.release(self.run):
            say(f"warning: an edited file was replaced, and is kept as {kept}")

    def finish(self, folder: Path, lock: IO[str]) -> None:
        """Put back what was not remade, and move to @outdated what is stale beside new results."""
        # Python would print a traceback for an exit within its own.
        with lock, suppress(SystemExit), plain_errors(), chdir(folder):
            self.release()
            before = self.ledger.records
            self.ledger = self.read_ledger()
            # If no job has finished, the results still fit their own config.yaml.
            if self.ledger.records != before:
                self.move_outdated()

    def move_outdated(self) -> None:
        """Move the outputs, the record and the log of each outdated job to <run>@outdated."""
        jobs = {place: job for place, job in self.ledger.records.items() if self.changes(job)}
        results = {place: self.results(job) for place, job in jobs.items()}
        for place, paths in results.items():
            for path in [*paths, str(place), jobs[place]["log"]]:
                with suppress(FileNotFoundError):
                    outdated.set_aside(path)
        if names := [job_name(jobs[place]["log"]) for place in jobs if results[place]]:
            say(
                f"the results of {listing(names, 3)} no longer match this run, and have moved to "
                f"results/{self.run}@outdated and figures/{self.run}@outdated"
            )


def lock_run(run: str) -> IO[str]:
    """Let one process at a time move a run's files. The lock ends when its file is closed."""
    path = Path(".snakemake", "caliberflow", f"{run}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another Snakemake is making the run {run!r} in this folder; wait for it to end"
        ) from None
    except OSError:  # this file system has no flock, and Snakemake's own locks must do
        pass
    return file
