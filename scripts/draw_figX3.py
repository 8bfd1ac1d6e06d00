"""Fig. X3: the quietest motor at each velocity."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.frontier.figure import quietest

with job() as rule:
    use_style(rule.input.style)
    figure = quietest(read_table(rule.input.frontier), read_table(rule.input.frontier_rates))
    save_figure(figure, rule.output)
