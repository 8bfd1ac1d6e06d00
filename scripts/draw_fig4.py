"""Fig. 4: random networks within the kinetic bounds."""

from job import job, setting

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.bounds.figure import triangle

with job() as rule:
    use_style(rule.input.style)
    figure = triangle(read_table(rule.input.ensemble), setting("ensemble.states"))
    save_figure(figure, rule.output)
