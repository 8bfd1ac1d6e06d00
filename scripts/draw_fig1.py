"""Fig. 1: the duality, the basis, the noise sources and A."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.theory.figure import overview

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = overview(
        read_table(snakemake.input.example_states),
        read_table(snakemake.input.example_transitions),
        read_table(snakemake.input.example_matrices),
    )
    save_figure(figure, snakemake.output)
