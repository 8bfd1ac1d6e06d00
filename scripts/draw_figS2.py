"""Fig. S2: kinesin's states."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.kinesin.diagram import topology

with job() as rule:
    use_style(rule.input.style)
    figure = topology(read_table(rule.input.motor_states), read_table(rule.input.motor_transitions))
    save_figure(figure, rule.output)
