"""Fig. 3: time against size on the Θ chain."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.scaling.figure import chain_scaling

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = chain_scaling(
        read_table(snakemake.input.theta_chain),
        read_table(snakemake.input.theta_chain_fits),
        read_table(snakemake.input.motor_states),
        read_table(snakemake.input.motor_transitions),
    )
    save_figure(figure, snakemake.output)
