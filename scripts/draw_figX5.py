"""Fig. X5: the time scales of kinesin's noise."""

from job import job

from caliberflow.core.io.output import read_table
from caliberflow.core.plots.canvas import save_figure, use_style
from caliberflow.extensions.figures.time_scales.figure import time_resolved

with job() as rule:
    use_style(rule.input.style)
    save_figure(time_resolved(*map(read_table, rule.input[:3])), rule.output)
