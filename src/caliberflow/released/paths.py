"""Serve each released import path from wherever its names live now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED = {
    "adapters": ("released.helpers", "files.adapters"),
    "analysis": ("core.analysis",),
    "cli.networks": ("cli.options",),
    "cycles": ("core.cycles", "released.helpers"),
    "designing.goal": ("models.goal",),
    "dynamics.waits": ("dynamics.renewal",),
    "engine.formulas": ("engine.adjoint",),
    "engine.jit": ("engine.numba_internals",),
    "files.cells": ("files.workbooks", "files.sheets"),
    "files.measurements": ("files.cells", "released.headings"),
    "files.observations": ("files.headings", "files.cells", "files.units"),
    "files.model_file": ("files.model_writer", "files.yaml_model"),
    "files.rate_matrices": ("files.squares",),
    "fitting.problem": ("fitting.terms",),
    "fitting.report": ("fitting.point_tables",),
    "fitting.search": ("fitting.rivals",),
    "files.sbml": ("files.sbml_document",),
    "formula": ("models.expressions", "released.helpers"),
    "generators": ("core.families",),
    "gillespie": ("methods.gillespie",),
    "jit": ("engine.jit",),
    "koza": ("methods.koza",),
    "layout": ("models.drawing_tables",),
    "methods": ("methods.gradients",),
    "model": ("models.model",),
    "models.columns": ("models.fit_tables",),
    "models.model": ("models.parameter_slopes",),
    "models.result_tables": ("models.observables",),
    "models.sweeps": ("models.batches",),
    "network": ("core.network",),
    "oracle": ("methods.oracle", "released.helpers"),
    "paper.accuracy": ("paper.accuracy.table",),
    "paper.benchmark": ("benchmarks.engine", "benchmarks.race", "benchmarks.targets"),
    "paper.ensemble": ("paper.bounds.table",),
    "paper.matrices": ("paper.theory.table",),
    "paper.motor": ("paper.kinesin.table", "paper.frontier.table"),
    "paper.theory.figure": ("paper.duality.figure",),
    "paper.timing": ("paper.scaling.table",),
    "plots.accuracy": ("paper.accuracy.figure",),
    "plots.bounds": ("paper.bounds.figure",),
    "plots.frontier": ("paper.frontier.figure",),
    "plots.kinesin": ("paper.kinesin.figure",),
    "plots.motor": ("paper.kinesin.diagram",),
    "plots.scaling": ("paper.scaling.figure",),
    "plots.theory": ("paper.theory.figure", "paper.duality.figure", "released.helpers"),
    "ranges": ("models.ranges",),
    "response": ("core.response",),
    "rim": ("methods.rim",),
    "runs.config": ("runs.provenance",),
    "runs.launch": ("released.helpers",),
    "runs.schema": ("models.ranges",),
    "study": ("models.result_tables",),
    "sweeps": ("models.sweeps",),
    "topology": ("core.topology",),
}


class Forwarder:
    """An import hook for the paths in `MOVED`.

    A module that moved whole is that same module under both names. Any other path, in use or
    not, looks in its new homes for the names that it lacks.
    """

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "caliberflow" or old not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            spec = ModuleSpec(name, None)
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        spec: Any = PathFinder.find_spec(name, sys.modules[name.rpartition(".")[0]].__path__)
        return spec.loader.get_code(name)

    def exec_module(self, module: Any) -> None:
        name, own = module.__name__, module.__spec__.loader_state
        homes = [f"caliberflow.{home}" for home in MOVED[name.partition(".")[2]]]
        if own:
            module.__loader__ = module.__spec__.loader = own
            own.exec_module(module)
        elif len(homes) == 1:
            sys.modules[name] = import_module(homes[0])
            return
        module.__getattr__ = lambda attribute: forwarded(module, homes, attribute)


def forwarded(module: ModuleType, homes: list[str], name: str) -> Any:
    if name == "__all__":
        every = [module, *map(import_module, homes)]
        return [key for home in every for key in vars(home) if not key.startswith("_")]
    is_submodule = "__path__" in vars(module) and PathFinder.find_spec(name, module.__path__)
    if not (name.startswith("__") or is_submodule):
        for home in map(import_module, homes):
            if hasattr(home, name):
                return getattr(home, name)
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
