"""The states and transitions of a network, without its rates."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from caliberflow.arrays import Indices, frozen
from caliberflow.core.reverses import all_reverses, stated_pairs
from caliberflow.engine.solver import Solver
from caliberflow.errors import InputError, suggestion

State = str | int


class Topology:
    """What networks that differ only in their rates share: indices, labels and the set-up."""

    def __init__(
        self,
        source: Any,
        target: Any,
        states: Any = None,
        names: Iterable[str] | None = None,
        reverse: Mapping[Any, Any] | None = None,
    ) -> None:
        source = as_labels(source, "source")
        target = as_labels(target, "target")
        if len(source) != len(target):
            raise InputError(f"there are {len(source)} sources but {len(target)} targets")
        if not len(source):
            raise InputError("a network needs at least one transition")
        self.labels, *ends = number_states(source, target, states)
        self.source, self.target = (frozen(np.array(end, np.uint32)) for end in ends)
        self.size = len(self.labels)
        self.names = None if names is None else tuple(map(str, names))
        if self.names is not None and len(self.names) != len(source):
            raise InputError(f"there are {len(source)} transitions but {len(self.names)} names")
        loops = self.source == self.target
        if loops.any():
            raise InputError(f"{self.describe(int(loops.argmax()))} joins a state to itself")
        self.stated_reverses = {} if reverse is None else stated_pairs(self, reverse)

    @classmethod
    def numbered(
        cls, source: Any, target: Any, states: Any, names: Iterable[str] | None = None
    ) -> "Topology":
        """Return a topology whose transitions give the positions of their ends in `states`."""
        topology = cls(source, target, range(len(states)), names)
        labels = as_labels(states, "states")
        topology.labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
        if len(set(topology.labels)) < len(states):
            raise InputError(
                f"states lists {Counter(labels).most_common(1)[0][0]!r} more than once"
            )
        return topology

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def states(self) -> tuple[State, ...]:
        return tuple(self.labels.tolist() if isinstance(self.labels, np.ndarray) else self.labels)

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.size, self.source, self.target)

    @cached_property
    def _places(self) -> dict[State, int]:
        return {state: i for i, state in enumerate(self.states)}

    def index(self, state: State) -> int:
        """Return a state's position. 2 finds "2", and "2" finds 2, if only one exists."""
        if isinstance(state, np.generic):
            state = state.item()
        if isinstance(self.labels, range) and isinstance(state, int) and state in self.labels:
            return self.labels.index(state)
        spellings: list[State] = [state, str(state)]
        is_digits = isinstance(state, str) and state.removeprefix("-").isdecimal()
        if is_digits and str(int(state)) == state:
            spellings.append(int(state))
        for spelling in spellings:
            if spelling in self._places:
                return self._places[spelling]
        raise InputError(f"there is no state {state!r}{suggestion(state, self.states)}")

    def between(self, a: State, b: State) -> Any:
        """Mark the transitions from a to b."""
        return (self.source == self.index(a)) & (self.target == self.index(b))

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for e in range(len(self)):
            for key in {self.arrow(e), self.name(e)}:
                found.setdefault(key, []).append(e)
        return found

    def find(self, which: int | str | tuple[State, State]) -> list[int]:
        """Return the transition at a position or of a name, or all of "a -> b" or (a, b)."""
        if isinstance(which, int | np.integer):
            if not 0 <= which < len(self):
                raise InputError(
                    f"there is no transition {which}; they count from 0 to {len(self) - 1}"
                )
            return [int(which)]
        name = which if isinstance(which, str) else " → ".join(map(str, which))
        for key in (name, re.sub(r"\s*(->|→)\s*", " → ", name)):
            if key in self._by_name:
                return self._by_name[key]
        raise InputError(f"there is no transition {name!r}{suggestion(name, self._by_name)}")

    def arrow(self, e: int) -> str:
        return f"{self.labels[self.source[e]]} → {self.labels[self.target[e]]}"

    def name(self, e: int) -> str:
        """Return a transition's own name, or else its two ends."""
        return self.names[e] if self.names and self.names[e] else self.arrow(e)

    @cached_property
    def ends(self) -> tuple[list[State], list[State]]:
        """The labels of the sources, and of the targets."""
        labels = np.fromiter(self.states, object, self.size)
        return labels[self.source].tolist(), labels[self.target].tolist()

    @cached_property
    def all_names(self) -> tuple[str, ...]:
        given = self.names or ("",) * len(self)
        return tuple([x or f"{a} → {b}" for x, a, b in zip(given, *self.ends, strict=True)])

    def describe(self, e: int) -> str:
        """Name a transition in a message."""
        which = repr(self.names[e]) if self.names and self.names[e] else e
        return f"transition {which} ({self.arrow(e)})"

    @cached_property
    def reverse(self) -> Indices:
        """Each transition's reverse, or -1. See `reverses.py` for parallel ones."""
        return all_reverses(self)

    def same_as(self, other: "Topology") -> bool:
        return self is other or (
            self.size == other.size
            and np.array_equal(self.source, other.source)
            and np.array_equal(self.target, other.target)
        )


