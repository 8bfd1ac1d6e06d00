"""Draw random networks; write how the two fluxes of a link respond to one rate."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.models.range_size import rows_of
from caliberflow.paper.bounds.table import ensemble

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    given = settings["ensemble"]
    write_table(
        ensemble(
            given["states"], given["decades"], given["seed"], rows_of(snakemake.wildcards.rows)
        ),
        snakemake.output.table,
    )
