# The memory, time and threads that a job asks for, by the size of its work.

import math

from caliberflow.runs.config import SIZES


def needs(size=0, seconds=0):
    """The resources of a job whose data take `size` bytes. Either may depend on the wildcards."""

    def of(value, wildcards):
        return value(wildcards) if callable(value) else value

    return {
        "mem_mb": lambda wildcards: 1000 + math.ceil(1.5 * of(size, wildcards) / 1e6),
        "runtime": lambda wildcards: 5 + math.ceil(3 * of(seconds, wildcards) / 60),
    }


def timing_threads(wildcards):
    """Every local core. On a cluster the node is exclusive instead, and has an unknown number."""
    if INVOCATION.is_local and INVOCATION.cores:
        return INVOCATION.cores
    return config["timing"]["blas_threads"]


def timing_fits(wildcards):
    """Refuse a timing that cannot fit, before any job starts. A cluster decides for itself."""
    if INVOCATION.is_local:
        configuration.check_timing(wildcards.family, int(wildcards.size))


def reach_fits(wildcards):
    if INVOCATION.is_local:
        configuration.check_reach(config)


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


def network_bytes(wildcards):
    """Room for the tables, and for a factorization that fills in up to 20,000 states."""
    topology = MODELS[wildcards.name].topology
    return 4000 * len(topology) + 24 * min(topology.size, 20_000) ** 2


def network_seconds(wildcards):
    """A generous time for one analysis."""
    topology = MODELS[wildcards.name].topology
    return 1e-6 * len(topology) + 1e-10 * min(topology.size, 20_000) ** 3
