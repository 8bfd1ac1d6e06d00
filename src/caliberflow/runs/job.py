"""What every script does around its work: keep a log, pin the threads, and write a record."""

import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from caliberflow.core.io.output import write_text
from caliberflow.errors import InputError, listing
from caliberflow.runs import provenance
from caliberflow.runs.fingerprints import Code, library_modules
from caliberflow.runs.freshness import FILES, job_name, record_path
from caliberflow.runs.messages import FULL_DISK, FULL_DISK_STATUS, is_full_disk, plain_errors, say
from caliberflow.runs.orphans import end_with
from caliberflow.runs.project import LAUNCHER, LIBRARY, QUIET
from caliberflow.runs.provenance import Record, file_paths, scrubbed, seeds, sha256
from caliberflow.runs.snakemake_internals import executed_text

BLAS_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
log = logging.getLogger("caliberflow")


def change_times(paths: Iterable[Path]) -> dict[Path, int]:
    """Return when each file last changed. Unlike a date, an edit that is undone moves that too."""
    return {path: path.stat().st_ctime_ns for path in paths if path.exists()}


# A script imports this module first, so this is before it loads any code that computes.
LIBRARY_AT_START = change_times(library_modules())


class Job:
    """One job of a rule whose params are `settings` and `code`."""

    def __init__(self, snakemake: Any, script: Path, executed: str) -> None:
        self.snakemake = snakemake
        self.script = script
        self.executed = executed
        self.started = time.monotonic()
        self.run = snakemake.config["run"]
        self.log = snakemake.log[0]
        self.project = script.parents[1]
        self.planned = snakemake.params.code
        self.code = Code(self.project, self.planned["conda"])
        self.named_files = file_paths(snakemake.config)
        folders = (f"results/{self.run}/", f"figures/{self.run}/")
        named = set(self.named_files.values())
        self.foreign_inputs = {
            path for path in snakemake.input if path in named or not path.startswith(folders)
        }
        self.inputs_at_start = change_times(map(Path, self.foreign_inputs))

    def describe_sources(self) -> Record:
        """Describe what the job works from, and make sure that this is what was planned."""
        digests = {path: sha256(path) for path in self.snakemake.input}
        files = {name: digests[path] for name, path in self.named_files.items() if path in digests}
        settings = dict(self.snakemake.params.settings)
        for name, digest in settings.pop(FILES, {}).items():
            if files.get(name, digest) != digest:
                raise changed_meanwhile(self.named_files[name])
        now = self.code.fingerprint(self.planned["sources"])
        script = self.script.relative_to(self.project).as_posix()
        is_same_script = self.executed.endswith(self.script.read_text(encoding="utf-8"))
        if now["code"] != self.planned["code"] or not is_same_script:
            raise changed_meanwhile("the code")
        if now["packages"] != self.planned["packages"]:
            raise changed_meanwhile("the version of a package")
        found = (seeds({key.partition(".")[2]: value}) for key, value in settings.items())
        return {
            "settings": settings,
            "seeds": {key.lstrip("."): seed for some in found for key, seed in some.items()},
            "files": files,
            "inputs": {
                Path(path).name if path in self.foreign_inputs else path: digest
                for path, digest in digests.items()
            },
            "script": script,
            "sources": now["sources"],
            "code": {
                "library": now["code"],
                "script": self.code.script(script),
                "packages": now["packages"],
            },
        }

    def check_nothing_changed(self) -> None:
        """Make sure that the job has loaded only code of its fingerprint, and none that changed."""
        covered = set(self.code.files(self.planned["sources"]))
        watched = {path: when for path, when in LIBRARY_AT_START.items() if path in covered}
        watched |= self.inputs_at_start
        now = change_times(watched)
        for path, when in watched.items():
            if now.get(path) != when:
                raise changed_meanwhile(str(path))
        if uncovered := sorted(loaded_beyond_the_library() - covered):
            names = listing(path.relative_to(LIBRARY) for path in uncovered)
            raise InputError(f"the script imports {names}; add that to the rule's fingerprint")

    def write_record(self, sources: Record) -> None:
        """Write the job's provenance: its `sources`, its outputs' hashes, and its software."""
        outputs = [*self.snakemake.output, *self.snakemake.params.get("also_writes", ())]
        if not outputs:
            return
        outcome = {
            "rule": self.snakemake.rule,
            "log": self.log,
            "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "seconds": round(time.monotonic() - self.started, 2),
            "threads": self.snakemake.threads,
            "outputs": {path: sha256(path) for path in outputs},
            "environment": provenance.environment(self.project),
        }
        write_text(json.dumps(outcome | sources), record_path(self.run, job_name(self.log)))


