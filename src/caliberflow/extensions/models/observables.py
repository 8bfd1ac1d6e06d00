"""What is counted in a model, whether or not its file says."""

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import has_steady_state
from caliberflow.core.cycles import cycle_walks
from caliberflow.core.models.model import Model
from caliberflow.core.network import Observable
from caliberflow.extensions.models.dynamics_requests import Request

MOST_GROUPS = 100  # that get a column of their own in a table


def starts_only(model: Model) -> bool:
    """Tell whether a model has no single steady state, and asks for what follows a start."""
    asked = any(request.from_a_start for request in model.dynamics.values())
    if model.start:
        asked = asked or any(request.kind == "transient" for request in model.dynamics.values())
    return asked and not has_steady_state(model.network())


def observables_of(model: Model, flux: Floats | None = None) -> dict[str, Observable]:
    """Return the file's observables, or else what the first one-way step or cycle carries."""
    if model.observables:
        return dict(model.observables)
    network = model.network()
    reverse = model.topology.reverse
    if flux is None:
        flux = network.rate if starts_only(model) else model.flux()
    on_cycles = [int(np.minimum(w, reverse[w]).min()) for w in cycle_walks(network, most=100)]
    one_way = np.flatnonzero(network.one_way() & (flux > 0)).tolist()
    e = min(one_way or on_cycles or [0])
    kind = "current" if on_cycles and not one_way else "flux"
    # Only this channel counts: over parallel ones, a net current can be zero by conservation.
    jumps = np.zeros(len(flux))
    if kind == "current":
        e = e if flux[e] >= flux[reverse[e]] else int(reverse[e])
        jumps[reverse[e]] = -1
    jumps[e] = 1
    source = model.topology.source
    target = model.topology.target
    alone = np.count_nonzero((source == source[e]) & (target == target[e])) == 1
    name = model.topology.arrow(e) if alone else model.topology.name(e)
    return {f"{kind} {name}": network.observable(jumps)}


def observable_name(model: Model, request: Request) -> str:
    return request.observable or next(iter(observables_of(model)))


def named_or_first(model: Model, name: str | None) -> tuple[str, Observable]:
    """Return the observable of some name with that name, or else the model's first."""
    return (name, model.observable(name)) if name else next(iter(observables_of(model).items()))
