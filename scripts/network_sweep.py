"""Sweep a user's network over its parameters."""

from job import job, options, rows

from caliberflow.core.io.output import write_table
from caliberflow.extensions.formats.networks.read import read_network
from caliberflow.extensions.study.sweeps import sweep

with job() as rule:
    model = read_network(rule.input.model, **options("networks.{name}"))
    write_table(sweep(model, rows()), rule.output.table)