def changed_meanwhile(what: str) -> InputError:
    return InputError(f"{what} changed after the run was planned; repeat the command")


def loaded_beyond_the_library() -> set[Path]:
    """Return the files of the paper and of the extensions that this process has imported."""
    return {
        Path(vars(module)["__file__"]).resolve()
        for name, module in sys.modules.items()
        if name.startswith(("caliberflow.paper", "caliberflow.extensions"))
        and vars(module).get("__file__")
    }


class Scrubbed(logging.Formatter):
    """Formats a line of a log without any folder from outside the run, as logs are archived."""

    def __init__(self, paths: Iterable[str]) -> None:
        super().__init__()
        self.paths = list(paths)

    def format(self, record: logging.LogRecord) -> str:
        kind = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return f"{time.strftime('%H:%M:%S')} {kind}{scrubbed(super().format(record), self.paths)}"


def start_log(current: Job) -> None:
    """Send all messages and warnings to the job's log, and the warnings to the screen too."""
    to_file = logging.FileHandler(current.log, "w", "utf-8")
    to_file.setFormatter(Scrubbed(current.foreign_inputs))
    to_screen = logging.NullHandler() if os.environ.get(QUIET) else logging.StreamHandler()
    to_screen.setLevel(logging.WARNING)
    to_screen.setFormatter(logging.Formatter("caliberflow: %(message)s"))
    logging.basicConfig(handlers=[to_file, to_screen], force=True)
    logging.raiseExceptions = False  # on a full disk, each line would print a traceback
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
    log.setLevel(logging.INFO)
    log.info("%s started", current.snakemake.rule)


@contextmanager
def pinned_threads(snakemake: Any) -> Iterator[None]:
    """Keep to the threads that Snakemake gave the job, or to the rule's param `blas_threads`."""
    from threadpoolctl import threadpool_limits

    threads = snakemake.params.get("blas_threads", snakemake.threads)
    # The variables reach a BLAS that is yet to be loaded, and threadpoolctl one that has been.
    os.environ.update(dict.fromkeys(("CALIBERFLOW_THREADS", *BLAS_LIMITS), str(threads)))
    with threadpool_limits(threads):
        yield


@contextmanager
def job(namespace: dict[str, Any]) -> Iterator[Any]:
    """Yield the `snakemake` object of a script, given the script's `globals()`.

    Under Snakemake, bad input ends the job without a traceback. A script that is run by hand gets
    the object that its rule would give it, and its errors reach the debugger.
    """
    script = Path(namespace["__file__"]).resolve()
    executed = executed_text(namespace)
    if executed is None:
        from caliberflow.runs.by_hand import snakemake_for

        with plain_errors():
            snakemake = snakemake_for(script, sys.argv[1:])
        yield snakemake
        say(f"wrote {listing(snakemake.output)}")
        return

    if LAUNCHER in os.environ:
        end_with(int(os.environ[LAUNCHER]))
    current = Job(namespace["snakemake"], script, executed)
    try:
        start_log(current)
        sources = current.describe_sources()
        with pinned_threads(current.snakemake):
            yield current.snakemake
            current.check_nothing_changed()
            current.write_record(sources)
    except Exception as error:
        if is_full_disk(error):
            log.error(FULL_DISK)
            raise SystemExit(FULL_DISK_STATUS) from None
        log.error("%s", error, exc_info=not isinstance(error, InputError | OSError))
        raise SystemExit(1) from None
    log.info("done")
