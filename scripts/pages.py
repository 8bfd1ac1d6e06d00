"""Write the report's pages of claims and of parameters."""

from job import job

from caliberflow.core.io.output import read_table, write_text
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.runs.config import read_settings, validated
from caliberflow.runs.pages import claims_page, parameters_page

with job() as rule:
    motor = read_yaml_model(rule.input.model)
    config = validated(read_settings(rule.input.config))
    write_text(claims_page(read_table(rule.input.claims)), rule.output.claims)
    fitted = map(read_yaml_model, rule.input.fitted)
    write_text(parameters_page(motor, config, *fitted), rule.output.parameters)
