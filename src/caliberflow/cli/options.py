"""Read the model that a command names, as its options change it."""

import math
from argparse import Namespace
from dataclasses import fields, replace

import numpy as np

from caliberflow.errors import InputError
from caliberflow.files.labels import check_labels
from caliberflow.files.model_file import read_any
from caliberflow.files.model_requests import check_request
from caliberflow.files.text import Hints
from caliberflow.models import requests
from caliberflow.models.model import Model
from caliberflow.models.requests import Request

KINDS = ("current", "traffic", "flux", "occupancy", "entropy_production")


def assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        if math.isfinite(number := float(value)):
            return name.strip(), number
    except ValueError:
        pass
    raise InputError(f"--set {text}: expected NAME=VALUE with a finite number, such as atp=50")


def given_model(arguments: Namespace) -> Model:
    hints = {field.name: getattr(arguments, field.name) for field in fields(Hints)}
    model = read_any(arguments.file, Hints(**hints))
    asked = {kind: request(kind, arguments) for kind in requests.KINDS if given(kind, arguments)}
    for axis, takers in (("time", {"transient", *requests.WAITS}), ("omega", {"spectrum"})):
        if given(axis, arguments) and not takers & asked.keys():
            raise InputError(f"--{axis} goes with --{' or --'.join(sorted(takers))}")
    with model.blamed():
        for each in asked.values():
            check_request(model, each)
    model = replace(model, dynamics={**model.dynamics, **asked})
    check_labels(model)
    return model.with_parameters(dict(map(assignment, arguments.set)))


def given(option: str, arguments: Namespace) -> bool:
    return getattr(arguments, option, None) is not None


def request(kind: str, arguments: Namespace) -> Request:
    value, points = (
        getattr(arguments, kind),
        arguments.omega if kind == "spectrum" else arguments.time,
    )
    if kind == "cumulants":
        return Request(kind, order=value)
    states = (value,) if isinstance(value, str) else tuple(value)
    return Request(kind, states=states, points=points and np.unique(points))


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
