"""Replace the committed copy of a run."""

from job import job

from caliberflow.runs.reference import write_reference

with job() as snakemake:
    write_reference(snakemake.params.run, [*snakemake.input.results, snakemake.input.benchmark])
