"""Write the motor's time between steps and its spectrum, at a few loads."""

from job import job, setting

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.extensions.figures.time_scales.table import at_loads

with job() as rule:
    dwell, spectrum = at_loads(read_yaml_model(rule.input.model), setting("time_scales.load_pN"))
    write_table(dwell, rule.output.kinesin_dwell)
    write_table(spectrum, rule.output.kinesin_spectrum)
