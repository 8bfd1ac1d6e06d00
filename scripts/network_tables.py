"""Analyze a user's network."""

from caliberflow_job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.core.reverses import assumed_pairs
from caliberflow.extensions.formats.networks.read import read_network
from caliberflow.extensions.study.result_tables import Study

with job(globals()) as snakemake:
    entry = snakemake.params.settings[f"networks.{snakemake.wildcards.name}"]
    model = read_network(**entry | {"path": snakemake.input.model})
    log.info("%d states, read as %s", model.topology.size, model.reading)
    if pairs := assumed_pairs(model.topology):
        log.info("assumed: %s", pairs)
    for name, table in Study(model).tables.items():
        write_table(table, snakemake.output[name])
