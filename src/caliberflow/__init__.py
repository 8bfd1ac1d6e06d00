"""Means, noise sources and exact gradients of Markov jump networks.

Each name loads its module on first use, so that drawing a figure does not wait for the engine.
"""

import sys
from importlib import import_module
from typing import Any

from caliberflow.released.paths import MOVED, Forwarder

__version__ = "1.1.0"

_HOMES = {
    "Network": "core.network",
    "Observable": "core.network",
    "analyze": "core.analysis",
    "covariance": "core.analysis",
    "Statistics": "core.analysis",
    "cumulants": "dynamics.cumulants",
    "spectrum": "dynamics.spectrum",
    "transient": "dynamics.transient",
    "passage": "dynamics.waits",
    "sojourn": "records.apparent",
    "interval": "dynamics.waits",
    "InputError": "errors",
    "InputWarning": "errors",
    "PrecisionWarning": "errors",
    "TooLargeError": "errors",
    "UndefinedError": "errors",
    "affinities": "core.cycles",
    "cycle_basis": "core.cycles",
    "Basis": "methods.rim",
    "randomness_gradient": "methods.gradients",
    "simulate": "methods.gillespie",
    "theta_chain": "core.families",
    "all_to_all": "core.families",
    "random_network": "core.families",
    "read_model": "files.model_file",
    "write_model": "files.model_writer",
    "Model": "models.model",
    "from_matrix": "files.adapters",
    "from_networkx": "files.adapters",
    "from_table": "files.adapters",
    "design": "designing.search",
    "Design": "designing.result",
    "fit": "fitting.search",
    "Fit": "fitting.result",
    "Record": "records.record",
    "read_record": "records.readers",
    "simulate_record": "records.simulation",
    "likelihood": "records.likelihood",
    "Dwells": "records.dwells",
    "Course": "courses.course",
}
__all__ = list(_HOMES)
sys.meta_path.insert(0, Forwarder())


def __getattr__(name: str) -> Any:
    if name in MOVED:
        return import_module(f"caliberflow.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'caliberflow' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"caliberflow.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
