"""Join the chunks of a table."""

from job import job

from caliberflow.core.io.output import merge_tables

with job() as rule:
    merge_tables(rule.input.parts, rule.output.table)
