"""Fig. X4: each response to a force, against the covariance that it equals."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.duality.figure import response_against_covariance

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = response_against_covariance(read_table(snakemake.input.example_matrices))
    save_figure(figure, snakemake.output)
