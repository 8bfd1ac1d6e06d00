"""Find the stall force at each [ATP], and who makes the noise there."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.ranges import values_of
from caliberflow.paper.kinesin.table import stall_table

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    model = read_yaml_model(snakemake.input.model)
    if not settings["kinesin.fit"]:  # or they were the fit's start
        model = model.with_parameters(settings["kinesin.parameters"])
    write_table(stall_table(model, values_of(settings["kinesin.atp_uM"])), snakemake.output.table)
