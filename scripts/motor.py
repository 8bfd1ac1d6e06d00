"""Write the motor's topology and its units, for the figures that draw it."""

from caliberflow_job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.paper.kinesin.units import unit_notes, units_of

with job(globals()) as snakemake:
    model = read_yaml_model(snakemake.input.model)
    transitions = transition_table(model).assign(steps=model.observable("steps").jumps)
    write_table(state_table(model), snakemake.output.states)
    write_table(transitions, snakemake.output.transitions)
    write_table(units_of(model).table(), snakemake.output.units)
    for note in unit_notes(model):
        log.warning("%s", note)
