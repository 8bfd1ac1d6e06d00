"""Read the user's measured points for Fig. 2, or measure them in traces and steps."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.extensions.fitting.motor_points import fig2_points
from caliberflow.extensions.models.model_file import read_model_file

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    entry = settings["kinesin.measurements"] | {"path": snakemake.input.measurements}
    motor = read_model_file(snakemake.input.model).with_parameters(settings["kinesin.parameters"])
    points = fig2_points(entry, list(snakemake.input.experiments), motor)
    write_table(points, snakemake.output.table)
