"""Read the user's measured points, however they were saved, for Fig. 2 to draw."""

from job import job, options

from caliberflow.files.measurements import read_measurements
from caliberflow.files.output import write_table

with job() as rule:
    points = read_measurements(rule.input.measurements, **options("kinesin.measurements"))
    write_table(points, rule.output.points)
