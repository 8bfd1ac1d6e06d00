"""Write one table of a time-resolved result that a user's model asks for."""

from job import job, options

from caliberflow.files.model_file import read_network
from caliberflow.files.output import write_table
from caliberflow.models.dynamics_tables import answer

with job() as snakemake:
    model = read_network(snakemake.input.model, **options("networks.{name}"))
    tables = answer(model, model.dynamics[snakemake.wildcards.request]).tables
    write_table(tables[bool(snakemake.wildcards.part)], snakemake.output.table)
