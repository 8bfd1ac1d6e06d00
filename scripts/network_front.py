"""Find the front that a user's network asks for."""

from pathlib import Path

from caliberflow_job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.extensions.designing.report import front_of_model, front_tables
from caliberflow.extensions.formats.networks.read import read_network

with job(globals()) as snakemake:
    name = snakemake.wildcards.name
    entry = snakemake.params.settings[f"networks.{name}"]
    model = read_network(**entry | {"path": snakemake.input.model})
    found = front_of_model(model, model.goal)
    for level, design in zip(found.levels, found.designs, strict=True):
        say = log.info if design.converged and not design.pinned else log.warning
        say("%s, at %g: %s: %s", name, level, design.status, design.message)
    tables = front_tables(found)
    for path in snakemake.output.tables:
        write_table(tables[Path(path).stem], path)
