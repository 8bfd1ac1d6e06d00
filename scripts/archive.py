"""Pack the run, and keep any earlier archive that differs."""

from pathlib import Path

from job import job, log, setting

from caliberflow.runs.archive import contents, write_archive

with job() as snakemake:
    run, project = setting("run"), Path(snakemake.scriptdir).resolve().parent
    entries = contents(run, snakemake.input.results, project)
    if kept := write_archive(entries, Path("results", f"{run}.zip")):
        log.warning("The earlier archive differs, and is kept as %s", kept)
