# The tables and figures that each of the user's networks gets.


from caliberflow.core.models.observables import starts_only

STUDY = (
    "observables",
    "states",
    "transitions",
    "cycles",
    "noise",
    "groups",
    "parameters",
    "quantities",
)


def request_tables(name, request):
    names = MODELS[name].dynamics[request].tables(request)
    return list(tables(*names, folder=f"{RESULTS}/networks/{name}/dynamics").values())


def network_tables(name):
    model, folder = MODELS[name], f"{RESULTS}/networks/{name}"
    names = [
        *STUDY * (not starts_only(model)),
        *["sweep"] * bool(model.sweep),
        *["design", "design_variables"] * bool(model.goal),
    ]
    return [
        *tables(*names, folder=folder).values(),
        *[f"{folder}/designed.yaml"] * bool(model.goal),
        *(path for request in model.dynamics for path in request_tables(name, request)),
    ]


def network_figures(name):
    model = MODELS[name]
    kinds = [] if starts_only(model) else ["network", "ranking", *["sweep"] * bool(model.sweep)]
    kinds += [f"dynamics/{request}" for request in model.dynamics]
    return [f"{FIGURES}/networks/{name}/{kind}.{end}" for kind in kinds for end in ("pdf", "png")]


def tables_for_figure(wildcards):
    names = [*STUDY, *["sweep"] * (wildcards.kind == "sweep")]
    return list(tables(*names, folder=f"{RESULTS}/networks/{wildcards.name}").values())


def network_file(wildcards):
    return config["networks"][wildcards.name]["path"]


NETWORK_TABLES = [path for name in MODELS for path in network_tables(name)]
NETWORK_FIGURES = [path for name in MODELS for path in network_figures(name)]


def network_threads(wildcards):
    """Only a large network gains from more. Snakemake gives no more than there are cores."""
    return 8 if len(MODELS[wildcards.name].topology) > 100_000 else 1
