"""Means, noise sources and exact gradients of Markov jump networks.

Each name loads its module on first use, so that drawing a figure does not wait for the engine.
"""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

_HOMES = {
    "Network": "network",
    "Observable": "network",
    "analyze": "analysis",
    "covariance": "analysis",
    "Statistics": "analysis",
    "InputError": "errors",
    "InputWarning": "errors",
    "PrecisionWarning": "errors",
    "TooLargeError": "errors",
    "UndefinedError": "errors",
    "affinities": "cycles",
    "cycle_basis": "cycles",
    "Basis": "rim",
    "randomness_gradient": "methods",
    "simulate": "gillespie",
    "theta_chain": "generators",
    "all_to_all": "generators",
    "random_network": "generators",
    "read_model": "files.model_file",
    "write_model": "files.model_file",
    "Model": "model",
    "from_matrix": "adapters",
    "from_networkx": "adapters",
    "from_table": "adapters",
    "design": "designing.search",
    "Design": "designing.result",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'caliberflow' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"caliberflow.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
