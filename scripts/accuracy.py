"""Measure each method's gradient error on stiffer and stiffer networks."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.extensions.figures.accuracy.table import gradient_errors

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    write_table(gradient_errors(**settings["accuracy"]), snakemake.output.table)
