"""Fig. X2: error against stiffness."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.accuracy.figure import errors

with job() as rule:
    use_style(rule.input.style)
    figure = errors(read_table(rule.input.accuracy))
    save_figure(figure, rule.output)
