# What the rules look up: files that depend on the config, and the size of each job's work.

import math
import re

from caliberflow.core.io.detect import is_model_file
from caliberflow.core.models.range_size import count_values
from caliberflow.errors import InputError
from caliberflow.runs import sizes
from caliberflow.runs.config import fits_of
from caliberflow.runs.fit_outputs import ALL_FIT_TABLES, figure_names
from caliberflow.runs.messages import plain_errors
from caliberflow.runs.network_outputs import DESIGN, FRONT, TABLES_OF_FIGURE
from caliberflow.runs.provenance import copies_of, file_paths

MOTOR_UNITS = "paper/kinesin/units.py"
DECOMPOSITION = "paper/kinesin/decomposition.py"
MOTOR_TABLES = ["paper/kinesin/table.py", MOTOR_UNITS]
MOTOR_FIGURE = ["paper/kinesin/figure.py", "paper/kinesin/diagram.py", DECOMPOSITION, MOTOR_UNITS]
MATRIX_FIGURES = ["paper/theory/figure.py", "paper/theory/matrices.py"]
PLOTS = ["extensions/plots", DECOMPOSITION]
# The extensions that compute. A fingerprint names these where a job may call on any of them.
SOLVERS = [
    "extensions/courses",
    "extensions/designing",
    "extensions/dynamics",
    "extensions/fitting",
    "extensions/formats",
    "extensions/models",
    "extensions/records",
    "extensions/responses",
    "extensions/stepping",
    "extensions/study",
    MOTOR_UNITS,  # for measured points
]

# The motor of Fig. 2, and the example of Fig. 1, as model files.
FIG2_MOTOR = config["kinesin"]["model"]
if config["kinesin"]["fit"]:
    FIG2_MOTOR = "<results>/kinesin_fit/fitted.yaml"
# The settings that a user's points for Fig. 2 depend on.
MEASUREMENTS = ["kinesin.model", "kinesin.parameters", "kinesin.measurements"]
if config["kinesin"].get("files"):
    MEASUREMENTS.append("kinesin.files")
EXAMPLE = config["example"]["model"]
if not is_model_file(EXAMPLE):
    EXAMPLE = "<results>/parts/example.yaml"

FITS = fits_of(config)
with plain_errors():
    NETWORKS = {name: PLAN.outline(entry) for name, entry in config["networks"].items()}

    # The long tables, which are computed in chunks of rows.
    ROWS = {"kinesin": sizes.kinesin_rows(config), "ensemble": config["ensemble"]["networks"]}
    for name, outline in NETWORKS.items():
        if outline.sweep:
            ROWS[f"networks/{name}/sweep"] = math.prod(outline.sweep)
    CHUNKS = {table: sizes.chunks(rows, config["chunk_rows"]) for table, rows in ROWS.items()}
    VARIANTS = sizes.count_variants(config)

# What each wildcard may be. A rule names its own, as global constraints would bind users' rules.
WILDCARDS = {
    "family": "|".join(sizes.SIZES),
    "fit": "kinesin_fit|fits/[^/]+",
    "kind": "|".join(TABLES_OF_FIGURE),
    "name": "[^/]+",
    "part": "(-gradients)?",
    "request": r"\w+",
    "rows": r"\d+-\d+",
    "size": r"\d+",
    "table": "|".join(map(re.escape, CHUNKS)),
    "variant": r"\d+",
    "view": "fit(_[a-z]+)?",
}


def constraints(*names):
    return {name: WILDCARDS[name] for name in names}


def megabytes(data_bytes):
    """Return the memory for Python with its packages, and for some data with room to spare."""
    return 1000 + math.ceil(1.5 * data_bytes / 1e6)


def minutes(seconds):
    """Return the time to start, and to do some work on a node that is three times slower."""
    return 5 + math.ceil(3 * seconds / 60)


def named_tables(*names):
    return {name: f"<results>/{name}.csv" for name in names}


def rows_in(wildcards):
    first, stop = map(int, wildcards.rows.split("-"))
    return stop - first


def timing_threads(wildcards):
    """Return every local core. On a cluster the node is exclusive instead."""
    if PLAN.invocation.is_local and PLAN.invocation.cores:
        return PLAN.invocation.cores
    return config["timing"]["blas_threads"]


