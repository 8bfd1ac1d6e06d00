"""Join the parts of a table."""

from caliberflow_job import job

from caliberflow.core.io.output import merge_tables

with job(globals()) as snakemake:
    merge_tables(snakemake.input.parts, snakemake.output.table)
