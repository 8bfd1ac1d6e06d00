"""What every script does around its work: pin BLAS, keep a log, and record its provenance."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  loads SciPy's BLAS, so that it can be pinned and recorded
from threadpoolctl import threadpool_limits

from caliberflow.errors import InputError
from caliberflow.runs.provenance import environment, scrubbed, seeds, sha256

snakemake: Any = getattr(sys.modules["__main__"], "snakemake", None)
log = logging.getLogger("caliberflow")


class Scrubbed(logging.Formatter):
    """Logs go into archives, so they hold no folder from outside the run."""

    def format(self, record: logging.LogRecord) -> str:
        return scrubbed(super().format(record), filter(is_foreign, snakemake.input))


def is_foreign(path: str) -> bool:
    return not path.startswith(("results/", "figures/"))


def rows() -> slice:
    """Return the rows that this chunk computes."""
    return slice(*map(int, snakemake.wildcards.rows.split("-")))


def record(started: float) -> dict[str, Any]:
    data = [path for path in snakemake.input if path not in snakemake.input.code]
    return {
        "rule": snakemake.rule,
        "log": snakemake.log.text,
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "seconds": round(time.monotonic() - started, 2),
        "threads": snakemake.threads,
        "seeds": seeds(dict(snakemake.params.items())),
        "inputs": {Path(path).name if is_foreign(path) else path: sha256(path) for path in data},
        "outputs": {path: sha256(path) for path in snakemake.output},
        "environment": environment(Path(snakemake.scriptdir).resolve().parent),
    }


@contextmanager
def job() -> Iterator[Any]:
    """Yield Snakemake's description of this job. Bad input ends it without a traceback."""
    started = time.monotonic()
    to_file, to_screen = (
        logging.FileHandler(snakemake.log.text, "w", "utf-8"),
        logging.StreamHandler(),
    )
    to_file.setFormatter(Scrubbed("%(asctime)s %(message)s", "%H:%M:%S"))
    to_screen.setLevel(logging.WARNING)
    logging.basicConfig(handlers=[to_file, to_screen], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    log.info("%s started", snakemake.rule)
    try:
        with threadpool_limits(snakemake.params.get("blas_threads", 1)):
            yield snakemake
            Path(snakemake.log.record).write_text(json.dumps(record(started)))
    except Exception as error:
        log.error("caliberflow: %s", error, exc_info=not isinstance(error, InputError | OSError))
        raise SystemExit(1) from None
    log.info("done")
