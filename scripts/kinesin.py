"""Sweep load and ATP; write the velocity and the randomness of each transition group."""

from job import job, rows, setting

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.ranges import values_of
from caliberflow.paper.kinesin.table import sweep_motor

with job() as rule:
    model = read_yaml_model(rule.input.model)
    if not setting("kinesin.fit"):  # or they were the fit's start
        model = model.with_parameters(setting("kinesin.parameters"))
    atp, load = values_of(setting("kinesin.atp_uM")), values_of(setting("kinesin.load_pN"))
    write_table(sweep_motor(model, atp, load, rows()), rule.output.table)
