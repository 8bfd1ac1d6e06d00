"""Draw one time-resolved result of a user's network."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.plots.dynamics import draw

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    save_figure(draw(*map(read_table, snakemake.input.tables)), snakemake.output)
