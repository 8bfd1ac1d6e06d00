"""Fig. X2: error against stiffness."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.accuracy.figure import errors

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = errors(read_table(snakemake.input.accuracy))
    save_figure(figure, snakemake.output)
