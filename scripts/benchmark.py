"""Measure the speed targets, and show them."""

from job import job

from caliberflow.benchmarks.targets import benchmark
from caliberflow.files.output import write_table
from caliberflow.files.yaml_model import read_yaml_model

with job(1) as rule:
    table = benchmark(read_yaml_model(rule.input.model))
    write_table(table, rule.output.benchmark)
    print(table.iloc[:, :6].to_string(index=False, float_format="{:,.2f}".format))
