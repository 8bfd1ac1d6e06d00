"""The time-resolved results that a model asks for, as tables and as plain data."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.core.models.dynamics_requests import WAITS, Request
from caliberflow.core.models.model import Model, point
from caliberflow.core.models.observables import MOST_GROUPS, observable_name, observables_of
from caliberflow.core.network import Network
from caliberflow.extensions.dynamics.cumulants import cumulants
from caliberflow.extensions.dynamics.spectrum import spectrum
from caliberflow.extensions.dynamics.transient import steady_conditions, transient
from caliberflow.extensions.study.named_waits import wait_of

MOMENTS = ("mean", "variance", "randomness")


class Answer(NamedTuple):
    attributes: dict[str, Any]  # under their names in Python
    tables: list[pd.DataFrame]  # as `Request.tables` names them


def start_in_words(start: Any) -> str:
    if (conditions := steady_conditions(start)) is not None:
        return f"the steady state{point(conditions)}"
    return start if isinstance(start, str) else " or ".join(start)


def title(model: Model, request: Request) -> str:
    start, ends = request.start_and_ends
    if request.kind == "passage":
        return f"passage from {start_in_words(start)} to {' or '.join(ends)}"
    if request.kind == "sojourn":
        return f"sojourn in {', '.join(request.states)}"
    words = f"{request.kind} of {observable_name(model, request)}"
    if start:
        return f"{words} from {start_in_words(start)}"
    if request.kind == "transient" and model.start_weights():
        return f"{words} from the initial amounts"
    return words


def answer(model: Model, request: Request) -> Answer:
    maker = {"cumulants": of_cumulants, "spectrum": of_spectrum, "transient": of_transient}
    with model.blamed():
        found, tables = (of_wait if request.kind in WAITS else maker[request.kind])(model, request)
    tables[0] = tables[0].assign(label=title(model, request), unit=model.time_unit)
    return Answer(found, tables)


def inputs(model: Model, request: Request) -> tuple[Network, Any]:
    return model.network(), observables_of(model)[observable_name(model, request)]


def largest(prefix: str, columns: dict[str, Any], size: Any) -> dict[str, Any]:
    """Name the columns that are largest by `size` somewhere, and add up the rest."""
    kept = {*sorted(columns, key=lambda name: -size(columns[name]).max())[:MOST_GROUPS]}
    named = {f"{prefix}: {name}": values for name, values in columns.items() if name in kept}
    rest = [values for name, values in columns.items() if name not in kept]
    return named | ({f"{prefix}: (all others)": np.sum(rest, axis=0)} if rest else {})


def of_cumulants(model: Model, request: Request) -> Answer:
    network, observable = inputs(model, request)
    found = cumulants(network, observable, request.order)
    orders = np.arange(request.order) + 1
    index = pd.MultiIndex.from_product([orders, network.names], names=["order", "transition"])
    gradients = pd.DataFrame({"gradient": found.gradient.ravel()}, index).reset_index()
    return Answer(vars(found), [pd.DataFrame({"order": orders, "value": found.value}), gradients])


def of_spectrum(model: Model, request: Request) -> Answer:
    found = spectrum(*inputs(model, request), request.points)
    groups = {group: found.noise[:, at].sum(axis=1) for group, at in model.groups.items()}
    noise = largest("noise", groups, lambda part: part / (found.density + 1e-300))
    table = pd.DataFrame({"omega": found.omega, "density": found.density, **noise})
    response = {"real": found.response.real, "imaginary": found.response.imag}
    return Answer(vars(found) | {"response": response}, [table])


def start_of(model: Model, request: Request) -> Any:
    return request.start_and_ends[0] or model.start_weights()


def of_transient(model: Model, request: Request) -> Answer:
    network, observable = inputs(model, request)
    found = transient(network, observable, request.points, start_of(model, request))
    randomness = found.variance / np.where(found.mean == 0, np.nan, found.mean)
    moments = {"mean": found.mean, "variance": found.variance, "randomness": randomness}
    states = dict(zip(map(str, network.states), found.occupancy.T, strict=True))
    table = pd.DataFrame({"time": found.time, **moments, **largest("occupancy", states, abs)})
    return Answer({field.name: getattr(found, field.name) for field in fields(found)}, [table])


def of_wait(model: Model, request: Request) -> Answer:
    network = model.network()
    wait = wait_of(model, request, network)
    time = wait.times() if request.points is None else request.points
    curves = dict(zip(("time", "survival", "density"), (time, *wait.curves(time)), strict=True))
    moments = {name: getattr(wait, name) for name in MOMENTS}
    slopes = {"mean_gradient": wait.mean_gradient, "variance_gradient": wait.variance_gradient}
    ends = {str(state): np.asarray(chance) for state, chance in wait.probability.items()}
    table = pd.DataFrame(curves | moments | largest("probability", ends, abs))
    return Answer(
        moments | slopes | {"probability": ends} | curves,
        [table, pd.DataFrame({"transition": network.names, **slopes})],
    )
