"""Carry a start forward in time, with the first two moments of the total X.

A row holds, for each state j, P = Prob(j), A = E[Y; j] and B = E[Y²; j], and last the mean of X.
Y is X less that mean, so the variance is ΣB and no difference of large squares. P only ever adds
positive terms and is rescaled to sum to one, which keeps a slow rate beside a fast one.
"""

from typing import NamedTuple

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.adjoint import (
    H_SALT,
    IN_SALT,
    MEAN_SALT,
    NOISE_SALT,
    OUT_SALT,
    W_SALT,
    Counted,
    Weights,
    count,
    record,
    weight,
)
from caliberflow.engine.arithmetic.double_double import as_pairs
from caliberflow.engine.arithmetic.interface import Numbers, lift, shake, value, widen
from caliberflow.engine.arithmetic.lanes import as_lanes
from caliberflow.engine.jit import generic, lean_kernel
from caliberflow.extensions.dynamics.ladder import LANES, PAIRS, SMALLEST

UNSEEN = 1e-300  # a chance below this ends a series too
CALM = 4  # negligible terms of P that end a series; B starts up to three terms after P


class Propagation(NamedTuple):
    """What a kernel works from."""

    source: Indices
    target: Indices
    rate: Floats
    weights: Weights
    start: Floats
    time: Floats  # ascending
    fastest: float  # Λ, at least the largest escape rate
    step: float  # a power of two, so that each time splits exactly into steps
    doubling: bool
    bits: int


class Space(NamedTuple):
    """A kernel's scratch arrays for one term of a series."""

    stay: Numbers  # Λ less each state's escape rate
    term: Numbers
    fresh: Numbers


@generic
def propagate(task: Propagation, room: Numbers, out: Floats, gauges: Floats) -> None:
    """Compute the occupancy, the mean and the variance at each time, and store them in `out`."""
    size = len(task.start)
    zero = lift(0.0, room[0])
    width = 3 * size + 1
    logs = len(task.weights.reverse)
    space = Space(room[:size], room[size : size + width], room[size + width : size + 2 * width])
    rest = room[size + 2 * width :]
    counted = count(task.weights, 0, task.rate, rest[:logs], zero)
    first = rest[logs : logs + width]
    rows = rest[logs + width :]
    for i in range(size):
        space.stay[i] = lift(task.fastest, zero)
    for e in range(len(task.rate)):
        space.stay[task.source[e]] = space.stay[task.source[e]] - task.rate[e]
    for n in range(width):
        first[n] = lift(task.start[n] if n < size else 0.0, zero)
    recentre(first, first, 0)
    if task.doubling:
        by_doubling(task, counted, space, first, rows)
        for n in range(len(task.time)):
            store(rows[n * width : (n + 1) * width], out[n], gauges[n])
        return
    steps = 0
    for n in range(len(task.time)):
        while (steps + 1) * task.step <= task.time[n]:
            steps += 1
            advance(task, counted, space, first, task.step, steps)
        copy(first, rows)
        advance(task, counted, space, rows[:width], task.time[n] % task.step, n)
        store(rows[:width], out[n], gauges[n])


@generic
def by_doubling(
    task: Propagation, counted: Counted, space: Space, first: Numbers, rows: Numbers
) -> None:
    """Reach each time by repeated squaring.

    The matrix of one step has a row for each state. Each squaring doubles its span. A time's row
    is multiplied by the matrix of each span that is a binary digit of that time.
    """
    size = len(task.start)
    width = len(first)
    times = len(task.time)
    matrix = rows[times * width :]
    squared = rows[(times + size) * width :]
    for n in range(times + size):
        row = rows[n * width : (n + 1) * width]
        if n < times:  # the start, which first goes the part of its time that fills no step
            for m in range(width):
                row[m] = first[m]
            span = task.time[n] % task.step
        else:  # a row of the identity, which becomes one of the step's matrix
            for m in range(width):
                row[m] = lift(0.0, first[0])
            row[n - times] = lift(1.0, first[0])
            span = task.step
        advance(task, counted, space, row, span, n)
    span = task.step
    level = 0
    while span <= task.time[-1]:
        level += 1
        for n in range(times):
            if task.time[n] % (2 * span) >= span:
                row = rows[n * width : (n + 1) * width]
                follow(row, matrix, space.fresh, row, level + n)
        span *= 2
        for i in range(size if span <= task.time[-1] else 0):
            a = i * width
            b = (i + 1) * width
            follow(matrix[a:b], matrix, space.fresh, squared[a:b], NOISE_SALT * level + a)
        matrix, squared = squared, matrix


