"""Time the methods on one network."""

from job import job, setting

from caliberflow.core.families import all_to_all
from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.paper.kinesin.table import chain_of
from caliberflow.paper.scaling.table import time_methods

with job(setting("timing")["blas_threads"]) as rule:
    size, seed, given = int(rule.wildcards.size), setting("{family}.seed"), setting("timing")
    if rule.wildcards.family == "theta_chain":
        model = read_yaml_model(rule.input.model[0])
        network = chain_of(model, size, seed, setting("theta_chain.jitter"))
    else:
        network = all_to_all(size, seed, setting("all_to_all.decades"))
    table = time_methods(network, size, given["repeat_seconds"], given["whole_seconds"], seed)
    write_table(table, rule.output.table)
