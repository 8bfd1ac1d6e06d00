"""Pack the run, and keep any earlier archive that differs."""

from pathlib import Path

from caliberflow_job import job, log

from caliberflow.errors import listing
from caliberflow.runs.archive import contents, write_archive
from caliberflow.runs.fingerprints import Code

with job(globals()) as snakemake:
    run = snakemake.config["run"]
    project = Path(snakemake.scriptdir).resolve().parent
    code = Code(project, snakemake.params.code["conda"])
    entries = contents(run, snakemake.input.results, project, code)
    dates = snakemake.params.unchecked
    present = [path for path in dates if path in entries]
    if unchecked := [path for path in present if Path(path).stat().st_mtime_ns == dates[path]]:
        log.warning(
            "nothing shows how these were made, so they may be stale; they are archived all the "
            "same, unless you delete them or make them again: %s",
            listing(unchecked, 20),
        )
    if kept := write_archive(entries, Path("results", f"{run}.zip")):
        log.warning("The earlier archive differs, and is kept as %s", kept)
