"""A time-resolved result that a model asks for by name."""

from typing import Any, NamedTuple

from caliberflow.arrays import Floats

WAITS = ("passage", "sojourn", "interval")
KINDS = ("cumulants", "spectrum", "transient", *WAITS)


class Request(NamedTuple):
    """One entry under `dynamics` in a model file, or the same from the command line."""

    kind: str
    observable: str = ""  # by name; the model's first if empty
    states: tuple[str, ...] = ()  # a start, a start and then its ends, or the set of a sojourn
    order: int = 4
    points: Floats | None = None  # times or frequencies
    # In place of a first state: several, weights by state, or {"steady": conditions}.
    start: Any = None

    @property
    def start_and_ends(self) -> tuple[Any, tuple[str, ...]]:
        if self.start is None and self.states:
            return self.states[0], self.states[1:]
        return self.start, self.states

    @property
    def from_a_start(self) -> bool:
        return bool(self.states or self.start) and self.kind != "sojourn"

    def tables(self, name: str) -> list[str]:
        """Return the names of its tables."""
        return [name] if self.kind in ("spectrum", "transient") else [name, f"{name}-gradients"]
