"""Fig. S4: A⁻¹A = I, and the symmetries that it gives."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.paper.theory.figure import symmetries

with job() as rule:
    use_style(rule.input.style)
    figure = symmetries(read_table(rule.input.example_matrices))
    save_figure(figure, rule.output)
