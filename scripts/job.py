"""What every script does around its work: pin BLAS, keep a log, and record its provenance.

`python(...)` in workflow/helpers/jobs.smk starts the script that has its rule's name. The
arguments are the hash of the code, the threads and the log. Standard input describes the rest.
"""

import atexit
import gc
import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from caliberflow.core.io.output import write_text
from caliberflow.errors import InputError
from caliberflow.runs import outdated, provenance
from caliberflow.runs.freshness import Ledger, record_path
from caliberflow.runs.orphans import end_with
from caliberflow.runs.project import QUIET
from caliberflow.runs.provenance import file_paths, relocated, scrubbed, seeds, sha256

PROJECT = Path(__file__).resolve().parents[1]
BLAS_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
log = logging.getLogger("caliberflow")


class Files(list[str]):
    """A rule's inputs or outputs: the list of all, with the named ones as attributes."""

    def __init__(self, described: dict[str, Any]) -> None:
        self.named = dict(described)
        super().__init__(self.named.pop("all"))

    def __getattr__(self, name: str) -> Any:
        return self.named[name]


class Rule:
    """One job of a rule."""

    def __init__(self) -> None:
        self.name = Path(sys.argv[0]).stem
        self.code, threads, self.log = sys.argv[1:]
        self.threads = int(threads)
        self.described = json.loads(sys.stdin.buffer.read())
        self.config = self.described["config"]
        self.settings = self.described["settings"]
        self.wildcards = SimpleNamespace(**self.described["wildcards"])
        self.input = Files(self.described["input"])
        self.output = Files(self.described["output"])
        self.run = self.config["run"]
        job_name = self.log.removeprefix(f"results/{self.run}/logs/").removesuffix(".log")
        self.record = record_path(self.run, job_name)

    def is_foreign(self, path: str) -> bool:
        folders = (f"results/{self.run}/", f"figures/{self.run}/")
        return not path.startswith(folders) or path in file_paths(self.config).values()


def quiet_on_interrupt(kind: type[BaseException], *details: Any) -> None:
    if not issubclass(kind, KeyboardInterrupt):
        sys.__excepthook__(kind, *details)


sys.excepthook = quiet_on_interrupt
# Or Python spends a fifth of a short job looking for garbage, as it imports and as it leaves.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
rule = Rule()
end_with(rule.described["launcher"])


def setting(name: str) -> Any:
    """Return a setting that the rule has declared, and so one whose change reruns the job."""
    return rule.settings[name.format(**vars(rule.wildcards))]


def options(name: str) -> dict[str, Any]:
    """Return what the config says of a file, besides its path."""
    return {key: value for key, value in setting(name).items() if key != "path"}


def rows() -> slice:
    """Return the rows that this chunk computes."""
    return slice(*map(int, rule.wildcards.rows.split("-")))


class Scrubbed(logging.Formatter):
    """Logs go into archives, so they hold no folder from outside the run."""

    def format(self, record: logging.LogRecord) -> str:
        kind = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        text = scrubbed(super().format(record), filter(rule.is_foreign, rule.input))
        return f"{time.strftime('%H:%M:%S')} {kind}{text}"


def start_log() -> None:
    to_file = logging.FileHandler(rule.log, "w", "utf-8")
    to_file.setFormatter(Scrubbed())
    to_screen = logging.NullHandler() if os.environ.get(QUIET) else logging.StreamHandler()
    to_screen.setLevel(logging.WARNING)
    to_screen.setFormatter(logging.Formatter("caliberflow: %(message)s"))
    logging.basicConfig(handlers=[to_file, to_screen], force=True)
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
    log.setLevel(logging.INFO)


def clear_outdated() -> None:
    """The first job of a run moves aside all that no longer matches the settings."""
    started = str(rule.described["started"])
    with outdated.alone(rule.run) as note:
        if not rule.described["clear_outdated"] or note.read_text() == started:
            return
        ledger = Ledger(relocated(rule.config, "inputs"), file_paths(rule.config))
        if outdated.clear_outdated(ledger):
            log.warning(
                "results that no longer match the settings move to results/%s@outdated and "
                "figures/%s@outdated, and stay there unless this run remakes them",
                *[rule.run] * 2,
            )
        note.write_text(started)


def sources() -> dict[str, Any]:
    """Describe what the job works from. This comes first, as a file may change meanwhile."""
    digests = {path: sha256(path) for path in rule.input}
    named = file_paths(rule.config)
    found = (seeds({key.partition(".")[2]: value}) for key, value in rule.settings.items())
    return {
        "settings": rule.settings,
        "seeds": {key.lstrip("."): seed for some in found for key, seed in some.items()},
        "files": {name: digests[path] for name, path in named.items() if path in digests},
        "inputs": {Path(p).name if rule.is_foreign(p) else p: d for p, d in digests.items()},
        "script": rule.name,
        "code": rule.code,
    }


def outcome(started: float) -> dict[str, Any]:
    return {
        "rule": rule.name,
        "log": rule.log,
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "seconds": round(time.monotonic() - started, 2),
        "threads": rule.threads,
        "outputs": {path: sha256(path) for path in rule.output},
        "environment": provenance.environment(PROJECT),
    }


def replace_record(record: dict[str, Any]) -> None:
    """Write the new record, and let go of the earlier outputs unless somebody edited them."""
    with outdated.alone(rule.run):
        for copy in outdated.drop_replaced(rule.record, rule.output, rule.described["started"]):
            log.warning("an edited file was replaced, and is kept as %s", copy)
        write_text(json.dumps(record), rule.record)


@contextmanager
def job(threads: int | None = None) -> Iterator[Rule]:
    """Yield the description of this job. Bad input ends it without a traceback.

    It keeps to the `threads` given, or else to those that Snakemake gave it.
    """
    from threadpoolctl import threadpool_limits

    threads = threads or rule.threads
    # The variables reach a BLAS that is yet to be loaded, and threadpoolctl one that has been.
    os.environ.update(dict.fromkeys(("CALIBERFLOW_THREADS", *BLAS_LIMITS), str(threads)))
    started = time.monotonic()
    start_log()
    log.info("%s started", rule.name)
    try:
        clear_outdated()
        record = sources()
        with threadpool_limits(threads):
            yield rule
            replace_record(outcome(started) | record)
    except Exception as error:
        log.error("%s", error, exc_info=not isinstance(error, InputError | OSError))
        raise SystemExit(1) from None
    log.info("done")
