"""Compare the velocity, the randomness and the sources of noise of kinesin's variants."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.variants.figure import compare_variants
from caliberflow.paper.kinesin.units import MotorUnits

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = compare_variants(
        read_table(snakemake.input.variants),
        read_table(snakemake.input.motor_transitions),
        MotorUnits.from_table(read_table(snakemake.input.motor_units)),
    )
    save_figure(figure, snakemake.output)
