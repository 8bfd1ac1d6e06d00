"""Judge the paper's results from the run's tables, and list them with the identities."""

import pandas as pd
from job import job

from caliberflow.core.io.output import read_table, write_table
from caliberflow.paper.claims import results
from caliberflow.paper.claims.verdicts import as_table

with job() as rule:
    table = {name: read_table(path) for name, path in rule.input.named.items()}
    claims = [
        *results.bounds(table["ensemble"]),
        *results.kinesin(table["kinesin"], table["stall"]),
        *results.exponents("theta_chain", table["theta_chain_fits"]),
        *results.exponents("all_to_all", table["all_to_all_fits"]),
        *results.timings(table["theta_chain"], table["all_to_all"]),
    ]
    write_table(pd.concat([table["identities"], as_table(claims)]), rule.output.claims)
