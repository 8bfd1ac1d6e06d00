"""Draw one figure of a user's network."""

from pathlib import Path

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.plots import designs, user_network

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    tables = {Path(path).stem: read_table(path) for path in snakemake.input.tables}
    figures = user_network.FIGURES | designs.FIGURES
    save_figure(figures[snakemake.wildcards.kind](tables), snakemake.output)
