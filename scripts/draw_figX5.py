"""Fig. X5: the time scales of kinesin's noise."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.time_scales.figure import time_resolved
from caliberflow.paper.kinesin.units import MotorUnits

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = time_resolved(
        read_table(snakemake.input.kinesin_dwell),
        read_table(snakemake.input.kinesin_spectrum),
        read_table(snakemake.input.motor_transitions),
        MotorUnits.from_table(read_table(snakemake.input.motor_units)),
    )
    save_figure(figure, snakemake.output)
