"""Show a run as one progress bar, or as a line per job, in place of Snakemake's own output."""

import logging
import re
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from caliberflow.runs.freshness import job_name
from caliberflow.runs.messages import FULL_DISK, FULL_DISK_STATUS

ROUTINE = re.compile(
    "Assuming unrestricted|host:|Building DAG|Using |Select jobs|Execute |Complete log|Provided "
    "|Rules claiming|Shutting down|Exiting because|Removing output|Config file|Some jobs were "
    "|Touching output|Conda environments: ignored|Activating conda"
)
NO_ROOM = re.compile(
    f"No space left on device|Disk quota exceeded|exit status {FULL_DISK_STATUS}\\b"
)
COMPLAINT = re.compile(r"(?ms)^\d\d:\d\d:\d\d ((?:warning|error): .*?)(?=^\d\d:\d\d:\d\d |\Z)")


class Progress(logging.Filter):
    """Follows the records that Snakemake hands to our logger plugin."""

    def __init__(self) -> None:
        super().__init__()
        self.running: dict[int, Path] = {}  # each job's log
        self.bar: Any = None
        self.started = self.total = 0
        self.held = ""  # Snakemake's account of a failure, in case the job's log has none
        self.explained = False
        self.is_disk_full = False
        # On a full disk, each line of a log would print a traceback.
        logging.raiseExceptions = False

    def filter(self, record: Any) -> bool:
        """Act on one of Snakemake's records: show progress, pass on news, and drop the routine."""
        event = getattr(getattr(record, "event", None), "name", "")
        if self.is_disk_full:  # all else that goes wrong follows from that
            return True
        if record.levelno >= logging.WARNING and NO_ROOM.search(record.getMessage()):
            self.is_disk_full = True
            say(f"caliberflow: {FULL_DISK}")
        elif event == "RUN_INFO":
            self.total = self.total or record.stats.get("total", 0)
        elif event == "JOB_INFO":
            self.start(record)
        elif event == "JOB_FINISHED":
            self.finish(record.job_id)
        elif event == "JOB_ERROR":
            self.fail(record)
        elif event == "ERROR" and "CalledProcessError" in record.getMessage():
            self.held = record.getMessage()
        elif event in ("", "ERROR") and record.msg and not ROUTINE.match(record.getMessage()):
            routine = self.started and record.levelno < logging.WARNING
            if not routine and not (self.explained and "At least one job" in record.getMessage()):
                say(record.getMessage())
        return True

    def start(self, record: Any) -> None:
        """Note that a job has started. Without a terminal, print a line for it."""
        self.started += 1
        if sys.stderr.isatty() and self.bar is None:
            shape = "{percentage:3.0f}%|{bar:24}| {n}/{total} jobs, {elapsed}  {desc}"
            self.bar = tqdm(total=self.total, bar_format=shape, leave=False, dynamic_ncols=True)
        if record.log:
            log = Path(record.log[0])
            self.running[record.jobid] = log
            if self.bar is None:
                say(f"[{self.started}/{self.total}] {job_name(log)}")
        self.show()

    def finish(self, job: int) -> None:
        """Note that a job has ended, and show the warnings in its log."""
        if job in self.running:
            complain(self.running.pop(job))
        if self.bar is not None:
            self.bar.update()
            self.show()
            if self.bar.n >= self.total:
                self.bar.close()

    def fail(self, record: Any) -> None:
        """Show why a job failed, from its log or else from Snakemake's account."""
        if log := self.running.pop(record.jobid, None):
            if "error: " not in complain(log):
                say(self.held or f"{record.rule_msg or ''} {', '.join(record.log[1:])}")
            say(f"caliberflow: the job {job_name(log)} failed; its log is {log}")
            self.explained = True

    def show(self) -> None:
        if self.bar is not None:
            self.bar.set_description_str(", ".join(map(job_name, self.running.values())))


def say(text: str) -> None:
    tqdm.write(text.rstrip(), file=sys.stderr)


def complain(log: Path) -> str:
    """Show the warnings and errors in a job's log, wherever the job ran, and return them."""
    found = COMPLAINT.findall(log.read_text(encoding="utf-8")) if log.is_file() else []
    for text in dict.fromkeys(found):
        say(f"caliberflow: {job_name(log)}: {text}")
    return "".join(found)
