"""Turn an example network of another format into the model file that the paper's rules read."""

from caliberflow_job import job

from caliberflow.extensions.formats.networks.read import read_model
from caliberflow.extensions.formats.networks.write import write_model

with job(globals()) as snakemake:
    write_model(read_model(snakemake.input.network), snakemake.output.model)
