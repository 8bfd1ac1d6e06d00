"""A time-resolved result that a model asks for by name."""

from typing import NamedTuple

from caliberflow.arrays import Floats

WAITS = ("passage", "sojourn", "interval")
KINDS = ("cumulants", "spectrum", "transient", *WAITS)


class Request(NamedTuple):
    kind: str
    observable: str = ""  # by name; the model's first if empty
    states: tuple[str, ...] = ()  # a start, a start and then its ends, or the set of a sojourn
    order: int = 4
    points: Floats | None = None  # times or frequencies

    @property
    def from_a_start(self) -> bool:
        return bool(self.states) and self.kind != "sojourn"

    def tables(self, name: str) -> list[str]:
        """Return the names of its tables."""
        return [name] if self.kind in ("spectrum", "transient") else [name, f"{name}-gradients"]
