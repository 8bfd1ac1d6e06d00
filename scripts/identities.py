"""Check the claims that hold on any network."""

from job import job, setting

from caliberflow.core.io.output import write_table
from caliberflow.paper.claims.identities import check_identities

with job() as rule:
    given = setting("claims")
    table = check_identities(given["networks"], given["runs"], given["duration_s"], given["seed"])
    write_table(table, rule.output.identities)
