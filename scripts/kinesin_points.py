"""Read the user's measured points, however they were saved, for Fig. 2 to draw."""

from job import job

from caliberflow.core.io.output import write_table
from caliberflow.extensions.formats.measurements.fig2_points import read_measurements

with job(globals()) as snakemake:
    entry = snakemake.params.settings["kinesin.measurements"]
    points = read_measurements(**entry | {"path": snakemake.input.measurements})
    write_table(points, snakemake.output.table)
