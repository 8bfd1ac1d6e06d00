"""Write the motor's time between steps and its spectrum, at a few loads."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.extensions.figures.time_scales.table import at_loads
from caliberflow.extensions.models.model_file import read_model_file

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    dwell, spectrum = at_loads(
        read_model_file(snakemake.input.model), settings["time_scales.load_pN"]
    )
    write_table(dwell, snakemake.output.dwell)
    write_table(spectrum, snakemake.output.spectrum)
