"""Read the model that a command names, as its options change it."""

import math
import re
from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.commas import check_list
from caliberflow.core.io.encoding import Column, Hints
from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.models.model import Model
from caliberflow.core.models.ranges import spaced
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.read import read_any
from caliberflow.extensions.models import dynamics_requests as requests
from caliberflow.extensions.models.dynamics_requests import Request
from caliberflow.extensions.models.sections import check_request

KINDS = ("current", "traffic", "flux", "occupancy", "entropy_production")
COLUMN_HINTS = ("columns", "ignore", "where")
MOST_SWEPT = 2  # parameters, which is what a figure can show


def assignment(text: str, option: str = "set") -> tuple[str, float]:
    """Read NAME=VALUE, where the value is a finite number."""
    name, _, value = text.partition("=")
    try:
        if math.isfinite(number := float(value)):
            return name.strip(), number
    except ValueError:
        pass
    raise InputError(f"--{option} {text}: expected NAME=VALUE with a finite number, such as atp=50")


def columns_in(text: str) -> list[Column]:
    """Read a place from 1, several with commas between them, or a heading."""
    if re.fullmatch(r"[0-9]+(,[0-9]+)*", text.replace(" ", "")):
        return [int(part) for part in text.replace(" ", "").split(",")]
    return [text]


def table_hints(arguments: Namespace) -> dict[str, Any]:
    """Return the hints for a table. A name given twice has a column per sweep."""
    hints = {name: getattr(arguments, name) for name in ("encoding", "decimal", "sheet")}
    for text in arguments.columns or ():
        name, _, where = text.partition("=")
        if not (name.strip() and where.strip()):
            raise InputError(f"--columns {text}: expected NAME=COLUMN, such as level=3")
        hints.setdefault("columns", {}).setdefault(name.strip(), []).extend(columns_in(where))
    if arguments.ignore:
        hints["ignore"] = [column for text in arguments.ignore for column in columns_in(text)]
    for text in arguments.where or ():
        column, has_value, value = text.partition("=")
        if not (column.strip() and has_value):
            raise InputError(f"--where {text}: expected COLUMN=VALUE, such as keep=true")
        hints.setdefault("where", {}).setdefault(column.strip(), []).append(value)
    return hints


def given_model(arguments: Namespace) -> Model:
    """Read the command's file, with the requests and the parameters of its options."""
    names = [field.name for field in fields(Hints) if field.name not in COLUMN_HINTS]
    hints = {name: getattr(arguments, name) for name in names}
    if not given("course", arguments):  # whose table they would be about
        hints |= table_hints(arguments)
    model = read_any(arguments.file, Hints(**hints))
    asked = {
        kind: request(kind, arguments, model) for kind in requests.KINDS if given(kind, arguments)
    }
    for axis, takers in (("time", {"transient", *requests.WAITS}), ("omega", {"spectrum"})):
        if given(axis, arguments) and not takers & asked.keys():
            raise InputError(f"--{axis} goes with --{' or --'.join(sorted(takers))}")
    with model.blamed():
        for each in asked.values():
            check_request(model, each)
    model = replace(model, dynamics={**model.dynamics, **asked})
    check_labels(model, [getattr(arguments, "start", None) or ""])
    return model.with_parameters(dict(map(assignment, arguments.set)))


def given(option: str, arguments: Namespace) -> bool:
    return getattr(arguments, option, None) is not None


def values_of(option: str, texts: list[Any]) -> Floats:
    """Read numbers, and ranges such as 0:10:0.5 or 0.01:10:50:log."""
    found = []
    for text in map(str, texts):
        *numbers, scale = parts = text.split(":")
        try:
            if len(parts) == 4:
                start, stop, points = numbers
                found.append(spaced(float(start), float(stop), points=int(points), scale=scale))
            elif len(parts) == 3:
                found.append(spaced(float(parts[0]), float(parts[1]), step=float(parts[2])))
            else:
                found.append(np.array([float(text)]))
        except InputError as error:
            raise InputError(f"--{option} {text}: {error}") from None
        except ValueError:
            raise InputError(
                f"--{option} {text}: expected a number, START:STOP:STEP or START:STOP:POINTS:log"
            ) from None
    return np.unique(np.concatenate(found))


def with_sweep(model: Model, texts: list[str]) -> Model:
    """Replace a model's sweep with those of --sweep, each NAME=VALUES with commas in between."""
    axes = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values) or name in axes:
            raise InputError(
                f"--sweep {text}: expected NAME=VALUES once for each parameter, such as "
                "atp=10:2000:40:log or load=0,3"
            )
        check_list(values, f"--sweep {text}")
        axes[name] = values_of("sweep", values.split(","))
    if len(axes) > MOST_SWEPT:
        raise InputError(f"--sweep takes at most {MOST_SWEPT} parameters")
    model.require_parameters(axes)
    return replace(model, sweep=axes)


def start_of(text: str, model: Model | None) -> Any:
    """Read a state, or the conditions of a steady state."""
    if "=" not in text or (model and text in model.topology.states):
        return text
    return {"steady": dict(map(assignment, text.split(",")))}


def request(kind: str, arguments: Namespace, model: Model | None = None) -> Request:
    """Turn the option for one kind of time-resolved result into a request."""
    value = getattr(arguments, kind)
    if kind == "cumulants":
        return Request(kind, order=value)
    axis = "omega" if kind == "spectrum" else "time"
    points = values_of(axis, getattr(arguments, axis)) if given(axis, arguments) else None
    if not isinstance(value, str):
        return Request(kind, states=tuple(value), points=points)
    start = start_of(value, model)
    if isinstance(start, str):
        return Request(kind, states=(start,), points=points)
    return Request(kind, points=points, start=start)


def chosen_model(arguments: Namespace) -> tuple[Model, str | None]:
    """Return the model as the options change it, and the observable that they choose, if any."""
    model = given_model(arguments)
    for kind in KINDS:
        if (states := getattr(arguments, kind)) is not None:
            name = f"{kind.replace('_', ' ')} {' → '.join(states)}".strip()
            with model.blamed():
                observable = getattr(model.network(), kind)(*states)
            return replace(model, observables={**model.observables, name: observable}), name
    return model, arguments.observable


def bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    """Read NAME=LOW:HIGH. A side that is empty has no bound."""
    name, _, ends = text.rpartition("=")
    try:
        low, high = (float(end) if end.strip() else None for end in ends.split(":"))
    except ValueError:
        raise InputError(f"--bounds {text}: expected NAME=LOW:HIGH, such as theta=0:1") from None
    return name.strip(), (low, high)
