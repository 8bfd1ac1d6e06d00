"""Sweep load and ATP; write the velocity and the randomness of each transition group."""

from job import job, rows, setting

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.paper.kinesin.table import sweep_motor
from caliberflow.runs.schema import values_of

with job() as snakemake:
    model = read_model(snakemake.input.model)
    if not setting("kinesin.fit"):  # or they were the fit's start
        model = model.with_parameters(setting("kinesin.parameters"))
    atp, load = values_of(setting("kinesin.atp_uM")), values_of(setting("kinesin.load_pN"))
    write_table(sweep_motor(model, atp, load, rows()), snakemake.output.table)
