"""Draw one figure of a fit."""

from job import job

from caliberflow.files.output import read_table
from caliberflow.models.fit_tables import ALL_FIT_TABLES
from caliberflow.plots.canvas import save_figure, use_style
from caliberflow.plots.experiments import ALL_FIGURES

with job() as rule:
    use_style(rule.input.style)
    tables = {name: read_table(rule.input.named[name]) for name in ALL_FIT_TABLES}
    save_figure(ALL_FIGURES[rule.wildcards.view](tables), rule.output)
