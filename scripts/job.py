"""What every script does around its work: pin BLAS, keep a log, and record its provenance."""

import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy  # noqa: F401  loads BLAS, so that it can be pinned and recorded
import scipy.linalg  # noqa: F401  and SciPy has its own
from threadpoolctl import threadpool_limits

from caliberflow.errors import InputError
from caliberflow.runs.freshness import code_digest
from caliberflow.runs.project import QUIET
from caliberflow.runs.provenance import environment, file_settings, scrubbed, seeds, sha256

main = sys.modules["__main__"]
snakemake: Any = getattr(main, "snakemake", None)
log = logging.getLogger("caliberflow")


class Scrubbed(logging.Formatter):
    """Logs go into archives, so they hold no folder from outside the run."""

    def format(self, record: logging.LogRecord) -> str:
        kind = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        text = scrubbed(super().format(record), filter(is_foreign, snakemake.input))
        return f"{time.strftime('%H:%M:%S')} {kind}{text}"


def is_foreign(path: str) -> bool:
    run = snakemake.config["run"]
    return not path.startswith((f"results/{run}/", f"figures/{run}/"))


def setting(name: str) -> Any:
    """Return a setting that the rule has declared, and so one whose change reruns the job."""
    return snakemake.params.settings[name.format(**snakemake.wildcards)]


def options(name: str) -> dict[str, Any]:
    """Return what the config says of a file, besides its path."""
    return {key: value for key, value in setting(name).items() if key != "path"}


def rows() -> slice:
    """Return the rows that this chunk computes."""
    return slice(*map(int, snakemake.wildcards.rows.split("-")))


def sources() -> dict[str, Any]:
    """Describe what the job works from. This comes first, as a file may change meanwhile."""
    declared = snakemake.params.get("settings", {})
    digests = {path: sha256(path) for path in snakemake.input}
    named = {name: at[key] for name, (at, key) in file_settings(snakemake.config).items()}
    found = (seeds({key.partition(".")[2]: value}) for key, value in declared.items())
    return {
        "settings": declared,
        "seeds": {key.lstrip("."): seed for some in found for key, seed in some.items()},
        "files": {name: digests[path] for name, path in named.items() if path in digests},
        "inputs": {Path(p).name if is_foreign(p) else p: digest for p, digest in digests.items()},
        "code": code_digest(Path(str(main.__file__))),
    }


def outcome(started: float) -> dict[str, Any]:
    return {
        "rule": snakemake.rule,
        "log": snakemake.log.text,
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "seconds": round(time.monotonic() - started, 2),
        "threads": snakemake.threads,
        "outputs": {path: sha256(path) for path in snakemake.output},
        "environment": environment(Path(snakemake.scriptdir).resolve().parent),
    }


@contextmanager
def job(threads: int | None = None) -> Iterator[Any]:
    """Yield Snakemake's description of this job. Bad input ends it without a traceback.

    It keeps to the `threads` given, or else to those that Snakemake gave it.
    """
    os.environ["CALIBERFLOW_THREADS"] = str(threads := threads or snakemake.threads)
    started = time.monotonic()
    to_file = logging.FileHandler(snakemake.log.text, "w", "utf-8")
    to_file.setFormatter(Scrubbed())
    to_screen = logging.NullHandler() if os.environ.get(QUIET) else logging.StreamHandler()
    to_screen.setLevel(logging.WARNING)
    to_screen.setFormatter(logging.Formatter("caliberflow: %(message)s"))
    logging.basicConfig(handlers=[to_file, to_screen], force=True)
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
    log.setLevel(logging.INFO)
    log.info("%s started", snakemake.rule)
    try:
        record = sources()
        with threadpool_limits(threads):
            yield snakemake
            Path(snakemake.log.record).write_text(json.dumps(outcome(started) | record))
    except Exception as error:
        log.error("%s", error, exc_info=not isinstance(error, InputError | OSError))
        raise SystemExit(1) from None
    log.info("done")
