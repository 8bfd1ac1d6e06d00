"""Analyze a user's network."""

from job import job, log, options

from caliberflow.core.io.output import write_table
from caliberflow.extensions.formats.networks.read import read_network
from caliberflow.extensions.study.result_tables import Study

with job() as rule:
    model = read_network(rule.input.model, **options("networks.{name}"))
    log.info("%d states, read as %s", model.topology.size, model.reading)
    for name, table in Study(model).tables.items():
        write_table(table, rule.output.named[name])
