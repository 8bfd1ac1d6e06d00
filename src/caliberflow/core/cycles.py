"""Links, a spanning tree, and the fundamental cycles that its chords close.

A link is a transition with its reverse. One-way transitions belong to no link, and a cycle
through one has no finite affinity, so such cycles are left out.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.by_name import Named, network_of
from caliberflow.core.network import Network
from caliberflow.core.topology import State, Topology
from caliberflow.engine.jit import light_kernel
from caliberflow.errors import InputError

# Near equilibrium the logarithms of a cycle cancel. A sum below this share of them has lost six
# digits, and is computed again as a ratio of products in MPFR.
CANCELLED = 1e-6
BITS = 300  # which are 90 digits
EQUAL = 1e-75  # two such products that differ by less are equal but for rounding


class Cycle(NamedTuple):
    """A closed walk. It starts with its chord, and `transitions[n]` leaves `states[n]`."""

    states: tuple[State, ...]
    transitions: tuple[int, ...]


def links(network: Network) -> Indices:
    """Return the first transition of each link whose two rates are positive throughout."""
    reverse = network.topology.reverse
    present: Any = (network.rate.reshape(-1, len(reverse)) > 0).all(axis=0)
    return np.flatnonzero((reverse > np.arange(len(reverse))) & present & present[reverse])


def forest_of(topology: Topology, allowed: Indices) -> tuple[Indices, Indices]:
    """Return each state's transition towards its root, -1 at a root, and its distance from it."""
    both = np.column_stack([allowed, topology.reverse[allowed]]).ravel()
    return grow_forest(topology.size, topology.source, topology.target, both)


@light_kernel
def grow_forest(
    size: int, source: Indices, target: Indices, allowed: Indices
) -> tuple[Indices, Indices]:
    """Grow a spanning forest breadth first, along the `allowed` transitions in their order."""
    first = np.full(size, -1)
    following = np.full(len(source), -1)
    for e in allowed[::-1]:
        following[e] = first[target[e]]
        first[target[e]] = e
    up = np.full(size, -1)
    depth = np.full(size, -1)
    queue = np.full(size, -1)
    count = root = 0
    for done in range(size):
        if done == count:
            while depth[root] >= 0:
                root += 1
            depth[root] = 0
            queue[count] = root
            count = count + 1
        e = first[queue[done]]
        while e >= 0:
            if depth[source[e]] < 0:
                up[source[e]] = e
                depth[source[e]] = depth[queue[done]] + 1
                queue[count] = source[e]
                count = count + 1
            e = following[e]
    return up, depth


@light_kernel
def closed_by(
    chord: int, target: Indices, reverse: Indices, up: Indices, depth: Indices
) -> Indices:
    """Return the chord and the way back through the tree, or nothing if there is none."""
    ahead = target[chord]
    behind = target[reverse[chord]]
    walk = np.full(depth[ahead] + depth[behind] + 1, chord)
    rise = 1
    fall = len(walk)
    while ahead != behind:
        if depth[ahead] == depth[behind] == 0:
            return walk[:0]
        if depth[ahead] >= depth[behind]:
            walk[rise] = up[ahead]
            ahead = target[up[ahead]]
            rise = rise + 1
        else:
            walk[fall - 1] = reverse[up[behind]]
            behind = target[up[behind]]
            fall = fall - 1
    return np.concatenate((walk[:rise], walk[fall:]))


def cycle_walks(
    network: Network, chords: Iterable[tuple[State, State]] = (), most: int | None = None
) -> list[Indices]:
    """Return the transitions of each cycle of `cycle_basis`."""
    topology = network.topology
    reverse = network.topology.reverse
    free = np.zeros(len(topology), bool)
    chosen = []
    free[links(network)] = True
    for a, b in chords:
        found = [e for e in np.flatnonzero(topology.between(a, b)) if free[min(e, reverse[e])]]
        if not found:
            raise InputError(f"the chord {a} → {b} is not a two-way link, or is listed twice")
        chosen.append(int(found[0]))
        free[min(found[0], reverse[found[0]])] = False
    up, depth = forest_of(topology, np.flatnonzero(free))
    free[up[up >= 0]] = free[reverse[up[up >= 0]]] = False
    walks = []
    for chord in (chosen + np.flatnonzero(free)[:most].tolist())[:most]:
        walks.append(closed_by(chord, topology.target, reverse, up, depth))
        if not len(walks[-1]):
            raise InputError(
                f"{topology.arrow(chord)} cannot be a chord: without it and the other chosen "
                "chords, the network falls apart"
            )
    return walks


