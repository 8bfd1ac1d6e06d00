"""Fig. 1: the duality, the basis, the noise sources and A."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.theory.figure import overview

with job() as rule:
    use_style(rule.input.style)
    figure = overview(
        read_table(rule.input.example_states),
        read_table(rule.input.example_transitions),
        read_table(rule.input.example_matrices),
    )
    save_figure(figure, rule.output)
