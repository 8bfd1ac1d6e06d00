"""Time the three methods on one network."""

from job import job

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.generators import all_to_all
from caliberflow.paper.motor import chain_of
from caliberflow.paper.timing import time_methods

with job() as snakemake:
    size, recipe = int(snakemake.wildcards.size), snakemake.params.recipe
    if snakemake.wildcards.family == "theta_chain":
        network = chain_of(read_model(snakemake.input.model[0]), size, **recipe)
    else:
        network = all_to_all(size, **recipe)
    write_table(
        time_methods(network, size, snakemake.params.repeat_seconds), snakemake.output.table
    )
