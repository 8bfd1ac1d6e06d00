"""Four ways to the gradient of the randomness, behind one interface."""

from collections.abc import Callable
from functools import partial

from caliberflow import koza, rim
from caliberflow.analysis import analyze
from caliberflow.arrays import Floats
from caliberflow.errors import InputError, suggestion
from caliberflow.network import Network, Observable

METHODS: dict[str, Callable[[Network, Observable], Floats]] = {
    "adjoint": lambda network, observable: analyze(network, observable).randomness_gradient,
    "rim": rim.randomness_gradient,
    "koza": koza.randomness_gradient,
    "koza_dense": partial(koza.randomness_gradient, dense=True),
}


def randomness_gradient(
    network: Network, observable: Observable, method: str = "adjoint"
) -> Floats:
    """Return ∂r/∂ln k for each transition. Only `adjoint` checks its own error."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}{suggestion(method, METHODS)}")
    return METHODS[method](network, observable)
