"""Replace the committed copy of a run."""

from caliberflow_job import job

from caliberflow.runs.provenance import copies_of
from caliberflow.runs.reference import write_reference

with job(globals()) as snakemake:
    write_reference(snakemake.config["run"], [*snakemake.input, *copies_of(snakemake.config)])
