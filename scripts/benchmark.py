"""Measure the speed targets, and show them."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.extensions.benchmarks.targets import benchmark
from caliberflow.extensions.models.model_file import read_model_file

with job(globals()) as snakemake:
    table = benchmark(read_model_file(snakemake.input.model))
    write_table(table, snakemake.output.table)
    print(table.iloc[:, :6].to_string(index=False, float_format="{:,.2f}".format))
