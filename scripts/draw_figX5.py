"""Fig. X5: the time scales of kinesin's noise."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.time_scales.figure import time_resolved

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = time_resolved(
        read_table(snakemake.input.kinesin_dwell),
        read_table(snakemake.input.kinesin_spectrum),
        read_table(snakemake.input.motor_transitions),
    )
    save_figure(figure, snakemake.output)
