"""Read the network of a model file. `extensions/models/model_file.py` reads what it asks for."""

import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np

from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.io.yaml_tree import Node, read_yaml
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Drawing, Model, Transition, checked_topology
from caliberflow.core.models.parser import NAME
from caliberflow.core.network import Network, Observable, weighted
from caliberflow.core.reverses import stated_pairs
from caliberflow.core.topology import Topology
from caliberflow.errors import suggestion

VERSION = 1
KINDS = ("current", "traffic", "flux", "occupancy", "entropy_production", "jumps", "dwell")
SECTIONS = (
    *("version", "description", "time_unit", "parameters", "derived", "states"),
    *("transitions", "observables", "dynamics", "quantities", "sweep", "design", "start", "levels"),
)


def read_yaml_model(path: str | Path) -> Model:
    """Read as much of a model file as the paper needs. `read_model` reads all, in any format."""
    model = network_sections(str(path), read_yaml(path))
    check_labels(model)
    return model


def network_sections(origin: str, root: Node) -> Model:
    """Build a model from a file's parameters, states, transitions, observables and start."""
    version = root.mapping("a model file").get("version")
    if version and version.integer("version") != VERSION:
        raise version.error(
            f"the format version is {version.value}; this caliberflow reads {VERSION}"
        )
    top = root.mapping("a model file", SECTIONS, required=["transitions"])
    parameters: dict[str, float] = {}
    units: dict[str, str] = {}
    for name, node in named(top, "parameters").items():
        entry = with_unit(node, f"the parameter {name}")
        parameters[name] = entry["value"].number(f"the parameter {name}")
        if "unit" in entry:
            units[name] = entry["unit"].text("a unit")
    definitions = named(top, "derived")
    known = {*parameters, *definitions}
    given_twice = sorted(parameters.keys() & definitions.keys())
    if given_twice:
        name = given_twice[0]
        raise definitions[name].error(f"{name!r} is both a parameter and derived")
    derived = {name: formula(node, name, known) for name, node in definitions.items()}
    try:
        order = list(TopologicalSorter({k: f.names for k, f in derived.items()}).static_order())
    except CycleError as circle:
        names = circle.args[1][::-1]
        raise definitions[names[0]].error(f"circular definitions: {' → '.join(names)}") from None

    listed = top["transitions"].items("transitions")
    transitions = [transition(node, known) for node in listed]
    drawings = read_states(top["states"]) if "states" in top else {}
    with top["transitions"].blamed():
        topology = checked_topology(transitions, list(drawings) or None)
    topology = with_reverses(topology, transitions, listed)
    model = Model(
        origin,
        tuple(transitions),
        topology,
        parameters,
        {name: derived[name] for name in order if name in derived},
        units,
        drawings=drawings,
        reading="a model file",
    )
    texts: dict[str, Any] = {
        key: top[key].text(key) for key in ("time_unit", "description") if key in top
    }
    wanted = top["observables"].mapping("observables") if "observables" in top else {}
    observables = {name: read_observable(model, name, node) for name, node in wanted.items()}
    start = {}
    weights = top["start"].mapping("start") if "start" in top else {}
    for state, node in weights.items():
        with node.blamed():
            topology.index(state)
        start[state] = formula(node, f"the start of {state}", known)
    return replace(model, observables=observables, start=start, **texts)


def named(top: dict[str, Node], section: str) -> dict[str, Node]:
    """Return the entries of a section, whose names must be fit to stand in a formula."""
    entries = top[section].mapping(section) if section in top else {}
    for name, node in entries.items():
        if not re.fullmatch(NAME, name):
            raise node.error(f"{name!r} cannot stand in a formula; use letters, digits and _")
    return entries


def formula(node: Node, what: str, known: set[str]) -> Formula:
    """Parse a formula, which may use only the `known` names."""
    with node.blamed():
        parsed = Formula.parse(node.text(what))
    for name in parsed.names:
        if name not in known:
            hint = suggestion(name, sorted(known))
            raise node.error(f"{what} uses the unknown name {name!r} in {parsed.text[:80]!r}{hint}")
    return parsed


def read_observable(model: Model, name: str, node: Node) -> Observable:
    """Read an observable: one of the named kinds, or weights for jumps and for dwelling."""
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
            raise value.error(f"entropy_production must be true, but is {value.described()}")
        return network.entropy_production()
    jumps = np.zeros(len(model.transitions))
    dwell = np.zeros(model.topology.size)
    for key, weight in (entry["jumps"].mapping("jumps") if "jumps" in entry else {}).items():
        with weight.blamed():
            jumps[model.topology.find(key)] += weight.number(f"the weight of {key}")
    for key, weight in (entry["dwell"].mapping("dwell") if "dwell" in entry else {}).items():
        with weight.blamed():
            dwell[model.topology.index(key)] = weight.number(f"the weight of {key}")
    return weighted(model.topology, jumps, dwell)


def with_unit(node: Node, what: str) -> dict[str, Node]:
    """Read an entry that is either a plain value, or {value: …, unit: …}."""
    if isinstance(node.value, dict):
        return node.mapping(what, ("value", "unit"), required=["value"])
    return {"value": node}


def transition(node: Node, known: set[str]) -> Transition:
    """Read one transition. Its rate may use only the `known` names."""
    required = ("from", "to", "rate")
    entry = node.mapping("a transition", (*required, "name", "group", "reverse"), required)
    a, b, name, group = (
        entry[k].text(k) if k in entry else "" for k in ("from", "to", "name", "group")
    )
    rate = formula(entry["rate"], f"the rate of {a} → {b}", known)
    return Transition(a, b, rate, name, group, entry["rate"].place)


def with_reverses(topology: Topology, transitions: list[Transition], nodes: list[Node]) -> Topology:
    """Return the topology with the reverses that the file states. Each is a name, or `none`."""
    reverse: dict[int, str | None] = {}
    for e, node in enumerate(nodes):
        if "reverse" not in node.value:
            continue
        name = node.value["reverse"].text("the name of its reverse")
        reverse[e] = None if name == "none" and name not in topology.all_names else name
        with node.value["reverse"].blamed():
            stated_pairs(topology, {e: reverse[e]})
    if not reverse:
        return topology
    with nodes[max(reverse)].blamed():
        return checked_topology(transitions, list(map(str, topology.states)), reverse)


def read_states(node: Node) -> dict[str, Drawing]:
    """Read the states: as a list, or as a mapping with a label and a position for each."""
    drawings: dict[str, Drawing] = {}
    if isinstance(node.value, list):
        for item in node.value:
            if item.text("a state") in drawings:
                raise item.error(f"the state {item.value!r} is listed twice")
            drawings[item.text("a state")] = Drawing()
        return drawings
    for state, item in node.mapping("states").items():
        entry = item.mapping(f"the state {state}", ("label", "position"))
        drawings[state] = Drawing(entry["label"].text("a label") if "label" in entry else "")
        if "position" in entry:
            x, y = (part.number("a position") for part in entry["position"].items("a position", 2))
            drawings[state] = drawings[state]._replace(position=(x, y))
    return drawings
