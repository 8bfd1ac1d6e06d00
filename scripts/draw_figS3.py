"""Fig. S3: time against size on all-to-all networks."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.scaling.figure import dense_scaling

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = dense_scaling(
        read_table(snakemake.input.all_to_all), read_table(snakemake.input.all_to_all_fits)
    )
    save_figure(figure, snakemake.output)
