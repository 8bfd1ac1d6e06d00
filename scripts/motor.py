"""Write the motor's topology, for the figures that draw it."""

from job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.drawing_tables import state_table, transition_table

with job(globals()) as snakemake:
    model = read_yaml_model(snakemake.input.model)
    transitions = transition_table(model).assign(steps=model.observable("steps").jumps)
    write_table(state_table(model), snakemake.output.states)
    write_table(transitions, snakemake.output.transitions)
