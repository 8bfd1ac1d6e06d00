"""Sweep a user's network over its parameters."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.models.range_size import rows_of
from caliberflow.extensions.formats.networks.read import read_network
from caliberflow.extensions.study.sweeps import sweep

with job(globals()) as snakemake:
    entry = snakemake.params.settings[f"networks.{snakemake.wildcards.name}"]
    model = read_network(**entry | {"path": snakemake.input.model})
    write_table(sweep(model, rows_of(snakemake.wildcards.rows)), snakemake.output.table)
