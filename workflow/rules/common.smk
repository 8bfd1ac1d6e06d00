# Paths, and the helpers that the rules share.

import math
import os
import re
import shlex
import sys
from pathlib import Path

from caliberflow.files.model_file import read_network
from caliberflow.runs import config as configuration
from caliberflow.runs.config import SIZES
from caliberflow.runs.freshness import lookup
from caliberflow.runs.schema import values_of

PROJECT = Path(workflow.basedir)
RESULTS, FIGURES = f"results/{config['run']}", f"figures/{config['run']}"
STYLE, MOTOR = config["figures"]["style"], config["kinesin"]["model"]
FILES = {name: at[key] for name, (at, key) in configuration.file_settings(config).items()}
RECORDED = configuration.relocated(config, "inputs")
SETTINGS = [f"{RESULTS}/config.yaml", *(f"{RESULTS}/inputs/{name}" for name in FILES)]

# Snakemake does not quote the interpreter's path, so one with a space is found through PATH.
if shlex.quote(sys.executable) != sys.executable:
    os.environ.update(PATH=os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()]))
    sys.executable = os.path.basename(sys.executable)

try:
    MODELS = {name: read_network(**at) for name, at in config["networks"].items()}
    ROWS = {
        "kinesin": math.prod(len(values_of(config["kinesin"][k])) for k in ("atp_uM", "load_pN")),
        "ensemble": config["ensemble"]["networks"],
        **{
            f"networks/{name}/sweep": math.prod(map(len, model.sweep.values()))
            for name, model in MODELS.items()
            if model.sweep
        },
    }
    CHUNKS = {table: configuration.chunks(n, config["chunk_rows"]) for table, n in ROWS.items()}
except InputError as error:
    raise SystemExit(f"caliberflow: {error}") from None


wildcard_constraints:
    family="theta_chain|all_to_all",
    size=r"\d+",
    rows=r"\d+-\d+",
    name="[^/]+",
    table="|".join(map(re.escape, CHUNKS)),


def tables(*names, folder=RESULTS):
    return {name: f"{folder}/{name}.csv" for name in names}


def settings(*names):
    """The settings that a job may read, by name. A name may hold wildcards."""

    def values(wildcards):
        filled = (name.format(**wildcards) for name in names)
        return {name: lookup(RECORDED, name) for name in filled}

    return values


def logs(job):
    return {"text": f"{RESULTS}/logs/{job}.log", "record": f"{RESULTS}/provenance/{job}.json"}


def needs(size=0, seconds=0):
    """The resources of a job whose data take `size` bytes. Either may depend on the wildcards."""

    def of(value, wildcards):
        return value(wildcards) if callable(value) else value

    return {
        "mem_mb": lambda wildcards: 1000 + math.ceil(1.5 * of(size, wildcards) / 1e6),
        "runtime": lambda wildcards: 5 + math.ceil(3 * of(seconds, wildcards) / 60),
    }


def rows_in(wildcards):
    first, stop = map(int, wildcards.rows.split("-"))
    return stop - first


def parts_of(wildcards):
    return [f"{RESULTS}/parts/{wildcards.table}/{rows}.csv" for rows in CHUNKS[wildcards.table]]


def figure(name, category="Figures of the paper"):
    caption = f"../report/{name}.rst"
    png = report(f"{FIGURES}/{name}.png", caption, category, labels={"figure": name})
    return {"pdf": f"{FIGURES}/{name}.pdf", "png": png}


def page(name):
    path, caption = f"{RESULTS}/pages/{name}.html", f"../report/{name}.rst"
    return report(path, caption, name.capitalize(), labels={"page": name})


def motor_if_needed(wildcards):
    return [MOTOR] if wildcards.family == "theta_chain" else []


def timing_threads(wildcards):
    """Every local core. On a cluster the node is exclusive instead, and has an unknown number."""
    local = workflow.local_exec and not workflow.remote_exec
    cores = workflow.resource_settings.cores
    return cores if local and cores else config["timing"]["blas_threads"]


