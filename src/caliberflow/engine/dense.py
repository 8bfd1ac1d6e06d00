"""Eliminate the last states of a plan, which are all linked, in blocks, so that BLAS does the work.

It is the elimination of `elimination.py`. Every product is of matrices with no negative entry,
so it still subtracts nothing.
"""

from functools import partial

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.engine.elimination import Factors
from caliberflow.engine.jit import lean_kernel
from caliberflow.engine.threads import in_parallel, serial_blas

LARGEST_UNBLOCKED = 128  # states; up to here, calling BLAS from Python costs more than it saves
TILE = 32  # rows copied together, so that reading columns stays in the cache
PIECE = 1024  # columns of one product
SHARED = 50_000  # entries, from which it pays to share the products between threads


@lean_kernel
def exchange(link: Floats, matrix: Floats, into_matrix: bool) -> None:
    """Copy the tail's links to the two triangles of a matrix, or back."""
    size = len(matrix)
    for corner in range(0, size, TILE):
        for k in range(min(corner + TILE, size)):
            offset = k * (2 * size - k - 1) // 2 - k - 1
            for j in range(max(corner, k + 1), min(corner + TILE, size)):
                q = np.uint64(2 * (offset + j))
                if into_matrix:
                    matrix[k, j] = link[q]
                    matrix[j, k] = link[q + np.uint64(1)]
                else:
                    link[q] = matrix[k, j]
                    link[q + np.uint64(1)] = matrix[j, k]


@lean_kernel
def eliminate_block(rows: Floats, beyond: Floats, sojourn: Floats, lower: Floats) -> None:
    """Remove the states of one block, given their total rates to the states `beyond` it.

    `rows` holds the block, with an identity matrix to its right and in `lower`. These become
    the maps that apply the block's elimination to the rest of its rows and of its columns.
    """
    size = len(sojourn)
    for k in range(size):
        pivot = rows[k, k + 1 : size + k + 1]
        escape = beyond[k]
        for j in range(size - k - 1):
            escape += pivot[j]
        time = 1 / escape
        sojourn[k] = time
        for j in range(size):
            pivot[j] *= time
        for i in range(k + 1, size):
            row = rows[i, k + 1 : size + k + 1]
            rate = rows[i, k]
            beyond[i] += rate * (beyond[k] * time)
            for j in range(size):
                row[j] += rate * pivot[j]
            chance = rows[k, i]
            below = lower[i]
            above = lower[k]
            for j in range(size):
                below[j] += chance * above[j]


@lean_kernel
def eliminate_all(matrix: Floats, sojourn: Floats) -> None:
    """Remove every state but the root, without blocks."""
    for k in range(len(matrix) - 1):
        pivot = matrix[k, k + 1 :]
        time = 1 / pivot.sum()
        sojourn[k] = time
        for j in range(len(pivot)):
            pivot[j] *= time
        for i in range(k + 1, len(matrix)):
            row = matrix[i, k + 1 :]
            rate = matrix[i, k]
            for j in range(len(pivot)):
                row[j] += rate * pivot[j]


def eliminate_tail(factors: Factors, size: int) -> None:
    """Finish a factorization whose last `size` states hold rerouted rates."""
    link = factors.link[-size * (size - 1) :]
    sojourn = factors.sojourn[-size:]
    matrix = np.zeros((size, size))
    exchange(link, matrix, True)
    if size <= LARGEST_UNBLOCKED:
        eliminate_all(matrix, sojourn)
    else:
        eliminate_in_blocks(matrix, sojourn)
    exchange(link, matrix, False)


def reroute(matrix: Floats, gone: int, piece: tuple[slice, slice]) -> None:
    """Add to a piece of the matrix what flows through the states that are gone."""
    with np.errstate(all="ignore"):
        matrix[piece] += matrix[piece[0], :gone] @ matrix[:gone, piece[1]]


def eliminate_in_blocks(matrix: Floats, sojourn: Floats) -> None:
    """Remove every state but the root, a block at a time, as a left-looking LU does."""
    size = len(matrix)
    step = 32 if size < 400 else 64  # the fastest widths of a block, as measured
    with np.errstate(all="ignore"), serial_blas():
        for a in range(0, size - 1, step):
            b = min(a + step, size - 1)
            below = matrix[b:, a:b]
            pieces = [(slice(a, b), slice(n, n + PIECE)) for n in range(a, size, PIECE)]
            pieces += [(slice(n, n + PIECE), slice(a, b)) for n in range(b, size, PIECE)]
            if a * (size - a) > SHARED:
                in_parallel(partial(reroute, matrix, a), pieces)
            elif a:
                for piece in pieces:
                    reroute(matrix, a, piece)
            lower = np.eye(b - a)
            rows = np.concatenate((matrix[a:b, a:b], lower), axis=1)
            eliminate_block(rows, matrix[a:b, b:].sum(axis=1), sojourn[a:b], lower)
            matrix[a:b, a:b] = rows[:, : b - a]
            matrix[a:b, b:] = rows[:, b - a :] @ matrix[a:b, b:]
            below[:] = below @ lower.T
