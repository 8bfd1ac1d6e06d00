"""Fig. 4: random networks within the kinetic bounds."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.bounds.figure import triangle

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    use_style(snakemake.input.style)
    figure = triangle(read_table(snakemake.input.ensemble), settings["ensemble.states"])
    save_figure(figure, snakemake.output)
