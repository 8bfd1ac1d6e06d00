"""Fig. X3: the quietest motor at each velocity."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.frontier.figure import quietest
from caliberflow.paper.kinesin.units import MotorUnits

with job(globals()) as snakemake:
    use_style(snakemake.input.style)
    figure = quietest(
        read_table(snakemake.input.frontier),
        read_table(snakemake.input.frontier_rates),
        MotorUnits.from_table(read_table(snakemake.input.motor_units)),
    )
    save_figure(figure, snakemake.output)