@generic
def advance(
    task: Propagation, counted: Counted, space: Space, row: Numbers, span: float, salt: int
) -> None:
    """Move a row on by a short time, with the Taylor series of exp((Q + Λ) t)."""
    (stay, term, fresh) = space
    size = len(task.start)
    zero = lift(0.0, row[0])
    usual = 0.0  # the dwell weight to expect; only the rest can vary
    for i in range(size):
        usual += float(value(row[i])) * counted.dwell[i]
    row[-1] = row[-1] + lift(span, zero) * usual
    copy(row, term)
    negligible = value(lift(1.0, zero))
    n = 0
    calm = 0
    for _ in range(task.bits // 8):
        negligible /= 256
    while calm < CALM:
        n = n + 1
        calm = calm + 1
        for i in range(size):
            p = term[i]
            a = term[size + i]
            b = term[2 * size + i]
            f = lift(counted.dwell[i], zero) - usual
            fresh[i] = p * stay[i]
            fresh[size + i] = a * stay[i] + p * f
            fresh[2 * size + i] = b * stay[i] + (a + a) * f
        for e in range(len(task.rate)):
            i = task.source[e]
            j = task.target[e]
            k = task.rate[e]
            g = weight(counted, e, zero)
            p = term[i] * k
            a = term[size + i] * k
            b = term[2 * size + i] * k
            fresh[j] = fresh[j] + p
            fresh[size + j] = shake(fresh[size + j] + (a + p * g), salt + IN_SALT * n + e)
            fresh[2 * size + j] = fresh[2 * size + j] + (b + (a + a + p * g) * g)
        scale = lift(span, zero) / float(n)
        for m in range(3 * size):
            term[m] = fresh[m] * scale
            row[m] = shake(row[m] + term[m], salt + OUT_SALT * n + m)
            if m < size and value(term[m]) > negligible * value(row[m]) + UNSEEN:
                calm = 0
    recentre(row, row, salt)


@generic
def follow(row: Numbers, matrix: Numbers, fresh: Numbers, result: Numbers, salt: int) -> None:
    """Continue a row with a matrix, whose row j says what follows from state j."""
    width = len(row)
    size = len(row) // 3
    gained = zero = lift(0.0, row[0])
    for j in range(size):
        gained = gained + row[j] * matrix[(j + 1) * width - 1]
    for m in range(width):
        fresh[m] = zero
    for j in range(size):
        then = matrix[j * width : (j + 1) * width]
        p = row[j]
        shift = then[-1] - gained
        a = row[size + j] + p * shift
        b = row[2 * size + j] + (row[size + j] + a) * shift
        twice = a + a
        for k in range(size):
            fresh[k] = fresh[k] + p * then[k]
            fresh[size + k] = fresh[size + k] + (a * then[k] + p * then[size + k])
            both = b * then[k] + twice * then[size + k] + p * then[2 * size + k]
            fresh[2 * size + k] = fresh[2 * size + k] + both
    fresh[-1] = row[-1] + gained
    recentre(fresh, result, salt)


@generic
def recentre(row: Numbers, result: Numbers, salt: int) -> None:
    """Scale P to sum to one, and move the mean of Y into the mean of X."""
    size = len(row) // 3
    total = shift = lift(0.0, row[0])
    for j in range(size):
        total = total + row[j]
        shift = shift + row[size + j]
    scale = lift(1.0, total) / total
    shift = shift * scale
    for j in range(size):
        p = row[j] * scale
        before = row[size + j] * scale
        a = before - p * shift
        result[j] = shake(p, salt + j)
        result[size + j] = shake(a, salt + H_SALT + j)
        b = row[2 * size + j] * scale - (before + a) * shift
        result[2 * size + j] = shake(b, salt + W_SALT + j)
    result[-1] = shake(row[-1] + shift, salt + MEAN_SALT)


@generic
def copy(row: Numbers, result: Numbers) -> None:
    for m in range(len(row)):
        result[m] = row[m]


@generic
def store(row: Numbers, out: Floats, gauges: Floats) -> None:
    """Write a row's occupancy, variance and mean to `out`, and their spreads to `gauges`."""
    size = len(row) // 3
    of_occupancy = variance = zero = lift(0.0, row[0])
    for j in range(size):
        out[j] = value(row[j])
        variance = variance + row[2 * size + j]
        of_occupancy = widen(of_occupancy, row[j] * (1 / (value(row[j]) + SMALLEST)))
    out[size] = value(variance)
    out[size + 1] = value(row[-1])
    record(gauges, 0, of_occupancy)
    record(gauges, 1, widen(zero, variance))
    record(gauges, 2, widen(zero, row[-1]))


@lean_kernel
def in_lanes(task: Propagation, room: Floats, out: Floats, gauges: Floats) -> None:
    propagate(task, as_lanes(room), out, gauges)


@lean_kernel
def in_pairs(task: Propagation, room: Floats, out: Floats, gauges: Floats) -> None:
    propagate(task, as_pairs(room), out, gauges)


KERNELS = {LANES.width: in_lanes, PAIRS.width: in_pairs, 0: propagate}
