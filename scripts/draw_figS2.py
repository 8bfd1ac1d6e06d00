"""Fig. S2: kinesin's states."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.kinesin.diagram import topology

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = topology(
        read_table(snakemake.input.motor_states), read_table(snakemake.input.motor_transitions)
    )
    save_figure(figure, snakemake.output)
