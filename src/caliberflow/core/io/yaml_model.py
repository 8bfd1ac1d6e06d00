"""Read a model file, which docs/networks.md describes."""

import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.io.yaml_sections import (
    read_goal,
    read_levels,
    read_observable,
    read_request,
    read_sweep,
)
from caliberflow.core.io.yaml_tree import Node, read_yaml
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.formula_names import check_names
from caliberflow.core.models.model import Drawing, Model, Quantity, Transition, checked_topology
from caliberflow.core.models.parser import NAME
from caliberflow.core.reverses import stated_pairs
from caliberflow.core.topology import Topology
from caliberflow.errors import suggestion

VERSION = 1
SECTIONS = (
    *("version", "description", "time_unit", "parameters", "derived", "states"),
    *("transitions", "observables", "dynamics", "quantities", "sweep", "design", "start", "levels"),
)


def read_yaml_model(path: str | Path) -> Model:
    """Read a file that is known to be a model file. `read_model` takes any format."""
    model = from_nodes(str(path), read_yaml(path))
    check_labels(model)
    return model


def from_nodes(origin: str, root: Node) -> Model:
    """Build a model from the YAML tree of a model file, and check each of its sections."""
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
    model = replace(model, observables=observables, start=start, **texts)
    if "levels" in top:
        model = replace(model, levels=read_levels(model, top["levels"]))
    asked = {name: read_request(model, name, node) for name, node in named(top, "dynamics").items()}
    if len({name.casefold() for name in asked}) < len(asked):
        raise top["dynamics"].error("two requests have names that differ only in case")
    model = replace(model, dynamics=asked)
    model = replace(model, quantities=read_quantities(model, named(top, "quantities")))
    return replace(
        model,
        sweep=read_sweep(model, top["sweep"]) if "sweep" in top else {},
        goal=read_goal(model, top["design"]) if "design" in top else {},
    )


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


def read_quantities(model: Model, nodes: dict[str, Node]) -> dict[str, Quantity]:
    """Read the quantities. Each may use the statistics, and the quantities before it."""
    known = [*model.parameters, *model.derived]
    quantities = {}
    for name, node in nodes.items():
        if name in known:
            raise node.error(f"{name!r} names both a quantity and a parameter or a derived value")
        what = f"the quantity {name}"
        entry = with_unit(node, what)
        with entry["value"].blamed():
            parsed = Formula.parse(entry["value"].text(what))
            unknown = f"{what} uses the unknown name {{}} in {parsed.text[:80]!r}"
            check_names(model, parsed, known, unknown)
        quantities[name] = Quantity(parsed, entry["unit"].text("a unit") if "unit" in entry else "")
        known.append(name)
    return quantities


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
