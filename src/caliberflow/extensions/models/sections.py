"""The sections of a model file that ask for results: a sweep, levels, dynamics and a design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, frozen
from caliberflow.core.io.yaml_tree import Node
from caliberflow.core.models.model import Model
from caliberflow.core.models.ranges import grid, spaced
from caliberflow.errors import InputError, listing
from caliberflow.extensions.models.design_goal import Constraint, Goal, Levels
from caliberflow.extensions.models.design_names import check_goal
from caliberflow.extensions.models.dynamics_requests import KINDS as DYNAMICS
from caliberflow.extensions.models.dynamics_requests import WAITS, Request

OPTIONS = {
    "order": ["cumulants"],
    "omega": ["spectrum"],
    "start": ["transient", "passage"],
    "time": ["transient", *WAITS],
}
MOST_SWEPT_RATES = 10**9  # points × transitions, which would take hours


def read_sweep(model: Model, node: Node) -> dict[str, Floats]:
    """Read the values of one or two swept parameters."""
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
    """Read a list of numbers, or a range with a start, a stop and a step or points."""
    if not isinstance(node.value, dict):
        return np.array([item.number(name) for item in node.items(f"the sweep of {name}")])
    readers = {"start": Node.number, "stop": Node.number, "step": Node.number}
    readers |= {"points": Node.integer, "scale": Node.text}  # type: ignore[dict-item]
    entry = node.mapping(f"the range of {name}", readers, required=("start", "stop"))
    arguments: dict[str, Any] = {key: readers[key](value, key) for key, value in entry.items()}
    return spaced(**arguments)


def names(item: Node, key: str) -> list[str]:
    return [part.text(key) for part in (item.value if isinstance(item.value, list) else [item])]


def read_levels(model: Model, node: Node) -> dict[str, list[str]]:
    """Read the states of each level. Every state must have exactly one."""
    levels: dict[str, list[str]] = {}
    seen: set[str] = set()
    for name, item in node.mapping("states").items():
        levels[name] = names(item, "a state")
        with item.blamed():
            for state in levels[name]:
                model.topology.index(state)
                if state in seen:
                    raise InputError(f"the state {state!r} has a level already")
                seen.add(state)
        if not levels[name]:
            raise item.error(f"the level {name!r} has no state")
    if lacking := [state for state in model.topology.states if state not in seen]:
        raise node.error(f"each state needs a level, and these have none: {listing(lacking)}")
    if len(levels) < 2:
        raise node.error("there must be two levels or more")
    return levels


def read_start(node: Node) -> Any:
    """Read a state, several, weights by state, or {steady: conditions}."""
    if not isinstance(node.value, dict):
        return names(node, "a state") if isinstance(node.value, list) else node.text("a state")
    if "steady" in node.value and isinstance(node.value["steady"].value, dict):
        steady = node.mapping("a steady start", ["steady"])["steady"]
        return {"steady": {name: item.number(name) for name, item in steady.value.items()}}
    return {state: item.number(f"the weight of {state}") for state, item in node.value.items()}


def check_start(model: Model, start: Any) -> None:
    """Refuse a start that names a state or a parameter which the model lacks."""
    if isinstance(start, Mapping) and isinstance(start.get("steady"), Mapping):
        model.require_parameters(start["steady"])
        return
    for state in start:
        if state in model.parameters and state not in model.topology.states:
            raise InputError(
                f"{state} is no state. To start at other conditions, write "
                f"start: {{steady: {{{state}: ...}}}}"
            )
        model.topology.index(state)


def read_bounds(node: Node, key: str) -> dict[str, list[float | None]]:
    """Read [low, high] for each name. An empty side becomes None."""

    def end(item: Node, name: str) -> float | None:
        word = item.value.lower() if isinstance(item.value, str) else None
        if word in ("", "null", "~"):
            return None
        if word in ("inf", ".inf", "-inf", "-.inf"):
            return float(word.replace(".", ""))
        return item.number(f"a bound of {name}")

    return {
        name: [end(item, name) for item in pair.items(f"the bounds of {name}", 2)]
        for name, pair in node.mapping(key).items()
    }


def read_conditions(node: Node, key: str) -> dict[str, float]:
    return {name: item.number(name) for name, item in node.mapping(key).items()}


def read_front(node: Node, key: str) -> dict[str, list[float]]:
    levels = {}
    for text, item in node.mapping(key).items():
        with item.blamed():
            levels[text] = read_values(text, item).tolist()
    return levels


def read_constraints(node: Node, key: str) -> list[str]:
    texts = names(node, "a constraint")
    items = node.value if isinstance(node.value, list) else [node]
    for text, item in zip(texts, items, strict=True):
        with item.blamed():
            Constraint.parse(text)
    return texts


def read_goal(model: Model, node: Node) -> dict[str, Any]:
    """Read the section `design` as keyword arguments of `design`, and check its names."""
    readers: dict[str, Any] = dict.fromkeys(("observable", "minimize", "maximize"), Node.text)
    readers |= dict.fromkeys(("hold", "rates", "parameters"), names)
    readers |= {"within": Node.number, "mean": Node.number}
    readers |= {"restarts": Node.integer, "seed": Node.integer}
    readers |= {"subject_to": read_constraints, "bounds": read_bounds, "front": read_front}
    readers["hold_at"] = read_conditions
    goal = {
        key: readers[key](item, key) for key, item in node.mapping("the design", readers).items()
    }
    with node.blamed():
        if "observable" in goal:
            model.observable(goal["observable"])
        checked = Goal.of(**{k: x for k, x in goal.items() if k not in ("observable", "front")})
        check_goal(model, checked, [Levels.of(goal["front"]).formula] if "front" in goal else [])
        for name in checked.rates or ():
            model.topology.find(name)
    return goal


def read_request(model: Model, name: str, node: Node) -> Request:
    """Read one entry of the section `dynamics`."""
    what = f"the request {name!r}"
    kinds = [key for key in node.mapping(what, (*DYNAMICS, *OPTIONS)) if key in DYNAMICS]
    if len(kinds) != 1:
        raise node.error(f"{what} needs one of {', '.join(DYNAMICS)}")
    allowed = [option for option, takers in OPTIONS.items() if kinds[0] in takers]
    kind = kinds[0]
    entry = node.mapping(what, (*kinds, *allowed))
    request = Request(kind)
    value = entry[kind]
    with node.blamed():
        if kind in ("passage", "sojourn"):
            request = request._replace(states=tuple(names(value, "a state")))
        else:
            request = request._replace(observable=value.text("an observable's name"))
        if "start" in entry:
            start = read_start(entry["start"])
            if isinstance(start, str):
                request = request._replace(states=(start, *request.states))
            elif kind == "transient" and isinstance(start, list):
                raise InputError("a transient starts from one state, or from weights by state")
            elif kind == "passage" and "steady" in start and "steady" not in model.topology.states:
                raise InputError("a passage starts from states or from weights")
            else:
                request = request._replace(start=start)
        if "order" in entry:
            request = request._replace(order=entry["order"].integer("the order"))
        for key in entry.keys() & {"time", "omega"}:
            request = request._replace(points=frozen(np.unique(read_values(key, entry[key]))))
        check_request(model, request)
    return request


def check_request(model: Model, request: Request) -> None:
    """Refuse a request that names what the model lacks, or that has too few states."""
    if request.observable:
        model.observable(request.observable)
    for state in request.states:
        model.topology.index(state)
    if request.start is not None:
        check_start(model, request.start)
    fewest_states = {"passage": 2, "sojourn": 1}.get(request.kind, 0)
    if len(request.states) + bool(request.start) < fewest_states:
        raise InputError("a passage needs its start and then its ends, and a sojourn its states")
    points = request.points
    if points is not None and not (len(points) and 0 <= points.min() <= points.max() < np.inf):
        raise InputError("times and frequencies must be given, finite and not negative")


def written(request: Request) -> dict[str, Any]:
    """Return a request as a model file has it."""
    points = None if request.points is None else request.points.tolist()
    start = request.start_and_ends[0] if request.kind == "transient" else request.start
    given = {"start": start, "order": request.order}
    options = {key: given.get(key, points) for key in OPTIONS if request.kind in OPTIONS[key]}
    subject = {request.kind: request.observable or list(request.states)}
    return subject | {key: value for key, value in options.items() if value is not None}
