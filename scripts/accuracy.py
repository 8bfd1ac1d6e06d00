"""Measure each method's gradient error on stiffer and stiffer networks."""

from job import job, setting

from caliberflow.core.io.output import write_table
from caliberflow.extensions.figures.accuracy.table import gradient_errors

with job() as rule:
    write_table(gradient_errors(**setting("accuracy")), rule.output.accuracy)