def timing_megabytes(wildcards):
    """Return the memory of a timing, and refuse one that cannot fit on this machine."""
    family, size = wildcards.family, int(wildcards.size)
    if PLAN.invocation.starts_jobs_here:
        with plain_errors():
            sizes.check_timing(family, size)
    return megabytes(sizes.timing_bytes(family, size))


def timing_minutes(wildcards):
    size, timing = int(wildcards.size), config["timing"]
    rates = sizes.rates_timed(wildcards.family, size)
    rim = 2e-10 * rates**3
    koza = min(2e-8 * rates * size**3 + 0.02 * rates, timing["whole_seconds"])
    return minutes(rim + 2 * koza + 8 * timing["repeat_seconds"])


def reach_megabytes(wildcards):
    """Return the memory for the largest size, and refuse one that cannot fit on this machine."""
    if PLAN.invocation.starts_jobs_here:
        with plain_errors():
            sizes.check_reach(config)
    largest = {family: max(config["reach"][key]) for family, key in sizes.SIZES.items()}
    return megabytes(max(sizes.reach_bytes(family, size) for family, size in largest.items()))


def timing_settings(wildcards):
    if wildcards.family == "theta_chain":
        return settings("timing", "kinesin.model", "theta_chain.seed", "theta_chain.jitter")
    return settings("timing", "all_to_all.seed", "all_to_all.decades")


def timings_of(wildcards):
    family = wildcards.family
    return [f"<results>/parts/{family}/{size}.csv" for size in config[family][sizes.SIZES[family]]]


def variant_parts(wildcards):
    if not VARIANTS:
        with plain_errors():
            raise InputError("config: kinesin.variants is empty; try {theta: [0.2, 0.3, 0.5]}")
    return [f"<results>/parts/variants/{number}.csv" for number in range(1, VARIANTS + 1)]


def network_file(wildcards):
    return config["networks"][wildcards.name]["path"]


def request_tables(name, request):
    tables = NETWORKS[name].dynamics[request]
    return [f"<results>/networks/{name}/dynamics/{table}.csv" for table in tables]


def network_tables(name):
    return [f"<results>/networks/{name}/{file}" for file in NETWORKS[name].tables]


def network_figures(name):
    kinds = NETWORKS[name].figures
    return [f"<figures>/networks/{name}/{kind}.{end}" for kind in kinds for end in ("pdf", "png")]


def tables_for_figure(wildcards):
    tables = TABLES_OF_FIGURE[wildcards.kind]
    return [f"<results>/networks/{wildcards.name}/{table}.csv" for table in tables]


def network_threads(wildcards):
    """Only a large network gains from more. Snakemake gives no more than there are cores."""
    return 8 if NETWORKS[wildcards.name].transitions > 100_000 else 1


def network_bytes(wildcards):
    """Return the room for the tables, and for a factorization that fills in up to 20,000 states."""
    outline = NETWORKS[wildcards.name]
    return 4000 * outline.transitions + 24 * min(outline.states, 20_000) ** 2


def network_seconds(wildcards):
    """Return a generous time for one analysis."""
    outline = NETWORKS[wildcards.name]
    return 1e-6 * outline.transitions + 1e-10 * min(outline.states, 20_000) ** 3


def design_minutes(wildcards):
    return minutes(1e5 * (5e-4 + network_seconds(wildcards)) * NETWORKS[wildcards.name].searches)


def fit_settings(wildcards):
    if wildcards.fit == "kinesin_fit":
        return settings("kinesin.fit", *MEASUREMENTS)
    return settings(f"fits.{Path(wildcards.fit).name}")


def fit_tables(fit):
    return [f"<results>/{fit}/{table}.csv" for table in ALL_FIT_TABLES]


def fit_figures(fit):
    if FITS[fit].get("is_points"):
        kinds = ["table"]
    elif FITS[fit].get("files"):
        from caliberflow.extensions.fitting.experiment_lists import read_kinds

        kinds = read_kinds(FITS[fit]["data"]["path"], FITS[fit]["data"]["encoding"])
    else:
        from caliberflow.runs.checks import kind_of_table

        kinds = [kind_of_table(FITS[fit])]
    return [
        f"<figures>/{fit}/{view}.{end}" for view in figure_names(kinds) for end in ("pdf", "png")
    ]
