"""Fig. 2: kinesin's velocity, and the sources of its randomness."""

from job import job, options, setting

from caliberflow.files.measurements import read_measurements
from caliberflow.files.output import read_table
from caliberflow.paper.kinesin.figure import noise_sources
from caliberflow.plots.canvas import save_figure, use_style

with job() as snakemake:
    use_style(snakemake.input.style)
    measured = None
    for path in snakemake.input.measurements:
        measured = read_measurements(path, **options("kinesin.measurements"))
    figure = noise_sources(
        read_table(snakemake.input.kinesin),
        read_table(snakemake.input.stall),
        read_table(snakemake.input.motor_states),
        read_table(snakemake.input.motor_transitions),
        setting("kinesin.near_stall_pN"),
        measured,
    )
    save_figure(figure, snakemake.output)
