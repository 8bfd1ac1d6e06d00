"""Read the options of an entry in an experiments file: conditions, sweeps, starts and times."""

import math
import re
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import Column, warn
from caliberflow.core.io.yaml_tree import Node
from caliberflow.core.models.model import Model
from caliberflow.core.units import conversion
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.formats.tables.parse_heading import unit_of
from caliberflow.extensions.models.conditions import is_formula, parameter_formula
from caliberflow.extensions.models.sections import read_start
from caliberflow.extensions.records.times import as_time
from caliberflow.extensions.stepping.columns import length_of

TIMES = ("dead_time", "critical_time", "shortest", "longest", "frame", "window")
# A number, a space and then no operator. A unit such as /s is told from a division by its meaning.
WITH_UNIT = re.compile(r"([-+\N{MINUS SIGN}]?[0-9.,]+(?:[eE][-+]?[0-9]+)?)\s+([^-+*^\d].*|1/.*)")


def number_or_formula(model: Model, node: Node, what: str) -> float | str:
    text = node.value.replace("\N{MINUS SIGN}", "-") if isinstance(node.value, str) else ""
    if not (text and is_formula(text)):
        return node.number(what)
    with node.blamed():
        parameter_formula(model, text, what)
    return text


def condition(model: Model, name: str, node: Node) -> float | str:
    """Read a number in the model's unit, one with a unit of its own, or a formula."""
    with node.blamed():
        model.require_parameters([name])
    parts = WITH_UNIT.fullmatch(node.value) if isinstance(node.value, str) else None
    if not parts:
        return number_or_formula(model, node, name)
    wanted = unit_of(model, name)
    factor = conversion(parts[2], wanted)
    if factor is not None:
        return Node(parts[1], node.place).number(name) * factor.numerator / factor.denominator
    if parts[2].startswith("/"):
        return number_or_formula(model, node, name)
    raise node.error(
        f"the unit of {node.value!r} does not fit the model's {wanted or 'lack of one'}"
    )


def conditions_of(model: Model, node: Node, has_sweeps: bool = False) -> dict[str, Any]:
    """Read conditions. If there are sweeps, each may have a value for the label of each."""
    conditions: dict[str, Any] = {}
    for name, item in node.mapping("conditions").items():
        if has_sweeps and isinstance(item.value, dict):
            conditions[name] = {key: condition(model, name, x) for key, x in item.value.items()}
        else:
            conditions[name] = condition(model, name, item)
    return conditions


def start_of(model: Model, node: Node) -> Any:
    """Read a start: a state, weights that may be formulas, or the conditions of a steady state."""
    if not isinstance(node.value, dict):
        return read_start(node)
    steady = node.value.get("steady")
    if steady and isinstance(steady.value, dict):
        node.mapping("a steady start", ["steady"])
        return {"steady": conditions_of(model, steady)}
    return {
        state: number_or_formula(model, item, f"the weight of {state}")
        for state, item in node.value.items()
    }


def sweeps_of(model: Model, node: Node) -> Any:
    """Read the conditions of the sweeps: as a list, as a list per parameter, or by heading."""

    def value(name: str, item: Node) -> Any:
        """Read one condition, which may be a mapping from times to the values that it steps to."""
        if not isinstance(item.value, dict):
            return condition(model, name, item)
        if not item.value:
            raise item.error(f"{name} has no steps; give a number, or steps such as {{0: -80}}")
        with item.blamed():
            steps = item.value.items()
            return {
                as_time(time, "a step's time", model.time_unit): condition(model, name, x)
                for time, x in steps
            }

    def sweep(item: Node) -> dict[str, Any]:
        return {name: value(name, each) for name, each in item.mapping("a sweep").items()}

    if isinstance(node.value, list):
        return [*map(sweep, node.value)]
    entries = node.mapping("sweeps")
    if entries.keys() <= model.parameters.keys():
        return {name: [value(name, x) for x in item.items(name)] for name, item in entries.items()}
    return {heading: sweep(item) for heading, item in entries.items()}


def columns_of(node: Node) -> list[Column]:
    """Read a column or a list of them. Digits are a place from 1, unless they are in quotes."""
    columns: list[Column] = []
    items = node.value if isinstance(node.value, list) else [node]
    for item in items:
        text = item.text("a column")
        is_place = text.isdecimal() and not item.is_quoted
        if is_place and not int(text):
            raise item.error("columns are counted from 1")
        columns.append(int(text) if is_place else text)
    return columns


def values_of(node: Node) -> list[str]:
    """Read a cell's text or a list of them. It may be empty."""
    items = node.value if isinstance(node.value, list) else [node]
    return [item.text("a value") if item.value else "" for item in items]


def option(model: Model, key: str, node: Node, has_sweeps: bool = False) -> Any:
    """Read one option of an experiment, as its reader takes it. Times come out in seconds."""
    if key == "conditions":
        return conditions_of(model, node, has_sweeps)
    if key == "columns":
        return {name: columns_of(item) for name, item in node.mapping("columns").items()}
    if key == "ignore":
        return columns_of(node)
    if key == "where":
        return {name: values_of(item) for name, item in node.mapping("where").items()}
    if key == "sweeps":
        return sweeps_of(model, node)
    if key == "start":
        return start_of(model, node)
    text = node.text(key)
    if key == "step":
        with node.blamed():
            length_of(text)
    if key == "observable":
        with node.blamed():
            model.observable(text)
    if key == "ends" and text not in ("cut", "drop"):
        raise node.error(f"ends must be cut or drop, but is {node.described()}")
    if key == "gaps_in_model":
        if not re.fullmatch("(?i)true|yes|false|no", text):
            raise node.error(f"gaps_in_model must be true or false, but is {node.described()}")
        return text.lower() in ("true", "yes")
    if key in TIMES:
        if text.lstrip(".").lower() == "inf":
            return math.inf
        is_bare = re.fullmatch(r"[-+0-9.eE]+", text)
        if is_bare and node.number(key) and conversion(model.time_unit, "s") != 1:
            raise node.error(
                f"{key} could be in s or in {model.time_unit}; write its unit after it"
            )
        if is_bare:
            return node.number(key)
        with node.blamed():
            return as_time(text, key, "s")
    return text


def check_bare_times(entry: Entry, durations: Floats) -> None:
    """Question a time without a unit, which is in seconds, beside a `unit` that is not.

    It is refused if it would have no effect in seconds, while it suits the data in the other unit.
    """
    unit = entry.options["unit"].text("unit") if "unit" in entry.options else "s"
    factor = conversion(unit, "s")
    for key in TIMES:
        node = entry.options.get(key)
        if factor in (None, 1) or node is None or not is_bare_time(key, node):
            continue
        doubt = f"{key} could be in s or in {unit}; write its unit after it"
        time = node.number(key)
        is_upper_limit = key in ("critical_time", "longest")
        if is_upper_limit and time >= durations.max() and time * factor >= np.median(durations):
            raise node.error(doubt)
        warn(f"{node.place}: {doubt}. It was taken in s")


def is_bare_time(key: str, node: Node) -> bool:
    """Tell a time that has no unit and needs one, as zero does not."""
    return bool(re.fullmatch(r"[-+0-9.eE]+", node.text(key))) and node.number(key) != 0
