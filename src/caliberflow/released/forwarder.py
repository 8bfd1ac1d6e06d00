"""Serve each released import path from wherever its names live now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from caliberflow.released.paths import MOVED

# The old paths that had modules below them. Python imports those only if the path is a package.
PACKAGES = {path.rpartition(".")[0] for path in MOVED}


class Forwarder:
    """An import hook for the paths in `MOVED`.

    A module that moved whole is that same module under both names. Any other path, in use or
    not, looks in its new homes for the names that it lacks.
    """

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Take over the import of a path that has moved, and leave all others alone."""
        package, _, old = name.partition(".")
        if package != "caliberflow" or old not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            spec = ModuleSpec(name, None, is_package=old in PACKAGES)
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        spec: Any = PathFinder.find_spec(name, sys.modules[name.rpartition(".")[0]].__path__)
        return spec.loader.get_code(name)

    def exec_module(self, module: Any) -> None:
        """Make a released path the module that it moved to, or let it look its names up there."""
        name = module.__name__
        own = module.__spec__.loader_state
        homes = [f"caliberflow.{home}" for home in MOVED[name.partition(".")[2]]]
        if own:
            module.__loader__ = module.__spec__.loader = own
            own.exec_module(module)
        elif len(homes) == 1 and not hasattr(module, "__path__"):
            sys.modules[name] = import_module(homes[0])
            return
        module.__getattr__ = lambda attribute: forwarded(module, homes, attribute)


def forwarded(module: ModuleType, homes: list[str], name: str) -> Any:
    """Look up a name that a released module no longer has, in the modules that it moved to."""
    if name == "__all__":
        every = [module, *map(import_module, homes)]
        return [key for home in every for key in vars(home) if not key.startswith("_")]
    below = f"{module.__name__}.{name}"
    if below.removeprefix("caliberflow.") in MOVED:
        return import_module(below)
    is_submodule = "__path__" in vars(module) and PathFinder.find_spec(name, module.__path__)
    if not (name.startswith("__") or is_submodule):
        for home in map(import_module, homes):
            if hasattr(home, name):
                return getattr(home, name)
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
