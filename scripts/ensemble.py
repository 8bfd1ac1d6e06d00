"""Draw random networks; write how the two fluxes of a link respond to one rate."""

from job import job, rows, setting

from caliberflow.core.io.output import write_table
from caliberflow.paper.bounds.table import ensemble

with job() as rule:
    given = setting("ensemble")
    write_table(
        ensemble(given["states"], given["decades"], given["seed"], rows()), rule.output.table
    )
