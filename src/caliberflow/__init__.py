"""Means, noise sources and exact gradients of Markov jump networks.

`import caliberflow` loads the network and the engine alone. The other names load on first use.
"""

from importlib import import_module
from typing import Any

from caliberflow.analysis import Statistics, analyze, covariance
from caliberflow.errors import InputError, PrecisionWarning, TooLargeError
from caliberflow.network import Network, Observable

__version__ = "1.0.0"

_HOMES = {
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
__all__ = [
    "InputError",
    "Network",
    "Observable",
    "PrecisionWarning",
    "Statistics",
    "TooLargeError",
    "analyze",
    "covariance",
]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'caliberflow' has no attribute {name!r}")
    return getattr(import_module(f"caliberflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