def cycle_basis(
    network: Network | Named, chords: Iterable[tuple[State, State]] = (), most: int | None = None
) -> list[Cycle]:
    """List the fundamental cycles of a spanning tree.

    Args:
        network: Only its two-way links count.
        chords: Pairs of states to keep out of the tree. Their cycles come first, directed as given.
        most: How many to list; by default all.

    Returns:
        Each cycle, with its `states` and the `transitions` that leave them.

    Raises:
        InputError: If a chord is no two-way link, or the network falls apart without the chords.

    >>> import caliberflow as cf
    >>> net = cf.Network(list("abbcca"), list("bacbac"), [2, 1, 2, 1, 2, 1])
    >>> cf.cycle_basis(net, [("a", "b")])
    [Cycle(states=('a', 'b', 'c'), transitions=(0, 2, 4))]
    """
    network = network_of(network)
    walks = [w.tolist() for w in cycle_walks(network, chords, most)]
    sources = network.source
    return [Cycle(tuple([sources[e] for e in walk]), tuple(walk)) for walk in walks]


def cycle_matrix(network: Network, cycles: Sequence[Cycle]) -> Any:
    """Return Θ, sparse: [cycle, transition] is 1 along the cycle and -1 against it."""
    from scipy.sparse import csr_array

    along = np.array([e for cycle in cycles for e in cycle.transitions], int)
    rows = np.repeat(np.arange(len(cycles)), [len(cycle.transitions) for cycle in cycles])
    places = np.tile(rows, 2), np.r_[along, network.topology.reverse[along]]
    signs = np.repeat([1.0, -1.0], len(along))
    return csr_array((signs, places), shape=(len(cycles), len(network.topology)))


def affinities(network: Network | Named, cycles: Sequence[Cycle] | None = None) -> Floats:
    """Find what drives each cycle. It is twice the cycle force of the paper's Eq. 3.

    Args:
        network: One network, or a batch.
        cycles: By default those of `cycle_basis`.

    Returns:
        ln(Π forward rates / Π backward rates) of each cycle, in units of kT.

    >>> import caliberflow as cf
    >>> net = cf.Network(list("abbcca"), list("bacbac"), [2, 1, 2, 1, 2, 1])
    >>> cf.affinities(net).round(3)  # ln 8
    array([2.079])
    """
    network = network_of(network)
    theta = cycle_matrix(network, cycle_basis(network) if cycles is None else cycles)
    rate = np.where(network.rate > 0, network.rate, 1.0).reshape(-1, len(network.topology))
    found = np.asarray(theta @ np.log(rate).T).T
    terms = np.asarray(abs(theta) @ abs(np.log(rate)).T).T
    for member, n in np.argwhere(abs(found) < CANCELLED * terms):
        row = theta[[n]].tocoo()
        forth, back = (rate[member, row.col[sign * row.data > 0]] for sign in (1, -1))
        found[member, n] = log_ratio(forth, back)
    return found.reshape(*network.rate.shape[:-1], -1)


def log_ratio(above: Floats, below: Floats) -> float:
    """Return ln(Π above / Π below), with all its digits even where it is close to zero."""
    logs = np.log(above), np.log(below)
    total = float((logs[0] - logs[1]).sum())
    if abs(total) >= CANCELLED * np.linalg.norm(logs):
        return total
    import gmpy2

    with gmpy2.context(precision=BITS):
        start = gmpy2.mpfr(1)
        ratio = math.prod(above.tolist(), start=start) / math.prod(below.tolist(), start=start)
        return float(gmpy2.log(ratio)) if abs(ratio - 1) > EQUAL else 0.0
