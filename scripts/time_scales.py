"""Write the motor's time between steps and its spectrum, at a few loads."""

from job import job, setting

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.paper.time_scales.table import at_loads

with job() as snakemake:
    dwell, spectrum = at_loads(read_model(snakemake.input.model), setting("time_scales.load_pN"))
    write_table(dwell, snakemake.output.kinesin_dwell)
    write_table(spectrum, snakemake.output.kinesin_spectrum)
