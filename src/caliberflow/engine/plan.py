"""Work out, once per topology, which links the elimination creates and where each is stored."""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Indices
from caliberflow.engine.jit import generic, light_kernel
from caliberflow.engine.ordering import Graph
from caliberflow.errors import TooLargeError
from caliberflow.memory import fits, require_memory

BYTES_PER_LINK = 44  # three indices, two rates, and their copy in the dense tail
MOST_LINKS = 2**31 - 1  # so that the place of each of their two rates fits 32 bits
SMALLEST_TAIL = 40  # states, below which a dense matrix gains nothing
# Measured: BLAS multiplies this many times faster, and copying an entry costs this many products.
BLAS_SPEED = 10
COPY_COST = 6
# Above this many states, the links of a sample are counted first, to refuse a huge plan at once.
SAMPLED_ABOVE = 20_000
SAMPLE = 500


class Plan(NamedTuple):
    """The layout of a factorization. States are numbered in the order of their elimination.

    Link q, for `start[k] <= q < start[k + 1]`, joins state k with the state `later[q]`. Entry r,
    for `row_start[k] <= r < row_start[k + 1]`, names the link `row_link[r]` that joins k with
    the state `earlier[r]`. The last state, the root, is never eliminated.
    """

    order: Indices  # the caller's number of each state
    source: Indices
    target: Indices
    slot: Indices  # per transition: 2q if it runs towards later[q], or else 2q + 1
    start: Indices
    later: Indices
    row_start: Indices
    earlier: Indices
    row_link: Indices
    tail: int  # every two states from this one on are linked
    work: float  # multiplications in one factorization


@light_kernel
def elimination_tree(graph: Graph, order: Indices, rank: Indices) -> Indices:
    """Return the first later state that each state is linked with when its turn comes."""
    parent = np.empty(len(order), np.uint32)
    shortcut = np.empty(len(order), np.uint32)
    for k in range(len(order)):
        parent[k] = shortcut[k] = k
        for q in range(graph.start[order[k]], graph.start[order[k] + 1]):
            j = rank[graph.neighbour[q]]
            while j < k:
                above = shortcut[j]
                shortcut[j] = k
                if above == j:
                    parent[j] = k
                    break
                j = above
    return parent


@generic
def linked_earlier(
    graph: Graph, tree: tuple[Indices, ...], k: int, below: int, seen: Indices, found: Indices
) -> int:
    """List in `found` the states before `below` that get linked with k, and count them."""
    order, rank, parent = tree
    count = 0
    for q in range(graph.start[order[k]], graph.start[order[k] + 1]):
        j = rank[graph.neighbour[q]]
        while j < below and seen[j] != k:
            seen[j] = k
            found[count] = j
            count += 1
            j = parent[j]
    return count


@light_kernel
def count_links(graph: Graph, tree: tuple[Indices, ...], step: int, counts: Indices) -> None:
    """Count each state's links with later states, and with earlier ones, in two rows of `counts`.

    Only every `step`-th state is looked at. Two more rows are scratch space.
    """
    later = counts[0]
    earlier = counts[1]
    seen = counts[2]
    found = counts[3]
    for k in range(len(later) - 1, 0, -step):
        earlier[k] = linked_earlier(graph, tree, k, k, seen, found)
        for r in range(earlier[k]):
            later[found[r]] += 1


@light_kernel
def lay_out(graph: Graph, tree: tuple[Indices, ...], plan: Plan, scratch: Indices) -> None:
    """Fill in the links and the slots of a plan whose `start` is known."""
    seen = scratch[0]
    filled = scratch[1]
    link_with = plan.earlier
    for k in range(len(plan.order)):
        first = int(plan.row_start[k])
        last = first + linked_earlier(graph, tree, k, min(k, plan.tail), seen, link_with[first:])
        for j in range(plan.tail, k):
            link_with[last] = j
            last += 1
        plan.row_start[k + 1] = last
        for r in range(first, last):
            q = plan.start[link_with[r]] + filled[link_with[r]]
            filled[link_with[r]] += 1
            plan.later[q] = k
            plan.row_link[r] = q

    for e in range(len(plan.slot)):
        i = plan.source[e]
        j = plan.target[e]
        low = int(plan.start[min(i, j)])
        high = int(plan.start[min(i, j) + 1]) - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if plan.later[middle] < max(i, j) else (low, middle)
        plan.slot[e] = 2 * low + (i > j)


def dense_tail(count: Indices) -> int:
    """Return the state from which BLAS on a full matrix beats following the links."""
    last = count[::-1][: 8 * int(count.max()) + 1].astype(float)
    size = np.arange(1.0, len(last) + 1)
    saving = np.cumsum(last**2) - size**3 / (3 * BLAS_SPEED) - COPY_COST * size**2
    best = int(saving.argmax()) + 1
    return len(count) - best if best >= SMALLEST_TAIL and saving.max() > 0 else len(count)


def make_plan(graph: Graph, order: Indices, source: Indices, target: Indices) -> Plan:
    """Lay out the elimination of the states in `order`, or refuse one that cannot fit."""
    size = len(order)
    what = f"the factorization of this network of {size:,} states"
    rank = np.empty(size, np.uint32)
    rank[order] = np.arange(size, dtype=np.uint32)
    tree = (order, rank, elimination_tree(graph, order, rank))

    def counted(step: int) -> Indices:
        counts = np.zeros((4, size), np.uint32)
        count_links(graph, tree, step, counts)
        return counts

    if size > SAMPLED_ABOVE:
        # Counting 10^10 links takes minutes, so a sample comes first. Its largest few are left
        # out: a ring's root is linked with every state, and stands for no other.
        step = size // SAMPLE
        sample = np.sort(counted(step)[1, ::-step])[:-10]
        require_memory(BYTES_PER_LINK * step * float(sample.sum()), what)
    count = counted(1)[0].copy()
    work = float(np.einsum("i,i", count, count, dtype=float))
    tail = dense_tail(count)
    if not fits(BYTES_PER_LINK * (float(count[:tail].sum()) + (size - tail) ** 2 / 2)):
        tail = size
    count[tail:] = np.arange(size - tail)[::-1]
    links = int(count.sum())
    require_memory(BYTES_PER_LINK * links, what)
    if links > MOST_LINKS:
        raise TooLargeError(f"{what} would need {links:,} links; the limit is {MOST_LINKS:,}")

    start, row_start = np.zeros((2, size + 1), np.uint32)
    np.cumsum(count, out=start[1:])
    later, earlier, row_link = np.empty((3, links), np.uint32)
    ends = (rank.take(source), rank.take(target), np.empty(len(source), np.uint32))
    plan = Plan(order, *ends, start, later, row_start, earlier, row_link, tail, work)
    lay_out(graph, tree, plan, np.zeros((2, size), np.uint32))
    return plan
