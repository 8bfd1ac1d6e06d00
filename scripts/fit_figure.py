"""Draw one figure of a fit."""

from pathlib import Path

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.plots.experiments import ALL_FIGURES

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    tables = {Path(path).stem: read_table(path) for path in snakemake.input.tables}
    save_figure(ALL_FIGURES[snakemake.wildcards.view](tables), snakemake.output)
