# Reproduce Yang and Dill's figures: snakemake --cores 2 --sdm conda
# config/config.yaml has every setting, and docs/architecture.md explains the rules.

import sys
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

PROJECT = Path(str(workflow.current_basedir))
if not PROJECT.is_dir():  # as from gitfile() or github(), which fetch no library
    sys.exit(
        "caliberflow: a module must be files on disk; clone it, and name the clone's Snakefile"
    )
sys.path.insert(0, str(PROJECT / "src"))  # in a checkout its own code runs, whatever is installed

from caliberflow.runs.planning import RunPlan
from caliberflow.runs.summary import summary_lines

given = deepcopy(config)

# Snakemake refuses some files that we read, such as those indented with tabs.
with suppress(WorkflowError, UnicodeError):

    configfile: PROJECT / "config/config.yaml"


# Snakemake would also take the run 010 for 8. So the plan reads each file as typed, and checks it.
PLAN = RunPlan(workflow, given)
config, settings, fingerprint = PLAN.config, PLAN.settings, PLAN.fingerprint


pathvars:
    results=f"results/{config['run']}",
    figures=f"figures/{config['run']}",


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/timing.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/drawing.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/beyond_the_paper.smk"
include: "workflow/rules/conversions.smk"
include: "workflow/rules/variants.smk"
include: "workflow/rules/networks.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        EVERYTHING,
    localrule: True


include: "workflow/rules/sharing.smk"


PLAN.require_own_folders(*rules.stall.output, *rules.draw_fig2.output)
PLAN.check_results()


onsuccess:
    print(*summary_lines(config["run"], PLAN.invocation.targets_rule("claims")), sep="\n")
