"""Four ways to the gradient of the randomness, behind one interface."""

from collections.abc import Callable
from functools import partial

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.by_name import Named, resolved
from caliberflow.core.methods import koza, rim
from caliberflow.core.network import Network, Observable
from caliberflow.errors import InputError, suggestion

METHODS: dict[str, Callable[[Network, Observable], Floats]] = {
    "adjoint": lambda network, observable: analyze(network, observable).randomness_gradient,
    "rim": rim.randomness_gradient,
    "koza": koza.randomness_gradient,
    "koza_dense": partial(koza.randomness_gradient, dense=True),
}


def randomness_gradient(
    network: Network | Named, observable: Observable | str, method: str = "adjoint"
) -> Floats:
    """Find the gradient of the randomness by any of the methods.

    Args:
        network, observable: As for `analyze`.
        method: "adjoint", the only one that checks its own error, "rim", "koza_dense" or "koza".

    Returns:
        ∂r/∂ln k for each transition.

    Raises:
        InputError: If the method is unknown, or cannot handle this network.

    >>> import caliberflow as cf
    >>> net = cf.Network(list("abbcca"), list("bacbac"), [2, 1, 2, 1, 2, 1])
    >>> cf.randomness_gradient(net, net.current("a", "b"), "rim").round(4)
    array([-0.4444,  0.4444, -0.4444,  0.4444, -0.4444,  0.4444])
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}{suggestion(method, METHODS)}")
    return METHODS[method](*resolved(network, observable))
