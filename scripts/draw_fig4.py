"""Fig. 4: random networks within the kinetic bounds."""

from job import job, setting

from caliberflow.files.output import read_table
from caliberflow.paper.bounds.figure import triangle
from caliberflow.plots.canvas import save_figure, use_style

with job() as snakemake:
    use_style(snakemake.input.style)
    figure = triangle(read_table(snakemake.input.ensemble), setting("ensemble.states"))
    save_figure(figure, snakemake.output)
