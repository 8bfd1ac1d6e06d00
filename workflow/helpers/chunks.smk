# The rows of each long table, and the chunks that they are computed in.

import re

from caliberflow.core.models.ranges import values_of

MODELS = {}
with plain_errors():
    if config["networks"]:
        from caliberflow.extensions.formats.networks.read import read_network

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
UNTIMED.extend(tables(*CHUNKS).values())


def rows_in(wildcards):
    first, stop = map(int, wildcards.rows.split("-"))
    return stop - first


def parts_of(wildcards):
    return [f"{RESULTS}/parts/{wildcards.table}/{rows}.csv" for rows in CHUNKS[wildcards.table]]
