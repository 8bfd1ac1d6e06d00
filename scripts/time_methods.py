"""Time the methods on one network."""

from caliberflow_job import job

from caliberflow.core.families import all_to_all
from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.paper.kinesin.table import chain_of
from caliberflow.paper.scaling.table import time_methods

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    size = int(snakemake.wildcards.size)
    seed = settings[f"{snakemake.wildcards.family}.seed"]
    given = settings["timing"]
    if snakemake.wildcards.family == "theta_chain":
        model = read_yaml_model(snakemake.input.model)
        network = chain_of(model, size, seed, settings["theta_chain.jitter"])
    else:
        network = all_to_all(size, seed, settings["all_to_all.decades"])
    table = time_methods(network, size, given["repeat_seconds"], given["whole_seconds"], seed)
    write_table(table, snakemake.output.table)
