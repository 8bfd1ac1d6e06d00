# Where a run's files lie, and how a rule names its outputs.

from pathlib import Path

from caliberflow.core.io.detect import is_model_file
from caliberflow.runs import config as configuration
from caliberflow.runs.provenance import file_paths, relocated

RESULTS, FIGURES = f"results/{config['run']}", f"figures/{config['run']}"
STYLE, MOTOR = config["figures"]["style"], config["kinesin"]["model"]
FIG2_MOTOR = f"{RESULTS}/kinesin_fit/fitted.yaml" if config["kinesin"]["fit"] else MOTOR
KINESIN_POINTS = f"{RESULTS}/parts/kinesin_points.csv"
EXAMPLE = config["example"]["model"]
if not is_model_file(EXAMPLE):
    EXAMPLE = f"{RESULTS}/parts/example.yaml"

RECORDED = relocated(config, "inputs")
INPUTS = {f"{RESULTS}/inputs/{name}": path for name, path in file_paths(config).items()}
# A run that is repeated from its own config.yaml reads the copies, and so cannot also write them.
COPIES = {copy: path for copy, path in INPUTS.items() if copy != path}
SETTINGS = [f"{RESULTS}/config.yaml", *INPUTS]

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
