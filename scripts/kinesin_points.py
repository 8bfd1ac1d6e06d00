"""Read the user's measured points, however they were saved, for Fig. 2 to draw."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.extensions.formats.measurements.fig2_points import read_measurements

with job(globals()) as snakemake:
    entry = snakemake.params.settings["kinesin.measurements"]
    motor = read_yaml_model(snakemake.input.model)
    points = read_measurements(**entry | {"path": snakemake.input.measurements}, motor=motor)
    write_table(points, snakemake.output.table)
