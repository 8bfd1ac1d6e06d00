"""Fig. 2: kinesin's velocity, and the sources of its randomness."""

from job import job, setting

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.kinesin.figure import noise_sources

with job() as rule:
    use_style(rule.input.style)
    measured = read_table(rule.input.points[0]) if rule.input.points else None
    figure = noise_sources(
        read_table(rule.input.kinesin),
        read_table(rule.input.stall),
        read_table(rule.input.motor_states),
        read_table(rule.input.motor_transitions),
        setting("kinesin.near_stall_pN"),
        measured,
    )
    save_figure(figure, rule.output)
