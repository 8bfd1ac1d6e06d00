"""Let a model stand for its network, and a name for one of its observables."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from caliberflow.core.network import Network, Observable
from caliberflow.errors import InputError


@runtime_checkable
class Named(Protocol):
    """What is needed here of a `Model`, whose module builds on this one."""

    @property
    def levels(self) -> Mapping[str, list[str]]: ...

    def network(self, points: Mapping[str, Any] | None = None) -> Network: ...

    def observable(self, name: str) -> Observable: ...

    def start_weights(self) -> dict[str, float] | None: ...


def network_of(given: Network | Named, conditions: Mapping[str, Any] | None = None) -> Network:
    """Return a network as it is, or a model's at its own parameters and some conditions."""
    if isinstance(given, Network):
        return given
    if not isinstance(given, Named):
        raise InputError(f"expected a network or a model, not {given!r:.80}")
    if any(isinstance(value, str) or np.ndim(value) for value in (conditions or {}).values()):
        raise InputError("conditions that vary, or that are formulas, need a fit")
    return given.network(conditions)


def observable_of(given: Network | Named, observable: Observable | str) -> Observable:
    """Return an observable as it is, or the model's of that name."""
    if not isinstance(observable, str):
        return observable
    model = given.model if isinstance(given, Network) else given
    if model is None:
        raise InputError(
            f"expected an observable, such as net.current(a, b), not {observable!r}; only a "
            "model knows its observables by name"
        )
    return model.observable(observable)


def resolved(
    given: Network | Named,
    observable: Observable | str,
    conditions: Mapping[str, Any] | None = None,
) -> tuple[Network, Observable]:
    return network_of(given, conditions), observable_of(given, observable)


def levels_of(given: Network | Named, levels: Mapping[Any, Any] | None) -> Mapping[Any, Any]:
    """Return the levels of a record as they are given, or else the model's own."""
    if levels is not None:
        return levels
    if isinstance(given, Network) or not given.levels:
        raise InputError("there are no levels; give them, or a model whose file has `levels`")
    return given.levels
