# Where a run's files lie, and how a rule names its settings, logs and outputs.

import os
import shlex
import sys
from pathlib import Path

from caliberflow.runs import config as configuration
from caliberflow.runs.freshness import lookup

PROJECT = Path(workflow.basedir)
RESULTS, FIGURES = f"results/{config['run']}", f"figures/{config['run']}"
STYLE, MOTOR = config["figures"]["style"], config["kinesin"]["model"]
FIG2_MOTOR = f"{RESULTS}/kinesin_fit/fitted.yaml" if config["kinesin"]["fit"] else MOTOR
FILES = {name: at[key] for name, (at, key) in configuration.file_settings(config).items()}
RECORDED = configuration.relocated(config, "inputs")
SETTINGS = [f"{RESULTS}/config.yaml", *(f"{RESULTS}/inputs/{name}" for name in FILES)]

# Snakemake does not quote the interpreter's path, so one with a space is found through PATH.
if shlex.quote(sys.executable) != sys.executable:
    os.environ.update(PATH=os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()]))
    sys.executable = os.path.basename(sys.executable)

# The rules fill these as they declare their outputs, and targets.smk reads them.
FIGURE_NAMES, UNTIMED, TIMED = [], [], []


def tables(*names, folder=RESULTS):
    return {name: f"{folder}/{name}.csv" for name in names}


def new_tables(*names, timed=False):
    """Declare tables that every run makes. `timed` ones differ from run to run."""
    (TIMED if timed else UNTIMED).extend(tables(*names).values())
    return tables(*names)


def figure(name, category="Figures of the paper"):
    """Declare a figure that every run makes, and that has a target of its own."""
    FIGURE_NAMES.append(name)
    caption = f"../report/{name}.rst"
    png = report(f"{FIGURES}/{name}.png", caption, category, labels={"figure": name})
    return {"pdf": f"{FIGURES}/{name}.pdf", "png": png}


def settings(*names):
    """The settings that a job may read, by name. A name may hold wildcards."""

    def values(wildcards):
        filled = (name.format(**wildcards) for name in names)
        return {name: lookup(RECORDED, name) for name in filled}

    return values


def logs(job):
    return {"text": f"{RESULTS}/logs/{job}.log", "record": f"{RESULTS}/provenance/{job}.json"}
