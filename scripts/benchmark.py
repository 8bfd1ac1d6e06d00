"""Measure the speed targets, and show them."""

from job import job

from caliberflow.benchmarks.targets import benchmark
from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table

with job(1) as snakemake:
    table = benchmark(read_model(snakemake.input.model))
    write_table(table, snakemake.output.benchmark)
    print(table.iloc[:, :6].to_string(index=False, float_format="{:,.2f}".format))
