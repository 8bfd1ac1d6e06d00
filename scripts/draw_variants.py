"""Compare the velocity, the randomness and the sources of noise of kinesin's variants."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.variants.figure import compare_variants

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = compare_variants(
        read_table(snakemake.input.variants), read_table(snakemake.input.motor_transitions)
    )
    save_figure(figure, snakemake.output)
