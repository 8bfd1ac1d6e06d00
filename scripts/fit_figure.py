"""Draw one figure of a fit."""

from job import job

from caliberflow.files.output import read_table
from caliberflow.models.columns import FIT_TABLES
from caliberflow.plots.canvas import save_figure, use_style
from caliberflow.plots.fit import FIGURES

with job() as snakemake:
    use_style(snakemake.input.style)
    tables = {name: read_table(snakemake.input[name]) for name in FIT_TABLES}
    save_figure(FIGURES[snakemake.wildcards.view](tables), snakemake.output)
