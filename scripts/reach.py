"""Time the engine alone, far beyond the sizes of the paper."""

import pandas as pd
from job import job

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.generators import all_to_all
from caliberflow.paper.motor import chain_of
from caliberflow.paper.timing import time_engine

with job() as snakemake:
    model, given, found = read_model(snakemake.input.model), snakemake.params, []
    for size in given.substeps:
        network = chain_of(model, size, **given.recipes["theta_chain"])
        found.append({"family": "theta_chain", **time_engine(network, size, given.repeat_seconds)})
    for size in given.states:
        network = all_to_all(size, **given.recipes["all_to_all"])
        found.append({"family": "all_to_all", **time_engine(network, size, given.repeat_seconds)})
    write_table(pd.DataFrame(found), snakemake.output.reach)
