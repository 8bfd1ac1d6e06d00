"""Write the report's pages of claims and of parameters."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table, write_text
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.runs.config import read_settings, validated
from caliberflow.runs.pages import claims_page, parameters_page

with job(globals()) as snakemake:
    motor = read_yaml_model(snakemake.input.model)
    config = validated(read_settings(snakemake.input.config))
    write_text(claims_page(read_table(snakemake.input.claims)), snakemake.output.claims)
    fitted = read_yaml_model(snakemake.input.fitted) if snakemake.input.fitted else None
    write_text(parameters_page(motor, config, fitted), snakemake.output.parameters)
