"""Fig. S4: A⁻¹A = I, and the symmetries that it gives."""

from job import job

from caliberflow.files.output import read_table
from caliberflow.paper.theory.figure import symmetries
from caliberflow.plots.canvas import save_figure, use_style

with job() as rule:
    use_style(rule.input.style)
    figure = symmetries(read_table(rule.input.example_matrices))
    save_figure(figure, rule.output)
