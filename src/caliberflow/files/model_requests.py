"""The sections of a model file that ask for results, from observables to a design goal."""

import re
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, frozen
from caliberflow.core.network import Network, Observable
from caliberflow.errors import InputError
from caliberflow.files.nodes import Node
from caliberflow.models.goal import Goal
from caliberflow.models.model import Model
from caliberflow.models.ranges import grid, spaced
from caliberflow.models.requests import KINDS as DYNAMICS
from caliberflow.models.requests import WAITS, Request

KINDS = ("current", "traffic", "flux", "occupancy", "entropy_production", "jumps", "dwell")
OPTIONS = {
    "order": ["cumulants"],
    "omega": ["spectrum"],
    "start": ["transient"],
    "time": ["transient", *WAITS],
}
MOST_SWEPT_RATES = 10**9  # points × transitions


def read_observable(model: Model, name: str, node: Node) -> Observable:
    network = Network.on(model.topology, np.ones(len(model.transitions)))
    entry = node.mapping(f"the observable {name!r}", KINDS)
    if not entry or (len(entry) > 1 and set(entry) != {"jumps", "dwell"}):
        raise node.error(
            f"the observable {name!r} needs one of {', '.join(KINDS)}, or the last two"
        )
    kind, value = next(iter(entry.items()))
    with value.blamed():
        if kind in ("current", "traffic", "flux"):
            ends = [end.text("a state") for end in value.items(kind, 2)]
            return getattr(network, kind)(*ends)
        if kind == "occupancy":
            return network.occupancy(value.text("a state"))
    if kind == "entropy_production":
        if not re.fullmatch("(?i)true|yes|on", value.text(kind)):
            raise value.error(f"entropy_production must be true, but is {value.shown()}")
        return network.entropy_production()
    jumps, dwell = np.zeros(len(model.transitions)), np.zeros(model.topology.size)
    for key, weight in (entry["jumps"].mapping("jumps") if "jumps" in entry else {}).items():
        with weight.blamed():
            jumps[model.topology.find(key)] += weight.number(f"the weight of {key}")
    for key, weight in (entry["dwell"].mapping("dwell") if "dwell" in entry else {}).items():
        with weight.blamed():
            dwell[model.topology.index(key)] = weight.number(f"the weight of {key}")
    return network.observable(jumps, dwell)


def read_sweep(model: Model, node: Node) -> dict[str, Floats]:
    axes = {}
    for name, axis in node.mapping("the sweep").items():
        with axis.blamed():
            model.require_parameters([name])
            values = read_values(name, axis)
        if not len(values):
            raise axis.error(f"the sweep of {name} has no values")
        axes[name] = frozen(np.unique(values))
    if len(axes) > 2:
        raise node.error(f"a sweep takes one or two parameters, not {len(axes)}")
    if axes:
        with node.blamed():
            grid(axes, slice(0))
        points = int(np.prod([len(values) for values in axes.values()]))
        if points * len(model.transitions) > MOST_SWEPT_RATES:
            raise node.error(
                f"the sweep has {points:,} points of {len(model.transitions):,} rates each; "
                f"the limit is {MOST_SWEPT_RATES:,} rates in all"
            )
    return axes


def read_values(name: str, node: Node) -> Floats:
    if not isinstance(node.value, dict):
        return np.array([item.number(name) for item in node.items(f"the sweep of {name}")])
    readers = {"start": Node.number, "stop": Node.number, "step": Node.number}
    readers |= {"points": Node.integer, "scale": Node.text}  # type: ignore[dict-item]
    entry = node.mapping(f"the range of {name}", readers, required=("start", "stop"))
    arguments: dict[str, Any] = {key: readers[key](value, key) for key, value in entry.items()}
    return spaced(**arguments)


def names(item: Node, key: str) -> list[str]:
    return [part.text(key) for part in (item.value if isinstance(item.value, list) else [item])]


def read_goal(model: Model, node: Node) -> dict[str, Any]:
    readers: dict[str, Any] = dict.fromkeys(("observable", "minimize", "maximize"), Node.text)
    readers |= dict.fromkeys(("hold", "rates", "parameters"), names)
    readers |= {"within": Node.number, "mean": Node.number}
    readers |= {"restarts": Node.integer, "seed": Node.integer}
    goal = {
        key: readers[key](item, key) for key, item in node.mapping("the design", readers).items()
    }
    with node.blamed():
        if "observable" in goal:
            model.observable(goal["observable"])
        aims = {key: value for key, value in goal.items() if key != "observable"}
        checked = Goal.of(**aims, quantities=model.quantities)
        model.require_parameters(checked.parameters or ())
        for name in checked.rates or ():
            model.topology.find(name)
    return goal


def read_request(model: Model, name: str, node: Node) -> Request:
    what = f"the request {name!r}"
    kinds = [key for key in node.mapping(what, (*DYNAMICS, *OPTIONS)) if key in DYNAMICS]
    if len(kinds) != 1:
        raise node.error(f"{what} needs one of {', '.join(DYNAMICS)}")
    allowed = [option for option, takers in OPTIONS.items() if kinds[0] in takers]
    kind, entry = kinds[0], node.mapping(what, (*kinds, *allowed))
    request, value = Request(kind), entry[kind]
    with node.blamed():
        if kind in ("passage", "sojourn"):
            request = request._replace(states=tuple(names(value, "a state")))
        else:
            request = request._replace(observable=value.text("an observable's name"))
        if "start" in entry:
            request = request._replace(states=(entry["start"].text("a state"),))
        if "order" in entry:
            request = request._replace(order=entry["order"].integer("the order"))
        for key in entry.keys() & {"time", "omega"}:
            request = request._replace(points=frozen(np.unique(read_values(key, entry[key]))))
        check_request(model, request)
    return request


def check_request(model: Model, request: Request) -> None:
    if request.observable:
        model.observable(request.observable)
    for state in request.states:
        model.topology.index(state)
    if len(request.states) < {"passage": 2, "sojourn": 1}.get(request.kind, 0):
        raise InputError("a passage needs its start and then its ends, and a sojourn its states")
    points = request.points
    if points is not None and not (len(points) and 0 <= points.min() <= points.max() < np.inf):
        raise InputError("times and frequencies must be given, finite and not negative")


def written(request: Request) -> dict[str, Any]:
    """Return a request as a model file has it."""
    points = None if request.points is None else request.points.tolist()
    given = {"start": next(iter(request.states), None), "order": request.order}
    options = {key: given.get(key, points) for key in OPTIONS if request.kind in OPTIONS[key]}
    subject = {request.kind: request.observable or list(request.states)}
    return subject | {key: value for key, value in options.items() if value is not None}
