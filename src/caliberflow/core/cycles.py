"""Links, a spanning tree, and the fundamental cycles that its chords close.

A link is a transition with its reverse. One-way transitions belong to no link, and a cycle
through one has no finite affinity, so such cycles are left out.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network
from caliberflow.core.topology import State
from caliberflow.errors import InputError


class Cycle(NamedTuple):
    """A closed walk. It starts with its chord, and `transitions[n]` leaves `states[n]`."""

    states: tuple[State, ...]
    transitions: tuple[int, ...]


def links(network: Network) -> Indices:
    """Return the first transition of each link whose two rates are positive throughout."""
    reverse = network.topology.reverse
    present: Any = (network.rate.reshape(-1, len(reverse)) > 0).all(axis=0)
    return np.flatnonzero((reverse > np.arange(len(reverse))) & present & present[reverse])


def spanning_forest(network: Network, allowed: Iterable[int]) -> tuple[list[int], list[int]]:
    """Return each state's transition towards its root, -1 at a root, and its distance from it."""
    topology = network.topology
    source, reverse = topology.source.tolist(), topology.reverse.tolist()
    entering: list[list[int]] = [[] for _ in range(topology.size)]
    for e in allowed:
        entering[source[reverse[e]]].append(e)
        entering[source[e]].append(reverse[e])
    up, depth = [-1] * topology.size, [-1] * topology.size
    for root in range(topology.size):
        queue = deque([root] if depth[root] < 0 else [])
        depth[root] = max(depth[root], 0)
        while queue:
            here = queue.popleft()
            for e in entering[here]:
                if depth[source[e]] < 0:
                    up[source[e]], depth[source[e]] = e, depth[here] + 1
                    queue.append(source[e])
    return up, depth


def cycle_basis(
    network: Network, chords: Iterable[tuple[State, State]] = (), most: int | None = None
) -> list[Cycle]:
    """List the fundamental cycles of a spanning tree.

    Args:
        network: Only its two-way links count.
        chords: Pairs of states to keep out of the tree. Their cycles come first, directed as given.
        most: How many to list; by default all.

    Returns:
        Each cycle, with its `states` and the `transitions` that leave them.

    >>> import caliberflow as cf
    >>> net = cf.Network(list("abbcca"), list("bacbac"), [2, 1, 2, 1, 2, 1])
    >>> cf.cycle_basis(net, [("a", "b")])
    [Cycle(states=('a', 'b', 'c'), transitions=(0, 2, 4))]
    """
    topology = network.topology
    source, target, reverse = (
        x.tolist() for x in (topology.source, topology.target, topology.reverse)
    )
    free = dict.fromkeys(links(network).tolist())
    chosen = []
    for a, b in chords:
        found = [e for e in np.flatnonzero(topology.between(a, b)) if min(e, reverse[e]) in free]
        if not found:
            raise InputError(f"the chord {a} → {b} is not a two-way link, or is listed twice")
        chosen.append(int(found[0]))
        del free[min(found[0], reverse[found[0]])]
    up, depth = spanning_forest(network, free)
    in_tree = {min(e, reverse[e]) for e in up if e >= 0}

    cycles = []
    for chord in (chosen + [e for e in free if e not in in_tree])[:most]:
        ahead, behind, rise, fall = target[chord], source[chord], [chord], []
        while ahead != behind:
            if depth[ahead] == depth[behind] == 0:
                raise InputError(
                    f"{topology.arrow(chord)} cannot be a chord: without it and the other chosen "
                    "chords, the network falls apart"
                )
            if depth[ahead] >= depth[behind]:
                rise.append(up[ahead])
                ahead = target[up[ahead]]
            else:
                fall.append(reverse[up[behind]])
                behind = target[up[behind]]
        walk = (*rise, *reversed(fall))
        cycles.append(Cycle(tuple(topology.states[source[e]] for e in walk), walk))
    return cycles


def cycle_matrix(network: Network, cycles: Sequence[Cycle]) -> Any:
    """Return Θ, sparse: [cycle, transition] is 1 along the cycle and -1 against it."""
    along = np.array([e for cycle in cycles for e in cycle.transitions], int)
    rows = np.repeat(np.arange(len(cycles)), [len(cycle.transitions) for cycle in cycles])
    places = np.tile(rows, 2), np.r_[along, network.topology.reverse[along]]
    signs = np.repeat([1.0, -1.0], len(along))
    return csr_array((signs, places), shape=(len(cycles), len(network.topology)))


def affinities(network: Network, cycles: Sequence[Cycle] | None = None) -> Floats:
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
    theta = cycle_matrix(network, cycle_basis(network) if cycles is None else cycles)
    return np.asarray(theta @ np.log(np.where(network.rate > 0, network.rate, 1.0)).T).T
