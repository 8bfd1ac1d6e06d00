"""Fig. S4: A⁻¹A = I, and the symmetries that it gives."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.theory.figure import symmetries

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = symmetries(read_table(snakemake.input.example_matrices))
    save_figure(figure, snakemake.output)
