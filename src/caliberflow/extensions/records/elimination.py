"""Solve small dense chains of duals, by the elimination of Grassmann, Taksar and Heyman.

It never subtracts, so each result is accurate against itself.
"""

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.engine.arithmetic.slopes import add_product, normalize
from caliberflow.engine.jit import kernel
from caliberflow.extensions.records.duals import normalized, over, times


@kernel
def eliminate_states(chains: Floats, count: int) -> None:
    """Eliminate the first states in turn, by passing what enters each on to where it leads.

    `chains` is [chain, state, state or exit, value or slope]. An eliminated state leaves its rate
    of escape on the diagonal, and below that the rates into it from the later states.
    """
    _, size, width, depth = chains.shape
    total = np.empty(depth)
    for chain in range(len(chains)):
        weights = chains[chain]
        for k in range(count):
            normalize(weights[k, k + 1 :], total)
            for p in range(depth):
                weights[k, k, p] = total[p]
            for i in range(size):
                if i != k:
                    for j in range(k + 1, width):
                        add_product(weights[i, j], weights[i, k], weights[k, j], 1.0)


def eliminated(rates: Floats, count: int) -> Floats:
    """Return a dual [..., state, state or exit] once its first `count` states are eliminated."""
    by_entry = np.array(np.moveaxis(rates, 0, -1), float, order="C")
    eliminate_states(by_entry.reshape(-1, *by_entry.shape[-3:]), count)
    return np.moveaxis(by_entry, -1, 0)


def absorption(moves: Floats, exits: Floats) -> Floats:
    """Return [state, exit]: the chance that a chain which starts in a state ends by an exit.

    The moves and exits are chances or rates. For chances the result is (1 - moves)⁻¹ exits.
    """
    size = moves.shape[-1]
    return eliminated(np.concatenate([moves, exits], axis=-1), size)[..., size:]


def stationary(rates: Floats) -> Floats:
    """Return the occupancies of irreducible chains."""
    size = rates.shape[-1]
    rates = eliminated(rates[..., ::-1, ::-1], size - 1)[..., ::-1, ::-1]  # the first state stays
    weights = np.zeros(rates.shape[:-1])
    weights[0, ..., 0] = 1
    for k in range(1, size):
        inflow = times(weights[..., :k], rates[..., :k, k]).sum(axis=-1)
        weights[..., k] = over(inflow, rates[..., k, k])
    return normalized(weights)
