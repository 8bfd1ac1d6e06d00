"""Find the closed class: the states that the network, once there, never leaves."""

from typing import Any

import numpy as np

from caliberflow.arrays import Indices
from caliberflow.engine.jit import kernel


class SeveralClassesError(Exception):
    """The steady state is not unique. `classes` holds the states of each closed class."""

    def __init__(self, classes: list[Indices], count: int) -> None:
        self.classes, self.count, self.member = classes, count, 0


@kernel
def reaches_all(size: int, source: Indices, target: Indices) -> bool:
    """Tell whether every state can be reached from state 0."""
    first, following = np.full(size, -1, np.int32), np.empty(len(source), np.int32)
    for e in range(len(source)):
        following[e], first[source[e]] = first[source[e]], e
    queue, seen = np.zeros(size, np.uint32), np.zeros(size, np.bool_)
    seen[0], done, count = True, 0, 1
    while done < count < size:
        e = first[queue[done]]
        done += 1
        while e >= 0:
            if not seen[target[e]]:
                seen[target[e]], queue[count] = True, target[e]
                count += 1
            e = following[e]
    return count == size


def irreducible(size: int, source: Indices, target: Indices) -> bool:
    return reaches_all(size, source, target) and reaches_all(size, target, source)


def closed_class(size: int, source: Indices, target: Indices) -> Any:
    """Mark the states of the one closed class, or raise `SeveralClassesError`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(source), bool), (source, target)), shape=(size, size))
    count, label = connected_components(links, connection="strong")
    closed = np.ones(count, bool)
    closed[label[source][label[source] != label[target]]] = False
    if closed.sum() > 1:
        classes = [np.flatnonzero(label == c) for c in np.flatnonzero(closed)[:6]]
        raise SeveralClassesError(sorted(classes, key=lambda states: states[0]), int(closed.sum()))
    return closed[label]
