"""Draw one time-resolved result of a user's network."""

from job import job

from caliberflow.files.output import read_table
from caliberflow.plots.canvas import save_figure, use_style
from caliberflow.plots.dynamics import draw

with job() as rule:
    use_style(rule.input.style)
    save_figure(draw(*map(read_table, rule.input.tables)), rule.output)
