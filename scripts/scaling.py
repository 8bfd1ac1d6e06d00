"""Join a family's timings, and fit their exponents."""

from caliberflow_job import job

from caliberflow.core.io.output import merge_tables, read_table, write_table
from caliberflow.paper.scaling.table import fit_exponents

with job(globals()) as snakemake:
    merge_tables(snakemake.input.parts, snakemake.output.table)
    fits = fit_exponents(read_table(snakemake.output.table), snakemake.wildcards.family)
    write_table(fits, snakemake.output.fits)
