"""How a network's states are joined: its layers, its closed class, and its reverses."""

from typing import Any

import numpy as np

from caliberflow.arrays import Indices, frozen
from caliberflow.engine.jit import light_kernel


class SeveralClassesError(Exception):
    """The steady state is not unique. `classes` holds the states of each closed class."""

    def __init__(self, classes: list[Indices], count: int) -> None:
        self.classes = classes
        self.count = count
        self.member = 0


@light_kernel
def survey(size: int, source: Indices, target: Indices) -> tuple[int, int, int]:
    """Walk out from state 0. Return the states reached, the layers they form, and the widest."""
    first = np.full(size, -1, np.int32)
    following = np.empty(len(source), np.int32)
    for e in range(len(source)):
        following[e] = first[source[e]]
        first[source[e]] = e
    queue = np.zeros(size, np.uint32)
    seen = np.zeros(size, np.bool_)
    seen[0] = True
    done = 0
    count = 1
    layer_end = 0
    depth = 1
    width = 1
    while done < count < size:
        if done == layer_end:
            layer_end = count
            depth = depth + 1
        e = first[queue[done]]
        done += 1
        while e >= 0:
            if not seen[target[e]]:
                seen[target[e]] = True
                queue[count] = target[e]
                count += 1
            e = following[e]
        width = max(width, count - layer_end)
    return count, depth, width


def reaches_all(size: int, source: Indices, target: Indices) -> bool:
    return survey(size, source, target)[0] == size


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


@light_kernel
def grouped_by(size: int, key: Indices, order: Indices) -> Indices:
    """Sort transitions by one of their ends, and otherwise keep their order."""
    start = np.zeros(size + 1, np.int64)
    result = np.empty(len(order), np.int64)
    for e in range(len(key)):
        start[key[e] + 1] += 1
    start = np.cumsum(start)
    for e in order:
        result[start[key[e]]] = e
        start[key[e]] += 1
    return result


@light_kernel
def matched(source: Indices, target: Indices, forth: Indices, back: Indices) -> Indices:
    """Merge the transitions as sorted by (source, target) with those sorted by (target, source)."""
    reverse = np.full(len(forth), -1)
    n = 0
    for e in forth:
        while n < len(back) and (target[back[n]], source[back[n]]) < (source[e], target[e]):
            n += 1
        if n < len(back) and (target[back[n]], source[back[n]]) == (source[e], target[e]):
            reverse[e] = back[n]
            n = n + 1
    return reverse


def reverses(size: int, source: Indices, target: Indices) -> Indices:
    """Return each transition's reverse, or -1. The n-th from a to b pairs with the n-th back."""
    forth = grouped_by(size, source, grouped_by(size, target, np.arange(len(source))))
    return frozen(matched(source, target, forth, grouped_by(size, target, forth)))
