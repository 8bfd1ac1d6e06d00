"""Tell Snakemake what the jobs' records know and it does not.

Snakemake notices a changed setting in a rule's `params`, and changed code in its command, as long
as `.snakemake` remembers the job. It misses all else that dates do not show. So every job has one
more input, a stamp that is always newer than its outputs. It is `ancient` unless the job's record
shows such a change.
"""

import json
import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from caliberflow.core.io.output import write_text
from caliberflow.errors import InputError, InputWarning
from caliberflow.runs import outdated
from caliberflow.runs.freshness import Change, Ledger, record_path
from caliberflow.runs.provenance import Record, file_paths, relocated
from caliberflow.runs.snakemake_internals import Invocation

CODE_CHANGED = Change("code", "the code has changed")


class Planner:
    """The Snakefile's view of one run. `code` has the hash of each script's code."""

    def __init__(self, config: dict[str, Any], invocation: Invocation) -> None:
        self.config = config
        self.run = config["run"]
        self.invocation = invocation
        self.code: dict[str, str] = {}
        self.said: set[str] = set()
        self.kept: set[str] = set()
        self.stamp = Path(".snakemake", "caliberflow", f"{self.run}.records_checked")
        if invocation.plans or not self.stamp.exists():
            # With the same contents as before, Snakemake would not mind the new date.
            write_text(f"{time.time()}\n", self.stamp)
        self.started = self.stamp.stat().st_mtime  # by the file system's own clock

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(relocated(self.config, "inputs"), file_paths(self.config))

    def say(self, words: str) -> None:
        if words not in self.said:
            self.said.add(words)
            print(f"caliberflow: {words}", file=sys.stderr)

    def is_current(self, job: str) -> bool:
        record = self.ledger.records.get(record_path(self.run, job))
        return record is not None and not self.changes(record) and not is_incomplete(record)

    def needs_stamp(self, job: str) -> bool:
        """Tell whether a job must run for a reason that Snakemake would miss."""
        if not self.invocation.plans:
            return False
        place = record_path(self.run, job)
        record = self.ledger.records.get(place)
        if record is None:
            return "input" in self.invocation.rerun_triggers
        if self.invocation.touches:
            self.accept(place, record)
            return False

        triggers = self.invocation.rerun_triggers
        if self.is_remembered(place, record):
            triggers -= {"params", "code"}
        changes = [change for change in self.changes(record) if change.trigger in triggers]
        for change in changes:
            self.say(change.words)
        if changes or is_incomplete(record):
            return True

        for path in self.ledger.altered(record):
            if Path(path).stat().st_mtime <= place.stat().st_mtime:
                self.say(f"{path} is older than its job, and not what that made")
                return True
            self.say(f"warning: {path} was edited; delete it to remake it")
        return False

    def changes(self, record: Record) -> list[Change]:
        changes = self.ledger.changes(record)
        known = (record.get("code"), record.get("accepted", {}).get("code"))
        if self.code.get(record.get("script", ""), "") not in known:
            return [*changes, CODE_CHANGED]
        return changes

    def is_remembered(self, place: Path, record: Record) -> bool:
        """Tell whether .snakemake knows of the very run of the job that wrote this record."""
        written = place.stat().st_mtime
        spans = map(self.invocation.remembered_run, record["outputs"])
        return all(span is not None and span[0] <= written <= span[1] for span in spans)

    def accept(self, place: Path, record: Record) -> None:
        """For --touch: note in a record that today's code and files are as good as its own.

        A setting cannot be accepted, since config.yaml would then state what no table used.
        """
        if "script" not in record or not self.changes(record):
            return
        ledger = self.ledger
        for change in ledger.setting_changes(record):
            self.say(f"warning: {change.words}, which --touch cannot accept; the next run remakes")
        files = [name for name in record["files"] if name in ledger.files]
        inputs = [path for path in record["inputs"] if ledger.owns(path) and ledger.digest(path)]
        accepted = {
            "code": self.code.get(record["script"]),
            "files": {name: ledger.digest(ledger.files[name]) for name in files},
            "inputs": {path: ledger.digest(path) for path in inputs},
        }
        write_text(json.dumps(record | {"accepted": accepted}), place)

    def describe(
        self, settings: Mapping[str, Any], wildcards: Any, inputs: Any, outputs: Any
    ) -> str:
        """Return what scripts/job.py reads. Snakemake asks for it again as the job gets ready."""
        if self.invocation.is_running_jobs:
            self.keep_until_replaced(outputs)
        triggers = self.invocation.rerun_triggers
        description = {
            "settings": settings,
            "wildcards": dict(wildcards.items()),
            "input": {"all": [p for p in inputs if p != str(self.stamp)], **dict(inputs.items())},
            "output": {"all": list(outputs), **dict(outputs.items())},
            "config": self.config,
            "launcher": os.getpid(),
            "started": self.started,
            # Whoever turns these triggers off wants to go on with the results that are there.
            "clear_outdated": {"params", "input"} <= triggers,
        }
        return json.dumps(description, ensure_ascii=False)

    def keep_until_replaced(self, outputs: Any) -> None:
        """Snakemake deletes a job's outputs before the job starts, and the job may fail."""
        waiting = [path for path in outputs if path not in self.kept]
        self.kept.update(waiting)
        if any(Path(path).is_file() for path in waiting):
            with outdated.alone(self.run):
                for path in filter(os.path.isfile, waiting):
                    outdated.keep(path)


def is_incomplete(record: Record) -> bool:
    """Snakemake leaves a missing table alone while all that was made from it is there."""
    return not all(Path(path).exists() for path in record["outputs"])


@contextmanager
def plain_errors() -> Iterator[None]:
    """While the Snakefile reads the user's files, bad input gets one line and no traceback."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the jobs say it
            yield
    except InputError as error:
        raise SystemExit(f"caliberflow: {error}") from None
