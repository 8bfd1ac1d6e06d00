"""Sweep load and ATP; write the velocity and the randomness of each transition group."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.range_size import rows_of
from caliberflow.core.models.ranges import values_of
from caliberflow.paper.kinesin.table import sweep_motor

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    model = read_yaml_model(snakemake.input.model)
    if not settings["kinesin.fit"]:  # or they were the fit's start
        model = model.with_parameters(settings["kinesin.parameters"])
    atp = values_of(settings["kinesin.atp_uM"])
    load = values_of(settings["kinesin.load_pN"])
    write_table(
        sweep_motor(model, atp, load, rows_of(snakemake.wildcards.rows)), snakemake.output.table
    )
