"""Carry occupancies from row to row, with their derivatives.

A state is [network state, value or slope]. A short step is the uniformized series on it. A long
step, or one that is repeated, is a matrix, which is the same series squared again and again. Both
only add positive terms, and are rescaled to sum to one, so a slow rate survives beside a fast one.
"""

import math
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.arithmetic.slopes import add_product, normalize
from caliberflow.engine.jit import generic, kernel

LONGEST_SERIES = 32.0  # jumps of the fastest state, so that its terms stay far from overflow
NEGLIGIBLE = 2.0**-56  # of a sum, which a smaller term cannot change
UNSEEN = 1e-300  # a chance so near to underflow that it does not keep a series going
SHORTFALL = 1e-7  # of a step, which is more than the rounding of times can take from it


class RowSteps(NamedTuple):
    """The steps from each row of a course to the next, as the kernels take them."""

    source: Indices
    target: Indices
    rates: Floats  # [setting, transition, value or slope]
    setting: Indices  # of each row
    span: Floats  # until the next row
    repeats: Indices  # how many rows from here on take about the same step
    start: Indices  # the place among the starts of a row that begins a sweep, or else -1


class Scratch(NamedTuple):
    """Arrays that one series overwrites. Each is [network state, value or slope]."""

    stay: Floats  # Λ less each state's escape rate
    term: Floats
    fresh: Floats


@generic
def series_cost(jumps: float, transitions: int) -> float:
    """Estimate the multiplications of the series on one state, for each value or slope."""
    return (12 + 3 * jumps) * transitions


@generic
def matrix_cost(jumps: float, transitions: int, size: int) -> float:
    """Estimate the multiplications that build the matrix of one step."""
    return size * series_cost(1, transitions) + math.log2(2 + jumps) * size**3


@generic
def prepare(steps: RowSteps, rates: Floats, stay: Floats) -> float:
    """Return Λ, the fastest escape rate, and store Λ less each state's escape rate in `stay`."""
    stay[:] = 0
    for e in range(len(rates)):
        own = stay[steps.source[e]]
        rate = rates[e]
        for p in range(len(own)):
            own[p] -= rate[p]
    fastest = 0.0
    for i in range(len(stay)):
        fastest = max(fastest, -stay[i, 0])
    for i in range(len(stay)):
        stay[i, 0] += fastest
    return fastest


@generic
def advance(steps: RowSteps, rates: Floats, scratch: Scratch, state: Floats, span: float) -> None:
    """Move a state on by `span`, with the series of exp((Q + Λ) span), and rescale it."""
    stay, term, fresh = scratch
    all_state = state.reshape(-1)
    all_term = term.reshape(-1)
    all_fresh = fresh.reshape(-1)
    for m in range(len(all_state)):
        all_term[m] = all_state[m]
    n = 0
    calm = 0
    while calm < 2:  # a slope comes one term after its value
        n += 1
        all_fresh[:] = 0
        for i in range(len(state)):
            add_product(fresh[i], term[i], stay[i], 1.0)
        for e in range(len(rates)):
            add_product(fresh[steps.target[e]], term[steps.source[e]], rates[e], 1.0)
        scale = span / n
        for m in range(len(all_state)):
            all_term[m] = all_fresh[m] * scale
            all_state[m] += all_term[m]
        calm += 1
        for i in range(len(state)):
            if term[i, 0] > NEGLIGIBLE * state[i, 0] + UNSEEN:
                calm = 0
    normalize(state, fresh[0])


@generic
def multiply(state: Floats, matrix: Floats, out: Floats, total: Floats) -> None:
    """Store the state times the matrix in `out`, rescaled to sum to one."""
    out[:] = 0
    for i in range(len(state)):
        for j in range(len(state)):
            add_product(out[j], state[i], matrix[i, j], 1.0)
    normalize(out, total)


@kernel
def step_matrix(
    steps: RowSteps, rates: Floats, scratch: Scratch, span: float, jumps: float
) -> Floats:
    """Return exp(Q span), by squaring a step that holds at most one jump."""
    size, depth = scratch.term.shape
    doublings = max(math.ceil(math.log2(jumps + UNSEEN)), 0)
    matrix = np.zeros((size, size, depth))
    squared = np.empty((size, size, depth))
    for i in range(size):
        matrix[i, i, 0] = 1
        advance(steps, rates, scratch, matrix[i], span / 2.0**doublings)
    for _ in range(doublings):
        for i in range(size):
            multiply(matrix[i], matrix, squared[i], scratch.fresh[0])
        matrix, squared = squared, matrix
    return matrix


@kernel
def follow(steps: RowSteps, starts: Floats, state: Floats, may_square: bool, out: Floats) -> float:
    """Store the state at each row in `out`, and leave `state` at the row after the last.

    Each step is a series or a matrix, whichever is cheaper. Return the number of jumps that were
    taken by series, as each of them may add a rounding error.
    """
    by_series = 0.0
    size = len(state)
    edges = len(steps.source)
    scratch = Scratch(np.empty_like(state), np.empty_like(state), np.empty_like(state))
    matrix = np.empty((0, 0, 0))
    spanned = 0.0
    fastest = 0.0
    setting = -1
    for n in range(len(steps.setting)):
        assign(state, starts[steps.start[n]] if steps.start[n] >= 0 else state)
        assign(out[n], state)
        rates = steps.rates[steps.setting[n]]
        span = steps.span[n]
        if steps.setting[n] != setting:
            setting = steps.setting[n]
            spanned = 0.0
            fastest = prepare(steps, rates, scratch.stay)
        jumps = fastest * span

        # A matrix falls just short of its step, so that it also serves one that is rounded lower.
        fits = spanned > 0 and 0 <= (span - spanned) * fastest <= 1
        saved = steps.repeats[n] * (series_cost(jumps, edges) - size**2 - 4 * edges)
        if not fits and may_square and jumps > 0 and saved > matrix_cost(jumps, edges, size):
            spanned = span - min(SHORTFALL * span, 0.5 / fastest)
            fits = True
            matrix = step_matrix(steps, rates, scratch, spanned, jumps)
        if fits:
            multiply(out[n], matrix, state, scratch.fresh[0])
            span -= spanned
        pieces = max(math.ceil(span * fastest / LONGEST_SERIES), 1)
        for _ in range(pieces if span > 0 else 0):
            advance(steps, rates, scratch, state, span / pieces)
        by_series += span * fastest
    return by_series


@generic
def assign(out: Floats, state: Floats) -> None:
    for i in range(len(state)):
        for p in range(state.shape[1]):
            out[i, p] = state[i, p]
