"""Write one table of a time-resolved result that a user's model asks for."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.extensions.formats.networks.read import read_network
from caliberflow.extensions.study.dynamics_tables import answer

with job(globals()) as snakemake:
    entry = snakemake.params.settings[f"networks.{snakemake.wildcards.name}"]
    model = read_network(**entry | {"path": snakemake.input.model})
    tables = answer(model, model.dynamics[snakemake.wildcards.request]).tables
    write_table(tables[bool(snakemake.wildcards.part)], snakemake.output.table)
