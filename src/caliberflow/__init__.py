"""Means, noise sources and exact gradients of Markov jump networks.

Each name loads its module on first use, so that drawing a figure does not wait for the engine.
"""

import sys
from importlib import import_module
from typing import Any

from caliberflow.released.forwarder import Forwarder
from caliberflow.released.paths import MOVED

__version__ = "1.2.0"

_HOMES = {
    "Network": "core.network",
    "Observable": "core.network",
    "analyze": "core.analysis",
    "covariance": "core.analysis",
    "Statistics": "core.analysis",
    "cumulants": "extensions.dynamics.cumulants",
    "spectrum": "extensions.dynamics.spectrum",
    "transient": "extensions.dynamics.transient",
    "passage": "extensions.dynamics.waits",
    "sojourn": "extensions.records.apparent",
    "interval": "extensions.dynamics.waits",
    "InputError": "errors",
    "InputWarning": "errors",
    "PrecisionWarning": "errors",
    "TooLargeError": "errors",
    "UndefinedError": "errors",
    "affinities": "core.cycles",
    "cycle_basis": "core.cycles",
    "Basis": "core.methods.rim",
    "randomness_gradient": "core.methods.gradients",
    "simulate": "core.methods.gillespie",
    "theta_chain": "core.families",
    "all_to_all": "core.families",
    "random_network": "core.families",
    "read_model": "extensions.formats.networks.read",
    "write_model": "extensions.formats.networks.write",
    "Model": "core.models.model",
    "from_matrix": "extensions.formats.networks.adapters",
    "from_networkx": "extensions.formats.networks.adapters",
    "from_table": "extensions.formats.networks.adapters",
    "design": "extensions.designing.search",
    "Design": "extensions.designing.result",
    "front": "extensions.designing.fronts",
    "Front": "extensions.designing.fronts",
    "fit": "extensions.fitting.search",
    "Fit": "extensions.fitting.result",
    "Record": "extensions.records.record",
    "read_record": "extensions.records.readers",
    "simulate_record": "extensions.records.simulation",
    "likelihood": "extensions.records.likelihood",
    "Dwells": "extensions.records.dwells",
    "Course": "extensions.courses.course",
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
