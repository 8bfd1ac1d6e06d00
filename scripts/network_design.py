"""Carry out the design goal of a user's network."""

from pathlib import Path

from caliberflow_job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.extensions.designing.report import design_model, design_tables
from caliberflow.extensions.formats.networks.read import read_network

with job(globals()) as snakemake:
    name = snakemake.wildcards.name
    entry = snakemake.params.settings[f"networks.{name}"]
    model = read_network(**entry | {"path": snakemake.input.model})
    found = design_model(model, model.goal)
    say = log.info if found.converged and not found.pinned else log.warning
    say("%s: %s: %s", name, found.status, found.message)
    tables = design_tables(found)
    for path in snakemake.output.tables:
        write_table(tables[Path(path).stem], path)
    found.save(snakemake.output.model)