def timings_of(wildcards):
    sizes = config[wildcards.family][SIZES[wildcards.family]]
    return [f"{RESULTS}/parts/{wildcards.family}/{size}.csv" for size in sizes]


def timing_bytes(wildcards):
    return configuration.timing_bytes(wildcards.family, int(wildcards.size))


def timing_seconds(wildcards):
    rates = configuration.rates_timed(wildcards.family, int(wildcards.size))
    koza = min(
        2e-8 * rates * int(wildcards.size) ** 3 + 0.02 * rates, config["timing"]["whole_seconds"]
    )
    return 2e-10 * rates**3 + 2 * koza + 8 * config["timing"]["repeat_seconds"]


def reach_bytes(wildcards):
    sizes = {family: max(config["reach"][key]) for family, key in SIZES.items()}
    return max(configuration.reach_bytes(family, size) for family, size in sizes.items())


def network_file(wildcards):
    return config["networks"][wildcards.name]["path"]


def network_bytes(wildcards):
    """Room for the tables, and for a factorization that fills in up to 20,000 states."""
    topology = MODELS[wildcards.name].topology
    return 4000 * len(topology) + 24 * min(topology.size, 20_000) ** 2


def network_seconds(wildcards):
    """A generous time for one analysis."""
    topology = MODELS[wildcards.name].topology
    return 1e-6 * len(topology) + 1e-10 * min(topology.size, 20_000) ** 3


STUDY = ("observables", "states", "transitions", "cycles", "noise", "groups", "parameters")


def network_tables(name):
    model, folder = MODELS[name], f"{RESULTS}/networks/{name}"
    names = [
        *STUDY,
        *["sweep"] * bool(model.sweep),
        *["design", "design_variables"] * bool(model.goal),
    ]
    return [
        *tables(*names, folder=folder).values(),
        *[f"{folder}/designed.yaml"] * bool(model.goal),
    ]


def network_figures(name):
    kinds = ["network", "ranking", *["sweep"] * bool(MODELS[name].sweep)]
    return [f"{FIGURES}/networks/{name}/{kind}.{end}" for kind in kinds for end in ("pdf", "png")]


def tables_for_figure(wildcards):
    names = [*STUDY, *["sweep"] * (wildcards.kind == "sweep")]
    return list(tables(*names, folder=f"{RESULTS}/networks/{wildcards.name}").values())


def print_summary():
    verdicts = Path(RESULTS, "verdicts.txt")
    if verdicts.exists() and any(job.rule.name == "claims" for job in workflow.dag.jobs):
        print(verdicts.read_text(encoding="utf-8"))
    for what, path in (("Figures", FIGURES), ("Tables", RESULTS), ("Archive", f"{RESULTS}.zip")):
        if Path(path).exists():
            print(f"{what}: {path}")


FIGURE_NAMES = [f"fig{n}" for n in "1 2 3 4 S1 S2 S3 S4 X1 X2 X3 X4".split()]
NETWORK_TABLES = [path for name in MODELS for path in network_tables(name)]
NETWORK_FIGURES = [path for name in MODELS for path in network_figures(name)]
UNTIMED_TABLES = [
    *tables("kinesin", "stall", "ensemble", "identities", "accuracy").values(),
    *tables("frontier", "frontier_rates", "motor_states", "motor_transitions").values(),
    *tables("example_states", "example_transitions", "example_matrices").values(),
    *NETWORK_TABLES,
    *SETTINGS,
]
EVERYTHING = [
    *UNTIMED_TABLES,
    *tables("theta_chain", "theta_chain_fits", "all_to_all", "all_to_all_fits").values(),
    *tables("reach", "claims").values(),
    f"{RESULTS}/verdicts.txt",
    *(f"{FIGURES}/{name}.{end}" for name in FIGURE_NAMES for end in ("pdf", "png")),
    *NETWORK_FIGURES,
]
