"""Draw one figure of a fit."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.plots.experiments import ALL_FIGURES
from caliberflow.runs.fit_outputs import ALL_FIT_TABLES

with job() as rule:
    use_style(rule.input.style)
    tables = {name: read_table(rule.input.named[name]) for name in ALL_FIT_TABLES}
    save_figure(ALL_FIGURES[rule.wildcards.view](tables), rule.output)
