"""Fig. S1: the blocks of A."""

from caliberflow_job import job

from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.theory.figure import blocks

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = blocks()
    save_figure(figure, snakemake.output)
