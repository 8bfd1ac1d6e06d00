"""Fig. X2: error against stiffness."""

from job import job

from caliberflow.files.output import read_table
from caliberflow.paper.accuracy.figure import errors
from caliberflow.plots.canvas import save_figure, use_style

with job() as rule:
    use_style(rule.input.style)
    figure = errors(read_table(rule.input.accuracy))
    save_figure(figure, rule.output)
