"""Find the stall force at each [ATP], and who makes the noise there."""

from job import job, setting

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.ranges import values_of
from caliberflow.paper.kinesin.table import stall_table

with job() as rule:
    model = read_yaml_model(rule.input.model)
    if not setting("kinesin.fit"):  # or they were the fit's start
        model = model.with_parameters(setting("kinesin.parameters"))
    write_table(stall_table(model, values_of(setting("kinesin.atp_uM"))), rule.output.stall)
