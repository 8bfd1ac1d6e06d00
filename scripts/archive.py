"""Pack the run, and keep any earlier archive that differs."""

from pathlib import Path

from job import PROJECT, job, log, setting

from caliberflow.runs.archive import contents, write_archive

with job() as rule:
    run = setting("run")
    entries = contents(run, rule.input.results, PROJECT)
    if kept := write_archive(entries, Path("results", f"{run}.zip")):
        log.warning("The earlier archive differs, and is kept as %s", kept)
