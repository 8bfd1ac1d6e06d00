"""Read the user's measured points, however they were saved, for Fig. 2 to draw."""

from job import job, options

from caliberflow.core.io.output import write_table
from caliberflow.extensions.formats.measurements.fig2_points import read_measurements

with job() as rule:
    points = read_measurements(rule.input.measurements, **options("kinesin.measurements"))
    write_table(points, rule.output.points)
