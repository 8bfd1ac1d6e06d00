"""Choose the order in which states are eliminated, so that few new links arise.

Trees and unbranched paths go first, since they add at most one link each. The core that is left
goes to METIS's nested dissection.
"""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Indices, frozen
from caliberflow.engine.jit import light_kernel

SMALL_CORE = 40  # states; below this, any order will do


class Graph(NamedTuple):
    """An undirected graph. State i has the neighbours `neighbour[start[i] : start[i + 1]]`."""

    start: Indices
    neighbour: Indices


@light_kernel
def undirected(size: int, source: Indices, target: Indices) -> Graph:
    """Link each source with its target, once however many transitions join them."""
    start = np.empty(size + 1, np.int64)
    start[:] = 0
    for e in range(len(source)):
        start[source[e]] += 1
        start[target[e]] += 1
    for i in range(size):
        start[i + 1] += start[i]
    neighbour = np.empty(2 * len(source), np.uint32)
    for e in range(len(source)):
        for a, b in ((source[e], target[e]), (target[e], source[e])):
            start[a] -= 1
            neighbour[start[a]] = b

    seen_from = np.empty(size, np.int32)
    seen_from[:] = -1
    kept = 0
    for i in range(size):
        first = start[i]
        start[i] = kept
        for q in range(first, start[i + 1]):
            if seen_from[neighbour[q]] != i:
                seen_from[neighbour[q]] = i
                neighbour[kept] = neighbour[q]
                kept += 1
    start[size] = kept
    return Graph(start, neighbour[:kept])


@light_kernel
def peel(graph: Graph, degree: Indices, order: Indices, ends: Indices) -> tuple[int, int]:
    """List trees and paths in `order`, and the links that then join the core in `ends`.

    Returns how many of each there are. A listed state's `degree` becomes -1.
    """
    start, neighbour = graph
    size = len(degree)
    done = 0
    links = 0
    for leaf in range(size):
        while degree[leaf] == 1:
            degree[leaf] = -1
            order[done] = leaf
            done += 1
            q = start[leaf]
            while degree[neighbour[q]] < 0:
                q += 1
            leaf = neighbour[q]
            degree[leaf] -= 1

    busiest = 0
    for i in range(size):
        busiest = i if degree[i] > degree[busiest] else busiest
    degree[busiest] = max(degree[busiest], 3)  # a plain ring needs a core too

    for i in range(size):
        if degree[i] < 3:
            continue
        for first in range(start[i], start[i + 1]):
            before = i
            here = int(neighbour[first])
            if degree[here] < 0:
                continue
            while degree[here] == 2:
                degree[here] = -1
                order[done] = here
                done += 1
                q = start[here]
                while degree[neighbour[q]] < 0 or neighbour[q] == before:
                    q += 1
                before = here
                here = int(neighbour[q])
            if here != i:
                ends[0, links] = i
                ends[1, links] = here
                links += 1
    return done, links


def elimination_order(graph: Graph) -> Indices:
    """Return the states of a connected graph, in the order of their elimination."""
    degree = np.diff(graph.start)
    order = np.empty(len(degree), np.uint32)
    ends = np.empty((2, len(graph.neighbour)), np.uint32)
    done, links = peel(graph, degree, order, ends)
    core = np.flatnonzero(degree >= 0)
    if len(core) <= SMALL_CORE or links > len(core) ** 2 / 4:
        order[done:] = core[np.argsort(degree[core], kind="stable")]
    else:
        degree[core] = np.arange(len(core))
        source, target = frozen(degree[ends[:, :links]].astype(np.uint32, order="C"))
        order[done:] = core[nested_dissection(undirected(len(core), source, target))]
    return order


def nested_dissection(graph: Graph) -> Indices:
    """Return METIS's ordering of a graph, or SuperLU's where METIS is not installed."""
    try:
        import pymetis
    except ImportError:  # it has no wheel for Linux on ARM
        return minimum_degree(graph)

    integer = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.start.astype(integer), graph.neighbour.astype(integer))
    # States with far more neighbours than most go last, or they would join every separator.
    options = pymetis.Options(seed=0, pfactor=200)
    return np.asarray(pymetis.nested_dissection(adjacency, options=options)[0])


def minimum_degree(graph: Graph) -> Indices:
    """Return SuperLU's ordering, from an incomplete factorization that drops every link."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spilu

    size = len(graph.start) - 1
    indices = graph.neighbour.astype(np.int32), graph.start.astype(np.int32)
    matrix = csc_array((np.ones(len(graph.neighbour)), *indices)) + size * eye_array(size)
    factors = spilu(matrix.tocsc(), 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return np.argsort(factors.perm_c)
