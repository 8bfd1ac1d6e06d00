"""Write one table of a time-resolved result that a user's model asks for."""

from job import job, options

from caliberflow.core.io.output import write_table
from caliberflow.extensions.formats.networks.read import read_network
from caliberflow.extensions.study.dynamics_tables import answer

with job() as rule:
    model = read_network(rule.input.model, **options("networks.{name}"))
    tables = answer(model, model.dynamics[rule.wildcards.request]).tables
    write_table(tables[bool(rule.wildcards.part)], rule.output.table)
