"""Carry out the design goal of a user's network."""

from job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.extensions.designing.report import design_model, summary
from caliberflow.extensions.formats.networks.read import read_network

with job(globals()) as snakemake:
    entry = snakemake.params.settings[f"networks.{snakemake.wildcards.name}"]
    model = read_network(**entry | {"path": snakemake.input.model})
    found = design_model(model, dict(model.goal))
    (log.info if found.converged else log.warning)(
        "%s: %s: %s", snakemake.wildcards.name, found.status, found.message
    )
    write_table(summary(found), snakemake.output.table)
    write_table(found.table(), snakemake.output.variables)
    found.save(snakemake.output.model)
