# Reproduce Yang and Dill's figures. config/config.yaml has every setting.

import sys

from caliberflow.errors import InputError
from caliberflow.runs.config import layered
from caliberflow.runs.overlays import read_overlays, refuse_repeats


report: "workflow/report/workflow.rst"


try:
    refuse_repeats(sys.argv[1:])
    given = workflow.config_settings
    overlays = read_overlays(given.configfiles, given.config_args or ())
    config.update(layered(overlays or [config], workflow.basedir))
except InputError as error:
    raise SystemExit(f"caliberflow: {error}") from None


include: "workflow/helpers/common.smk"
include: "workflow/helpers/resources.smk"
include: "workflow/helpers/freshness.smk"
include: "workflow/helpers/chunks.smk"
include: "workflow/helpers/timing.smk"
include: "workflow/helpers/networks.smk"
include: "workflow/helpers/fits.smk"
include: "workflow/helpers/reporting.smk"
include: "workflow/rules/chunks.smk"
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
