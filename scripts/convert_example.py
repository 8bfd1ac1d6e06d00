"""Turn an example network of another format into the model file that the paper's rules read."""

from job import job

from caliberflow.files.model_file import read_model
from caliberflow.files.model_writer import write_model

with job() as rule:
    write_model(read_model(rule.input.network), rule.output.model)
