"""Join the chunks of a table."""

from job import job

from caliberflow.files.output import merge_tables

with job() as snakemake:
    merge_tables(snakemake.input.parts, snakemake.output.table)
