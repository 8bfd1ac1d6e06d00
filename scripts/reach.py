"""Time the engine alone, far beyond the sizes of the paper."""

import pandas as pd
from caliberflow_job import job

from caliberflow.core.families import all_to_all
from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.paper.kinesin.table import chain_of
from caliberflow.paper.scaling.table import time_engine

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    model = read_yaml_model(snakemake.input.model)
    seconds = settings["timing"]["repeat_seconds"]
    found = []
    for size in settings["reach"]["substeps"]:
        network = chain_of(
            model, size, settings["theta_chain.seed"], settings["theta_chain.jitter"]
        )
        found.append({"family": "theta_chain", **time_engine(network, size, seconds)})
    for size in settings["reach"]["states"]:
        network = all_to_all(size, settings["all_to_all.seed"], settings["all_to_all.decades"])
        found.append({"family": "all_to_all", **time_engine(network, size, seconds)})
    write_table(pd.DataFrame(found), snakemake.output.table)
