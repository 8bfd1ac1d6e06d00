"""A model's transitions: one by one with their formulas, or many as columns of numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.topology import Topology

MANY = 10_000  # transitions, from which objects of their own cost more than an analysis


class Transition(NamedTuple):
    """One transition of a model, whose rate is a formula."""

    source: str
    target: str
    rate: Formula
    name: str = ""
    group: str = ""
    place: str = ""  # in its file, for messages


@dataclass(frozen=True, eq=False)
class Columns(Sequence[Transition]):
    """Many transitions whose rates are plain numbers, stored as arrays.

    It acts as a tuple of `Transition`s, and makes each only when that is asked for.
    """

    topology: Topology
    rate: Floats
    groups: Any
    place: Callable[[int], str] | None = None  # of each in its file

    def __len__(self) -> int:
        return len(self.rate)

    def __getitem__(self, e: Any) -> Any:
        if isinstance(e, slice):
            return tuple(self[n] for n in range(len(self))[e])
        topology = self.topology
        return Transition(
            str(topology.labels[topology.source[e]]),
            str(topology.labels[topology.target[e]]),
            Formula.number(self.rate[e]),
            topology.names[e] if topology.names else "",
            self.groups[e],
            self.place(e) if self.place else "",
        )

    def __add__(self, more: tuple[Transition, ...]) -> tuple[Transition, ...]:
        return (*self, *more)
