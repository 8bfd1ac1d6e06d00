"""Replace the committed copy of a run."""

from job import job, setting

from caliberflow.runs.reference import write_reference

with job() as snakemake:
    write_reference(setting("run"), [*snakemake.input.results, snakemake.input.benchmark])
