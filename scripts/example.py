"""Write the small network that explains the method, and its matrices."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.methods.rim import Basis
from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.paper.theory.table import matrix_table

with job(globals()) as snakemake:
    model = read_yaml_model(snakemake.input.model)
    basis = Basis(model.network())
    chords = {cycle.transitions[0] for cycle in basis.cycles}
    transitions = transition_table(model).assign(flux=model.flux())
    transitions["chord"] = [e in chords for e in range(len(transitions))]
    write_table(state_table(model), snakemake.output.states)
    write_table(transitions, snakemake.output.transitions)
    write_table(matrix_table(basis), snakemake.output.matrices)