def as_labels(values: Any, what: str) -> Any:
    """Return an array of integers, or else a list of strings and integers."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a sequence of states, not {values!r}")
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step)
    if hasattr(values, "dtype"):
        values = np.asarray(values)
        if values.ndim != 1:
            raise InputError(f"{what} must have one dimension, not the shape {values.shape}")
        if values.dtype.kind in "iu":
            return values
    labels = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if not set(map(type, labels)) <= {str, int}:
        labels = [as_label(label, f"{what}[{n}]") for n, label in enumerate(labels)]
    if set(map(type, labels)) == {int} and min(labels) > -(2**62) and max(labels) < 2**62:
        return np.array(labels)
    return labels


def as_label(label: Any, place: str) -> State:
    if isinstance(label, str):
        return str(label)
    if isinstance(label, int | np.integer) and not isinstance(label, bool):
        return int(label)
    raise InputError(f"{place} is {label!r}; a state is a string or an integer")


def number_states(source: Any, target: Any, states: Any) -> tuple[Sequence[Any], Any, Any]:
    """Return the labels in order, and the positions of the sources and of the targets.

    Unless `states` says otherwise, integers are sorted and strings come as they first appear.
    """
    if isinstance(source, np.ndarray) and isinstance(target, np.ndarray):
        low = int(min(source.min(), target.min()))
        high = int(max(source.max(), target.max()))
        if states is None and low == 0 and high < 2 * len(source):
            used = np.zeros(high + 1, bool)
            used[source] = used[target] = True
            states = range(high + 1) if used.all() else None
        if states is None:
            both = np.concatenate([source, target], dtype=np.int64, casting="unsafe")
            labels, places = np.unique(both, return_inverse=True)
            return labels.tolist(), places[: len(source)], places[len(source) :]
        if (
            isinstance(states, range)
            and states == range(len(states))
            and 0 <= low <= high < len(states)
        ):
            return states, source, target

    source, target = (x.tolist() if isinstance(x, np.ndarray) else x for x in (source, target))
    if states is None:
        states = dict.fromkeys(end for pair in zip(source, target, strict=True) for end in pair)
    states = as_labels(states, "states")
    states = states.tolist() if isinstance(states, np.ndarray) else states
    place = {state: i for i, state in enumerate(states)}
    if len(place) < len(states):
        raise InputError(f"states lists {Counter(states).most_common(1)[0][0]!r} more than once")
    for e, pair in enumerate(zip(source, target, strict=True)):
        for end in pair:
            if end not in place:
                raise InputError(
                    f"transition {e} ({pair[0]} → {pair[1]}): {end!r} is not in states"
                )
    return states, [place[end] for end in source], [place[end] for end in target]
