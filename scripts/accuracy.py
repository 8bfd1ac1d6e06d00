"""Measure each method's gradient error on stiffer and stiffer networks."""

from job import job, setting

from caliberflow.files.output import write_table
from caliberflow.paper.accuracy.table import gradient_errors

with job() as rule:
    write_table(gradient_errors(**setting("accuracy")), rule.output.accuracy)
