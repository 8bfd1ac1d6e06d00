"""Which tables and figures a user's network gets. A run must know that before any job starts."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from caliberflow.core.models.model import Model

# The tables that every network with a steady state gets.
STUDY = (
    *("observables", "states", "transitions", "cycles"),
    *("noise", "groups", "parameters", "quantities"),
)
# Those of a network whose file asks for a design, or for a front of them.
DESIGN = (
    *("design", "design_variables", "design_constraints"),
    *("design_states", "design_transitions", "design_sweep"),
)
FRONT = ("front", "front_variables", "front_constraints")
TABLES_OF_FIGURE = {
    "network": STUDY,
    "ranking": STUDY,
    "sweep": (*STUDY, "sweep"),
    "decomposition": (*STUDY, "sweep"),
    "design": DESIGN,
    "front": FRONT,
}
BYTES_PER_TRANSITION = 8  # that a file needs at the least


class Outline(NamedTuple):
    """As much of a network's file as the plan of a run needs."""

    states: int
    transitions: int
    has_steady_state: bool = True
    sweep: tuple[int, ...] = ()  # how many values each swept parameter has
    searches: int = 0  # for a design, or for all those of a front
    is_front: bool = False
    dynamics: Mapping[str, list[str]] = {}  # the tables of each request

    @classmethod
    def of(cls, model: "Model") -> "Outline":
        """Outline a model that has been read."""
        from caliberflow.extensions.models.observables import starts_only

        goal = model.goal
        levels = sum(len(values) for values in goal.get("front", {}).values())
        return cls(
            states=model.topology.size,
            transitions=len(model.topology),
            has_steady_state=not starts_only(model),
            sweep=tuple(map(len, model.sweep.values())),
            searches=(2 + goal.get("restarts", 0)) * max(levels, 1) if goal else 0,
            is_front="front" in goal,
            dynamics={name: request.tables(name) for name, request in model.dynamics.items()},
        )

    @classmethod
    def unread(cls, path: str) -> "Outline":
        """Outline a file that cannot ask for anything, as only a model file can, by its size."""
        transitions = Path(path).stat().st_size // BYTES_PER_TRANSITION
        return cls(states=math.isqrt(transitions), transitions=transitions)

    @property
    def tables(self) -> list[str]:
        """The files in its folder of results."""
        names = list(STUDY) if self.has_steady_state else []
        if self.sweep:
            names.append("sweep")
        if self.searches:
            names += FRONT if self.is_front else DESIGN
        names += [f"dynamics/{table}" for tables in self.dynamics.values() for table in tables]
        files = [f"{name}.csv" for name in names]
        if self.searches and not self.is_front:
            files.append("designed.yaml")
        return files

    @property
    def figures(self) -> list[str]:
        """The names of its figures."""
        names = steady_figures(len(self.sweep)) if self.has_steady_state else []
        if self.searches:
            names.append("front" if self.is_front else "design")
        return names + [f"dynamics/{request}" for request in self.dynamics]


def steady_figures(swept: int) -> list[str]:
    """Return the figures of a steady state, for a model that sweeps so many parameters."""
    names = ["network", "ranking"]
    if swept:
        names.append("sweep")
    if swept == 2:
        names.append("decomposition")
    return names
