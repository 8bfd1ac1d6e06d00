"""Fig. 2: kinesin's velocity, and the sources of its randomness."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.kinesin.figure import noise_sources
from caliberflow.paper.kinesin.units import MotorUnits

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    use_style(snakemake.input.style)
    measured = read_table(snakemake.input.points) if snakemake.input.points else None
    figure = noise_sources(
        read_table(snakemake.input.kinesin),
        read_table(snakemake.input.stall),
        read_table(snakemake.input.motor_states),
        read_table(snakemake.input.motor_transitions),
        settings["kinesin.near_stall_pN"],
        measured,
        MotorUnits.from_table(read_table(snakemake.input.motor_units)),
    )
    save_figure(figure, snakemake.output)
