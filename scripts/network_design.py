"""Carry out the design goal of a user's network."""

from job import job, log, options

from caliberflow.core.io.output import write_table
from caliberflow.extensions.designing.report import design_model, summary
from caliberflow.extensions.formats.networks.read import read_network

with job() as rule:
    model = read_network(rule.input.model, **options("networks.{name}"))
    found = design_model(model, dict(model.goal))
    (log.info if found.converged else log.warning)(
        "%s: %s: %s", rule.wildcards.name, found.status, found.message
    )
    write_table(summary(found), rule.output.design)
    write_table(found.table(), rule.output.design_variables)
    found.save(rule.output.model)
