"""Means, noise sources and exact gradients of Markov jump networks.

Each name loads its module on first use, so that drawing a figure does not wait for the engine.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from caliberflow.released.forwarder import Forwarder
from caliberflow.released.paths import MOVED

# A type checker reads these. At run time, `_HOMES` serves the same names when they are first used.
if TYPE_CHECKING:
    from caliberflow.core.analysis import Statistics, analyze, covariance
    from caliberflow.core.cycles import affinities, cycle_basis
    from caliberflow.core.families import all_to_all, random_network, theta_chain
    from caliberflow.core.methods.gillespie import simulate
    from caliberflow.core.methods.gradients import randomness_gradient
    from caliberflow.core.methods.rim import Basis
    from caliberflow.core.models.model import Model
    from caliberflow.core.network import Network, Observable
    from caliberflow.errors import (
        InputError,
        InputWarning,
        PrecisionWarning,
        TooLargeError,
        UndefinedError,
    )
    from caliberflow.extensions.courses.course import Course
    from caliberflow.extensions.designing.fronts import Front, front
    from caliberflow.extensions.designing.result import Design
    from caliberflow.extensions.designing.search import design
    from caliberflow.extensions.dynamics.cumulants import cumulants
    from caliberflow.extensions.dynamics.spectrum import spectrum
    from caliberflow.extensions.dynamics.transient import transient
    from caliberflow.extensions.dynamics.waits import interval, passage
    from caliberflow.extensions.fitting.result import Fit
    from caliberflow.extensions.fitting.search import fit
    from caliberflow.extensions.formats.networks.adapters import (
        from_matrix,
        from_networkx,
        from_table,
    )
    from caliberflow.extensions.formats.networks.read import read_model
    from caliberflow.extensions.formats.networks.write import write_model
    from caliberflow.extensions.records.apparent import sojourn
    from caliberflow.extensions.records.dwells import Dwells
    from caliberflow.extensions.records.likelihood import likelihood
    from caliberflow.extensions.records.readers import read_record
    from caliberflow.extensions.records.record import Record
    from caliberflow.extensions.records.simulation import simulate_record
    from caliberflow.extensions.stepping.motion import Motion, motion
    from caliberflow.extensions.stepping.simulation import simulate_steps
    from caliberflow.extensions.stepping.steps import Steps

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
    "motion": "extensions.stepping.motion",
    "Motion": "extensions.stepping.motion",
    "Steps": "extensions.stepping.steps",
    "simulate_steps": "extensions.stepping.simulation",
}
__all__ = [
    "Basis",
    "Course",
    "Design",
    "Dwells",
    "Fit",
    "Front",
    "InputError",
    "InputWarning",
    "Model",
    "Motion",
    "Network",
    "Observable",
    "PrecisionWarning",
    "Record",
    "Statistics",
    "Steps",
    "TooLargeError",
    "UndefinedError",
    "affinities",
    "all_to_all",
    "analyze",
    "covariance",
    "cumulants",
    "cycle_basis",
    "design",
    "fit",
    "from_matrix",
    "from_networkx",
    "from_table",
    "front",
    "interval",
    "likelihood",
    "motion",
    "passage",
    "random_network",
    "randomness_gradient",
    "read_model",
    "read_record",
    "simulate",
    "simulate_record",
    "simulate_steps",
    "sojourn",
    "spectrum",
    "theta_chain",
    "transient",
    "write_model",
]
sys.meta_path.insert(0, Forwarder())


def _load(name: str) -> Any:
    if name in MOVED:
        return import_module(f"caliberflow.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'caliberflow' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"caliberflow.{_HOMES[name]}"), name)
    return globals()[name]


if not TYPE_CHECKING:  # or a type checker would accept any name, misspelt ones too
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
