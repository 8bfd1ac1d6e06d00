"""Fig. S1: the blocks of A."""

from job import job

from caliberflow.paper.theory.figure import blocks
from caliberflow.plots.canvas import save_figure, use_style

with job() as rule:
    use_style(rule.input.style)
    figure = blocks()
    save_figure(figure, rule.output)
