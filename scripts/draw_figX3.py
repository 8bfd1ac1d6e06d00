"""Fig. X3: the quietest motor at each velocity."""

from job import job

from caliberflow.files.output import read_table
from caliberflow.paper.frontier.figure import quietest
from caliberflow.plots.canvas import save_figure, use_style

with job() as rule:
    use_style(rule.input.style)
    figure = quietest(read_table(rule.input.frontier), read_table(rule.input.frontier_rates))
    save_figure(figure, rule.output)
