"""Judge the paper's results from the run's tables, and list them with the identities."""

import pandas as pd
from caliberflow_job import job

from caliberflow.core.io.output import read_table, write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.paper.claims import motor, noise, results
from caliberflow.paper.claims.verdicts import as_table
from caliberflow.paper.kinesin.units import units_of

with job(globals()) as snakemake:
    table = {name: read_table(path) for name, path in snakemake.input.items() if name != "model"}
    near_stall = snakemake.params.settings["kinesin.near_stall_pN"]
    model = read_yaml_model(snakemake.input.model)
    claims = [
        *results.bounds(table["ensemble"]),
        *noise.kinesin(table["kinesin"], table["stall"], near_stall, units_of(model)),
        *motor.claims(model),
        *results.exponents("theta_chain", table["theta_chain_fits"], table["theta_chain"]),
        *results.exponents("all_to_all", table["all_to_all_fits"], table["all_to_all"]),
        *results.timings(table["theta_chain"], table["all_to_all"]),
    ]
    write_table(pd.concat([table["identities"], as_table(claims)]), snakemake.output.table)
