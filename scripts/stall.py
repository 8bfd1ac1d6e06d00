"""Find the stall force at each [ATP], and who makes the noise there."""

from job import job, setting

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.paper.kinesin.table import stall_table
from caliberflow.runs.schema import values_of

with job() as snakemake:
    model = read_model(snakemake.input.model)
    if not setting("kinesin.fit"):  # or they were the fit's start
        model = model.with_parameters(setting("kinesin.parameters"))
    write_table(stall_table(model, values_of(setting("kinesin.atp_uM"))), snakemake.output.stall)
