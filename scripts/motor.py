"""Write the motor's topology, for the figures that draw it."""

from job import job

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.models.drawing_tables import state_table, transition_table

with job() as snakemake:
    model = read_model(snakemake.input.model)
    transitions = transition_table(model).assign(steps=model.observable("steps").jumps)
    write_table(state_table(model), snakemake.output.motor_states)
    write_table(transitions, snakemake.output.motor_transitions)
