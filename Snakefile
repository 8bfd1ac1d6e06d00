# Reproduce Yang and Dill's figures. config/config.yaml has every setting.

from caliberflow.errors import InputError
from caliberflow.runs.config import load_config


report: "workflow/report/workflow.rst"


try:
    config.update(load_config(config, workflow.basedir))
except InputError as error:
    raise SystemExit(f"caliberflow: {error}") from None


include: "workflow/rules/common.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/timing.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/networks.smk"
include: "workflow/rules/sharing.smk"


rule all:
    default_target: True
    input:
        EVERYTHING,
    localrule: True


rule tables:
    input:
        UNTIMED_TABLES,
    localrule: True


onsuccess:
    print_summary()
