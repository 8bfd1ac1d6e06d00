"""Which transition undoes which, where parallel ones leave a choice.

The pairs decide the affinities and the entropy production. Unless they are stated, the n-th
transition from a to b pairs with the n-th from b to a.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.engine.classes import reverses
from caliberflow.errors import InputError, listing

NO_REVERSE = -1


def stated_pairs(topology: Any, given: Mapping[Any, Any]) -> dict[int, int]:
    """Check the reverses that a user states, and return them both ways, by position."""
    if not isinstance(given, Mapping):
        raise InputError(f"reverse must map transitions to their reverses, but is {given!r}")
    pairs: dict[int, int] = {}
    for which, other in given.items():
        e = only_transition(topology, which)
        back = NO_REVERSE if other is None else only_transition(topology, other)
        ends = topology.source[e], topology.target[e]
        if back != NO_REVERSE and ends != (topology.target[back], topology.source[back]):
            raise InputError(
                f"{topology.describe(back)} cannot be the reverse of {topology.describe(e)}, as "
                "it does not lead back"
            )
        for one, partner in ((e, back), (back, e)):
            if one != NO_REVERSE and pairs.setdefault(one, partner) != partner:
                raise InputError(f"{topology.describe(one)} is given two different reverses")
    return pairs


def only_transition(topology: Any, which: Any) -> int:
    """Return the position of the one transition that a name or a position stands for."""
    found = topology.find(which)
    if len(found) > 1:
        raise InputError(f"{which!r} could be any of {len(found)} transitions; give them names")
    return int(found[0])


def unstated(topology: Any) -> Indices:
    """Return the transitions whose reverse the user has not stated."""
    return np.delete(np.arange(len(topology)), list(topology.stated_reverses))


def all_reverses(topology: Any) -> Indices:
    """Return each transition's reverse: as stated, or else by their order."""
    if not topology.stated_reverses:
        return reverses(topology.size, topology.source, topology.target)
    reverse = np.full(len(topology), NO_REVERSE)
    reverse[list(topology.stated_reverses)] = list(topology.stated_reverses.values())
    rest = unstated(topology)
    if len(rest):
        among_rest = reverses(
            topology.size, frozen(topology.source[rest]), frozen(topology.target[rest])
        )
        reverse[rest] = np.where(among_rest == NO_REVERSE, NO_REVERSE, rest[among_rest])
    return frozen(reverse)


def open_choices(topology: Any) -> list[Indices]:
    """Return each set of transitions between two states that could pair in several ways."""
    rest = unstated(topology)
    source = topology.source[rest].astype(np.int64)
    target = topology.target[rest].astype(np.int64)
    link = np.minimum(source, target) * topology.size + np.maximum(source, target)
    ascending = np.sort(link)
    crowded = np.unique(ascending[2:][ascending[2:] == ascending[:-2]])
    groups: dict[int, list[int]] = {}
    for n in np.flatnonzero(np.isin(link, crowded)).tolist():
        groups.setdefault(link[n], []).append(rest[n])
    return [np.array(group) for group in groups.values() if len(set(topology.source[group])) > 1]


def assumed_pairs(topology: Any) -> str:
    """Say how parallel transitions were paired, if there was a choice."""
    pairs = []
    for group in open_choices(topology):
        for e in group.tolist():
            back = int(topology.reverse[e])
            if back == NO_REVERSE:
                pairs.append(f"{name_of(topology, e)} with none")
            elif e < back:
                pairs.append(f"{name_of(topology, e)} with {name_of(topology, back)}")
    if not pairs:
        return ""
    return f"reverses are paired by their order: {listing(pairs)}"


def name_of(topology: Any, e: int) -> str:
    is_named = topology.names and topology.names[e]
    return str(topology.names[e]) if is_named else f"#{e + 1} ({topology.arrow(e)})"


def contradiction(topology: Any, jumps: Floats) -> str:
    """Say so if an observable's opposite weights suggest other pairs than those by order."""
    for group in open_choices(topology):
        reverse = topology.reverse[group]
        back_weights = np.where(reverse == NO_REVERSE, 0, jumps[reverse])
        unmatched = group[(jumps[group] != 0) & (back_weights != -jumps[group])]
        for e in unmatched.tolist():
            leads_back = topology.source[unmatched] == topology.target[e]
            opposite = unmatched[leads_back & (jumps[unmatched] == -jumps[e])]
            if len(opposite):
                one = name_of(topology, e)
                other = name_of(topology, opposite[0])
                return (
                    f"{one} and {other} have opposite weights, as if each undid the other, but by "
                    "their order they are not each other's reverse. Affinities and entropy "
                    f"production depend on that. State it, as in `reverse: {other}` for {one}"
                )
    return ""
