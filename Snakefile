# Reproduce Yang and Dill's figures. config/config.yaml has every setting.

import sys

from caliberflow.runs.config import layered
from caliberflow.runs.overlays import read_overlays, refuse_repeats
from caliberflow.runs.planning import plain_errors
from caliberflow.runs.snakemake_internals import Invocation


report: "workflow/report/workflow.rst"


INVOCATION = Invocation(workflow)
PROJECT = INVOCATION.project

with plain_errors():
    overlays = []
    if not INVOCATION.is_module:  # a module gets its config from the workflow that uses it
        refuse_repeats(sys.argv[1:])
        overlays = read_overlays(INVOCATION.config_files, INVOCATION.config_assignments)
    config = layered(overlays or [config], PROJECT)


include: "workflow/helpers/common.smk"
include: "workflow/helpers/resources.smk"
include: "workflow/helpers/jobs.smk"
include: "workflow/helpers/chunks.smk"
include: "workflow/helpers/timing.smk"
include: "workflow/helpers/networks.smk"
include: "workflow/helpers/fits.smk"
include: "workflow/helpers/reporting.smk"
include: "workflow/rules/chunks.smk"
include: "workflow/rules/conversions.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/timing.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/networks.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/targets.smk"
include: "workflow/rules/sharing.smk"


rule all:
    default_target: True
    input:
        EVERYTHING,
    localrule: True


onsuccess:
    print_summary()
