"""The waiting times that a model names under `dynamics`."""

from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.extensions.dynamics.renewal import Wait
from caliberflow.extensions.dynamics.waits import (
    Definition,
    checked,
    interval_of,
    passage_of,
    sojourn_of,
    wait_for,
)
from caliberflow.extensions.models.dynamics_requests import Request
from caliberflow.extensions.models.observables import observable_name, observables_of


def definition_of(model: Model, request: Request, network: Network) -> Definition:
    if request.kind == "passage":
        return passage_of(network, *request.start_and_ends)
    if request.kind == "sojourn":
        return sojourn_of(network, request.states)
    return interval_of(network, observables_of(model)[observable_name(model, request)])


def unchecked_wait(model: Model, request: Request, network: Network) -> Wait:
    return wait_for(network, definition_of(model, request, network))


def wait_of(model: Model, request: Request, network: Network) -> Wait:
    return checked(unchecked_wait(model, request, network), f"the {request.kind}")
