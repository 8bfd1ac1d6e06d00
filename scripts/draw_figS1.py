"""Fig. S1: the blocks of A."""

from job import job

from caliberflow.plots.canvas import save_figure, use_style
from caliberflow.plots.theory import blocks

with job() as snakemake:
    use_style(snakemake.input.style)
    figure = blocks()
    save_figure(figure, snakemake.output)
