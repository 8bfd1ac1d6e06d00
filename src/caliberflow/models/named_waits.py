"""The waiting times that a model names under `dynamics`."""

from caliberflow.core.network import Network
from caliberflow.dynamics.waits import Wait, interval, passage, sojourn
from caliberflow.models.model import Model
from caliberflow.models.observables import observable_name, observables_of
from caliberflow.models.requests import Request


def wait_of(model: Model, request: Request, network: Network) -> Wait:
    if request.kind == "passage":
        return passage(network, request.states[0], request.states[1:])
    if request.kind == "sojourn":
        return sojourn(network, request.states)
    return interval(network, observables_of(model)[observable_name(model, request)])
