"""The lines with which a run ends: its verdicts, and where its results are."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from caliberflow.runs.archive import SUMS
from caliberflow.runs.provenance import sha256


def summary_lines(run: str, with_verdicts: bool) -> Iterator[str]:
    """Yield the verdicts, if they were asked for, and then each place that holds results."""
    verdicts = Path("results", run, "verdicts.txt")
    if with_verdicts and verdicts.exists():
        yield verdicts.read_text(encoding="utf-8")
    for what, folder in (("Figures", Path("figures", run)), ("Tables", Path("results", run))):
        if folder.exists():
            yield f"{what}: {folder}"
    archive = Path("results", f"{run}.zip")
    if not archive.exists():
        return
    if holds_the_results(archive, run):
        yield f"Archive: {archive}"
    else:
        yield f"{archive} no longer matches this run; the target archive makes it again"


def holds_the_results(archive: Path, run: str) -> bool:
    """Tell whether each result in an archive is still the run's. Logs are no results."""
    try:
        with zipfile.ZipFile(archive) as packed:
            lines = packed.read(SUMS).decode().splitlines()
    except (zipfile.BadZipFile, KeyError, ValueError, OSError):
        return False
    for line in lines:
        digest, _, name = line.partition("  ")
        is_result = name.startswith((f"results/{run}/", f"figures/{run}/"))
        if not is_result or name.startswith(f"results/{run}/logs/"):
            continue
        if not Path(name).is_file() or sha256(name) != digest:
            return False
    return True
