"""Join a family's timings, and fit their exponents."""

from job import job

from caliberflow.core.io.output import merge_tables, read_table, write_table
from caliberflow.paper.scaling.table import fit_exponents

with job() as rule:
    merge_tables(rule.input.parts, rule.output.table)
    fits = fit_exponents(read_table(rule.output.table), rule.wildcards.family)
    write_table(fits, rule.output.fits)
