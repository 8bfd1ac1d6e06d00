"""The time-resolved results that a model asks for, as tables and as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model, point
from caliberflow.core.network import Network
from caliberflow.extensions.dynamics.cumulants import cumulants
from caliberflow.extensions.dynamics.named_waits import wait_of
from caliberflow.extensions.dynamics.spectrum import Spectrum, spectrum
from caliberflow.extensions.dynamics.transient import Transient, steady_conditions, transient
from caliberflow.extensions.models.dynamics_requests import WAITS, Request
from caliberflow.extensions.models.observables import MOST_GROUPS, observable_name, observables_of

MOMENTS = ("mean", "variance", "randomness")


class Answer(NamedTuple):
    """A time-resolved result, for JSON and as tables."""

    attributes: dict[str, Any]  # under their names in Python
    tables: list[pd.DataFrame]  # as `Request.tables` names them


def start_in_words(start: Any) -> str:
    if (conditions := steady_conditions(start)) is not None:
        return f"the steady state{point(conditions)}"
    return start if isinstance(start, str) else " or ".join(start)


def title(model: Model, request: Request) -> str:
    """Say in a few words what a request is of."""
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
    """Compute what a model asks for under `dynamics`."""
    by_kind = {"cumulants": of_cumulants, "spectrum": of_spectrum, "transient": of_transient}
    by_kind |= dict.fromkeys(WAITS, of_wait)
    with model.blamed():
        found, tables = by_kind[request.kind](model, request)
    tables[0] = tables[0].assign(label=title(model, request), unit=model.time_unit)
    return Answer(found, tables)


def inputs(model: Model, request: Request) -> tuple[Network, Any]:
    return model.network(), observables_of(model)[observable_name(model, request)]


def largest(prefix: str, columns: dict[str, Any], size: Any) -> dict[str, Any]:
    """Keep the columns whose `size` is largest somewhere, and add up the rest in one more."""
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


def public_fields(result: Any) -> dict[str, Any]:
    names = [field.name for field in fields(result) if not field.name.startswith("_")]
    return {name: getattr(result, name) for name in names}


def spectrum_table(found: Spectrum, groups: Mapping[str, list[int]]) -> pd.DataFrame:
    """Return the density at each frequency, and the noise of each group of transitions."""
    density = np.ravel(found.density)
    by_transition = found.noise.reshape(len(density), -1)
    parts = {group: by_transition[:, members].sum(axis=1) for group, members in groups.items()}
    noise = largest("noise", parts, lambda part: part / np.where(density > 0, density, np.inf))
    return pd.DataFrame({"omega": found.omega.ravel(), "density": density, **noise})


def of_spectrum(model: Model, request: Request) -> Answer:
    found = spectrum(*inputs(model, request), request.points)
    response = {"real": found.response.real, "imaginary": found.response.imag}
    attributes = public_fields(found) | {"response": response}
    return Answer(attributes, [spectrum_table(found, model.groups)])


def start_of(model: Model, request: Request) -> Any:
    return request.start_and_ends[0] or model.start_weights()


def transient_table(found: Transient, states: Sequence[Any]) -> pd.DataFrame:
    """Return the moments and the largest occupancies at each time."""
    mean = np.ravel(found.mean)
    variance = np.ravel(found.variance)
    randomness = variance / np.where(mean == 0, np.nan, mean)
    moments = {"mean": mean, "variance": variance, "randomness": randomness}
    by_state = dict(zip(map(str, states), found.occupancy.reshape(len(mean), -1).T, strict=True))
    occupancies = largest("occupancy", by_state, abs)
    return pd.DataFrame({"time": found.time.ravel(), **moments, **occupancies})


def of_transient(model: Model, request: Request) -> Answer:
    network, observable = inputs(model, request)
    found = transient(network, observable, request.points, start_of(model, request))
    return Answer(public_fields(found), [transient_table(found, network.states)])


def wait_answer(wait: Any, names: Sequence[str], time: Floats | None = None) -> Answer:
    """Tabulate a wait at some times, or at its own. `names` are those of the transitions."""
    time = wait.times() if time is None else time
    survival, density = wait.curves(time)
    curves = {"time": time, "survival": survival, "density": density}
    moments = {name: getattr(wait, name) for name in MOMENTS}
    slopes = {"mean_gradient": wait.mean_gradient, "variance_gradient": wait.variance_gradient}
    chances = getattr(wait, "probability", {})  # an apparent stay has none
    ends = {str(state): np.asarray(chance) for state, chance in chances.items()}
    table = pd.DataFrame(curves | moments | largest("probability", ends, abs))
    return Answer(
        moments | slopes | {"probability": ends} | curves,
        [table, pd.DataFrame({"transition": names, **slopes})],
    )


def of_wait(model: Model, request: Request) -> Answer:
    network = model.network()
    return wait_answer(wait_of(model, request, network), network.names, request.points)
