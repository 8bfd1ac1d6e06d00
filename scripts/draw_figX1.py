"""Fig. X1: how far the engine reaches."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.scaling.figure import reach

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = reach(
        read_table(snakemake.input.reach),
        read_table(snakemake.input.theta_chain),
        read_table(snakemake.input.all_to_all),
    )
    save_figure(figure, snakemake.output)
