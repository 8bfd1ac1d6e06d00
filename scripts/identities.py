"""Check the claims that hold on any network."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.paper.claims.identities import check_identities

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    given = settings["claims"]
    table = check_identities(given["networks"], given["runs"], given["duration_s"], given["seed"])
    write_table(table, snakemake.output.table)
