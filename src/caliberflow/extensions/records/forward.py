"""The forward algorithm on a record's stays, in one compiled pass that carries the slopes along.

The likelihood is a product of one matrix per stay (Colquhoun, Hawkes and Srodzinski 1996). The
pass holds the chance of each entry state and normalizes it after each stay, so nothing
underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.arithmetic.slopes import add_product
from caliberflow.engine.jit import generic, kernel, lean_kernel
from caliberflow.extensions.records.groups import Groups
from caliberflow.extensions.records.lookup import STENCIL, StayTable, stencil

# A score beyond this is an outlier's. Its curvature grows like its size, not like its square.
USUAL_SCORE = 3.0


class StayChain(NamedTuple):
    """What the pass needs of the stays. The last axis of each holds a value and its slopes."""

    values: Floats  # of the table, as [row, point, next entry × that axis]
    row_of: Indices  # each entry, and then each entry of an unfinished stay
    bounds: Indices
    start: Floats  # of a group that follows a gap or a dropped end
    first: Floats  # of a group that begins with its trace
    end: Floats  # the weight of each entry that may follow a group's last whole stay
    one: Floats


class Workspace(NamedTuple):
    """Arrays that the pass overwrites at each stay, as it may not allocate any."""

    weights: Floats  # of the points from which a time is interpolated
    row: Floats  # of the table at that time
    chance: Floats  # of each entry as a stay begins, given the stays before it
    fresh: Floats  # the same after the stay, before it is normalized
    total: Floats


class PassResults(NamedTuple):
    """Arrays into which the pass adds its results."""

    logs: Floats  # ln of each stay's density, given those before it
    gradient: Floats
    information: Floats
    entering: Floats  # [stay, entry]: the chances as each begins. With no rows, they are not kept


@generic
def add_score(score: Floats, gradient: Floats, information: Floats) -> None:
    """Add one stay's slopes of ln L to the gradient, and their outer product to the information."""
    largest = USUAL_SCORE
    for p in range(len(score)):
        gradient[p] += score[p]
        largest = max(largest, abs(score[p]))
    for p in range(len(score)):
        weighted = score[p] * USUAL_SCORE / largest
        for q in range(len(score)):
            information[p, q] += weighted * score[q]


@kernel
def add_scores(scores: Floats, gradient: Floats, information: Floats) -> None:
    for n in range(len(scores)):
        add_score(scores[n], gradient, information)


def padded(dual: Floats) -> Floats:
    """Put a dual's first axis last, and fill it up. The processor takes four numbers at once."""
    return np.pad(dual.T, ((0, 0), (0, -len(dual) % 4))).copy()


def pass_through(
    table: StayTable, chain: StayChain, groups: Groups, keep_entering: bool = False
) -> tuple[PassResults, int]:
    """Run `forward`, and return its results with the first stay that has no chance, or -1."""
    size, depth = chain.start.shape
    space = Workspace(
        weights=np.empty(max(table.near, STENCIL) + 3),
        row=np.empty(size * depth),
        chance=np.empty((size, depth)),
        fresh=np.empty((size, depth)),
        total=np.empty(depth),
    )
    results = PassResults(
        logs=np.zeros(len(groups.stay)),
        gradient=np.zeros(depth - 1),
        information=np.zeros((depth - 1, depth - 1)),
        entering=np.zeros((len(groups.stay) if keep_entering else 0, size)),
    )
    return results, forward(table, chain, groups, space, results)


@lean_kernel
def forward(
    table: StayTable, chain: StayChain, groups: Groups, space: Workspace, results: PassResults
) -> int:
    """Go through the stays, whose durations are the table's times.

    Return the first that has no chance, or -1.
    """
    bounds = chain.bounds
    (size, depth) = chain.start.shape
    weights, row, chance, fresh, total = space
    for g in range(len(groups.first) - 1):
        for j in range(size):
            for p in range(depth):
                chance[j, p] = chain.first[j, p] if groups.starts_cut[g] else chain.start[j, p]
        for n in range(groups.first[g], groups.first[g + 1]):
            first, count, segment, place = stencil(table, groups.duration[n], weights)
            entries = range(bounds[groups.level[n]], bounds[groups.level[n] + 1])
            if len(results.entering):
                for i in entries:
                    results.entering[n, i] = chance[i, 0]

            # Choose the table's rows, and the columns of what may follow the stay.
            is_last = n + 1 == groups.first[g + 1]
            is_unfinished = is_last and groups.ends_cut[g]
            if is_unfinished:
                offset = size
                low = 0
                high = 1
            elif is_last:
                offset = 0
                low = 0
                high = size
            else:
                offset = 0
                low = bounds[groups.level[n + 1]]
                high = bounds[groups.level[n + 1] + 1]
            lines = table.logs[segment, offset:]
            top = -np.inf
            for i in entries:
                if chance[i, 0]:
                    top = max(top, lines[i, 0] + lines[i, 1] * place)

            fresh[low:high] = 0
            for i in entries:
                values = chain.values[chain.row_of[offset + i]]
                interpolate(values, first, count, weights, low * depth, row[: (high - low) * depth])
                factor = math.exp(min(lines[i, 0] + lines[i, 1] * place - top, 0))
                for j in range(low, high):
                    add_product(fresh[j], chance[i], row[(j - low) * depth :], factor)

            total[:] = 0
            for j in range(low, high):
                weight = chain.end[j] if is_last and not is_unfinished else chain.one
                add_product(total, fresh[j], weight, 1.0)
            if not total[0] > 0:
                return n
            results.logs[n] = top + math.log(total[0])
            scale = 1 / total[0]
            score = total[1:]
            for p in range(depth - 1):
                score[p] *= scale
            add_score(score, results.gradient, results.information)
            for j in range(low, high):
                now = fresh[j, 0] * scale
                chance[j, 0] = now
                for p in range(1, depth):
                    chance[j, p] = fresh[j, p] * scale - now * total[p]
    return -1


@generic
def interpolate(
    values: Floats, first: int, count: int, weights: Floats, column: int, out: Floats
) -> None:
    """Add up weighted points, from some column on. Four at a time is faster."""
    weights[count : count + 3] = 0
    out[:] = 0
    for k in range(0, count, 4):
        a = values[first + k, column:]
        b = values[first + k + 1, column:]
        c = values[first + k + 2, column:]
        d = values[first + k + 3, column:]
        of_a = weights[k]
        of_b = weights[k + 1]
        of_c = weights[k + 2]
        of_d = weights[k + 3]
        for m in range(len(out)):
            out[m] += (of_a * a[m] + of_b * b[m]) + (of_c * c[m] + of_d * d[m])
