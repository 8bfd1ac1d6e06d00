"""Pack the run, and keep any earlier archive that differs."""

from pathlib import Path

from job import job, log

from caliberflow.runs.archive import contents, write_archive
from caliberflow.runs.fingerprints import Code

with job(globals()) as snakemake:
    run = snakemake.config["run"]
    project = Path(snakemake.scriptdir).resolve().parent
    code = Code(project, snakemake.params.code["conda"])
    entries = contents(run, snakemake.input.results, project, code)
    if kept := write_archive(entries, Path("results", f"{run}.zip")):
        log.warning("The earlier archive differs, and is kept as %s", kept)
