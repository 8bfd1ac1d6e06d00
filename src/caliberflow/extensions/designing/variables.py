"""What a design may move. Each variable is x = ln(value / its start)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError


class Rates:
    """Chosen rates, or all that are not zero."""

    def __init__(self, model: Model, chosen: tuple[Any, ...] | None) -> None:
        self.model, self.base = model, model.network()
        topology, rate = model.topology, self.base.rate
        if chosen is None:
            self.places = np.flatnonzero(rate)
        elif len(chosen) == len(rate) and all(isinstance(x, bool | np.bool_) for x in chosen):
            self.places = np.flatnonzero(chosen)
        else:
            self.places = np.unique([e for which in chosen for e in topology.find(which)]).astype(
                int
            )
        self.names = [topology.name(e) for e in self.places.tolist()]
        self.start = rate[self.places]
        places = np.arange(len(self.places)), self.places
        self.selection = csr_array(
            (np.ones(len(self.places)), places), (len(self.places), len(rate))
        )

    def network(self, x: Floats) -> Network:
        rate = self.base.rate.copy()
        rate[self.places] *= np.exp(x)
        return self.base.with_rates(rate)

    def jacobian(self, x: Floats, network: Network) -> Any:
        """Return ∂ln k/∂x as [variable, transition]."""
        return self.selection

    def moved(self, x: Floats) -> Model:
        """Return the model with each formula scaled, so that its parameters still act."""
        transitions, rate = list(self.model.transitions), self.network(x).rate
        for e, factor in zip(self.places, np.exp(x).tolist(), strict=True):
            old = transitions[e].rate
            new = (
                Formula.parse(f"{factor!r} * ({old.text})")
                if old.names
                else Formula.number(rate[e])
            )
            transitions[e] = transitions[e]._replace(rate=new)
        return replace(self.model, transitions=tuple(transitions))


class Parameters:
    """Chosen parameters of a model. Each keeps its sign."""

    def __init__(self, model: Model, chosen: tuple[str, ...]) -> None:
        model.require_parameters(chosen)
        self.model, self.names = model, list(dict.fromkeys(chosen))
        self.start = np.array([model.parameters[name] for name in self.names])

    def values(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.names, (self.start * np.exp(x)).tolist(), strict=True))

    def network(self, x: Floats) -> Network:
        return self.model.network(self.values(x))

    def jacobian(self, x: Floats, network: Network) -> Any:
        slopes = self.model.jacobian(self.names, self.values(x)) * (self.start * np.exp(x))
        return csr_array(slopes.T / np.where(network.rate > 0, network.rate, np.inf))

    def moved(self, x: Floats) -> Model:
        return self.model.with_parameters(self.values(x))


def variables(model: Model, rates: Any, parameters: Any) -> Rates | Parameters:
    chosen = Rates(model, rates) if parameters is None else Parameters(model, parameters)
    if not chosen.names:
        raise InputError("the design has nothing to vary")
    if not chosen.start.all():
        name = chosen.names[int(np.abs(chosen.start).argmin())]
        raise InputError(f"{name} is zero, so no factor can move it; start it at another value")
    return chosen
