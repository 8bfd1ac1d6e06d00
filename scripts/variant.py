"""Sweep load and ATP for one combination of kinesin.variants."""

from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.models.ranges import values_of
from caliberflow.extensions.figures.variants.table import combination, sweep_variant

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    model = read_yaml_model(snakemake.input.model)
    if not settings["kinesin.fit"]:  # or they were the fit's start
        model = model.with_parameters(settings["kinesin.parameters"])
    values = combination(settings["kinesin.variants"], int(snakemake.wildcards.variant))
    atp = values_of(settings["kinesin.atp_uM"])
    load = values_of(settings["kinesin.load_pN"])
    write_table(sweep_variant(model, values, atp, load), snakemake.output.table)
