"""Write the report's pages of claims and of parameters."""

from job import job

from caliberflow.files.model_file import read_model
from caliberflow.files.output import read_table, write_text
from caliberflow.runs.config import read_settings, validated
from caliberflow.runs.pages import claims_page, parameters_page

with job() as snakemake:
    motor = read_model(snakemake.input.model)
    config = validated(read_settings(snakemake.input.config))
    write_text(claims_page(read_table(snakemake.input.claims)), snakemake.output.claims)
    fitted = map(read_model, snakemake.input.fitted)
    write_text(parameters_page(motor, config, *fitted), snakemake.output.parameters)
