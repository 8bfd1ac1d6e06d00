"""Measure the speed targets, and show them."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.extensions.benchmarks.targets import benchmark

with job(globals()) as snakemake:
    table = benchmark(read_yaml_model(snakemake.input.model))
    write_table(table, snakemake.output.table)
    print(table.iloc[:, :6].to_string(index=False, float_format="{:,.2f}".format))
