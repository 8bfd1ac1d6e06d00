"""One step in time of a stay, as a matrix. docs/method.md has the equations.

With a dead time, a step lasts one dead time, and its state holds the recent flux into other levels.
That form of the delay equation only adds. The usual one subtracts what is recognized, and its
rounding errors then decay more slowly than the stay itself.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from caliberflow.arrays import Floats, Indices
from caliberflow.extensions.records import duals

# Stands for a distance of zero in the barycentric formula, so that the node gets all the weight.
ON_A_NODE = 1e-200


class Step(NamedTuple):
    """The linear map that advances a stay by one step. Each field carries its derivatives.

    The state of the stay is a row vector.
    """

    matrix: Floats
    start: Floats  # a row for each way to begin
    mass: Floats  # the chance that each entry of the state stands for
    leak: Floats  # how much of that ends within one step
    out: Floats  # from the state to the columns of a table


class Nodes(NamedTuple):
    """Gauss's points on (0, 1), and what can be done with a polynomial's values at them."""

    at: Floats
    weights: Floats  # for its integral
    integral: Floats  # [q, r]: the share of the value at r in the integral up to q
    barycentric: Floats
    end: Floats  # for its value at 1


@cache
def gauss(count: int) -> Nodes:
    """Return `count` Gauss-Legendre nodes, with the weights that integrate and interpolate."""
    x, weights = legendre.leggauss(count)
    series = (np.arange(count) + 0.5)[:, None] * legendre.legvander(x, count - 1).T * weights
    integral = legendre.legvander(x, count) @ legendre.legint(series, lbnd=-1) / 2
    barycentric = (-1.0) ** np.arange(count) * np.sqrt((1 - x * x) * weights)
    end = barycentric / (1 - x)
    return Nodes((x + 1) / 2, weights / 2, integral, barycentric, end / end.sum())


def crowded(count: int, crowding: float) -> Nodes:
    """Return Gauss's nodes in x, where the time grows as exp(crowding x) - 1.

    The barycentric weights stay as they are, and then interpolate by a rational function
    (Baltensperger, Berrut and Noël 1999).
    """
    plain = gauss(count)
    at = np.expm1(crowding * plain.at) / np.expm1(crowding)
    stretch = crowding * np.exp(crowding * plain.at) / np.expm1(crowding)
    end = plain.barycentric / (1 - at)
    integrals = plain.weights * stretch, plain.integral * stretch
    return Nodes(at, *integrals, plain.barycentric, end / end.sum())


def interpolation(nodes: Nodes, times: Floats) -> Floats:
    """Return the matrix from a function's values at some nodes to those at other times."""
    weights = nodes.barycentric[:, None] / (times - nodes.at[:, None] + ON_A_NODE)
    return weights / weights.sum(axis=0)


@cache
def resampling(given: int, wanted: int) -> Floats:
    """Return that matrix for two numbers of Gauss's nodes."""
    return interpolation(gauss(given), gauss(wanted).at)


def ideal_step(generator: Floats, exits: Floats, start: Floats, out: Floats, span: float) -> Step:
    """Return a step of the length `span` for a stay of which nothing is missed.

    `exits` is each state's rate of ending the stay.
    """
    depth, size = exits.shape
    with_end = np.zeros((depth, size + 1, size + 1))
    with_end[:, :size, :size] = generator
    with_end[:, :size, size] = exits
    moved = duals.exponentials(with_end, np.array([span]))[:, 0]
    mass = duals.constant(np.ones(size), depth)
    return Step(moved[:, :size, :size], start, mass, moved[:, :size, size], out)


class Visits:
    """The visits to a level that have not yet lasted one dead time, which is the unit of time here.

    Their equations are solved by collocation at Gauss's nodes.
    """

    def __init__(self, generator: Floats, level: Indices, nodes: Nodes) -> None:
        self.generator = generator
        self.level = level
        self.nodes = nodes
        within = generator * (level[:, None] == level)
        self.across = generator - within
        spread = duals.exponentials(within, np.r_[nodes.at, 1])
        self.held = spread[:, :-1]  # [node, from, to], with no change of level
        self.recognized = spread[:, -1]
        self.leaving = duals.product(self.held, self.across)
        collocation = np.kron(nodes.integral.T, generator[0])
        self.inverse = np.linalg.inv(np.eye(len(collocation)) - collocation)

    def solve(self, start: Floats, source: Floats) -> Floats:
        """Solve z' = z Q + source at the nodes, from z(0) = start, as [row, node, state]."""
        integral = self.nodes.integral
        right = integral @ source
        right[0] += start[:, None]
        rows = len(start)
        width = len(self.inverse)
        value = (right[0].reshape(rows, width) @ self.inverse).reshape(right[0].shape)
        moved = (integral @ value).reshape(-1, start.shape[1]) @ self.generator[1:]
        slopes = (right[1:].reshape(-1, width) + moved.reshape(-1, width)) @ self.inverse
        return np.concatenate([value[None], slopes.reshape(right[1:].shape)])

    def step(self, own: Indices, entries: Indices, others: Indices) -> Step:
        """Follow a stay in the states `own`, which starts at one of its `entries`.

        The state is the chance of each of them, and then the flux into each of the `others` at
        each node of the last step. A table gets the flux that will be recognized.
        """
        nodes = self.nodes
        depth = len(self.generator)
        size = len(self.level)
        count = len(nodes.at)
        history = count * len(others)

        # Where the visits that began at each node have got to when the step starts. The nodes are
        # symmetric. A visit may still leave until it is one dead time old.
        pending = self.held[:, ::-1, others].reshape(depth, history, size)
        leaving = self.leaving.transpose(0, 2, 1, 3).reshape(depth, size, -1)
        young = np.repeat((nodes.weights - nodes.integral).T, len(others), axis=0)
        source = np.zeros((depth, len(own) + history, count, size))
        source[:, len(own) :] = duals.product(pending, leaving).reshape(depth, history, count, size)
        source[:, len(own) :] *= young[:, :, None]

        first = np.zeros((len(own) + history, size))
        first[np.arange(len(own)), own] = 1
        chance = self.solve(first, source)
        flux = duals.product(chance, self.across[:, :, others]) + source[..., others]
        matrix = np.concatenate(
            [nodes.end @ chance[..., own], flux.reshape(depth, -1, history)], axis=2
        )

        lasts = self.recognized.sum(axis=2)
        weights = np.repeat(nodes.weights, len(others))
        ones = duals.constant(np.ones(len(own)), depth)
        mass = np.concatenate([ones, weights * pending.sum(axis=2)], axis=1)
        leak = np.concatenate([0 * ones, weights * np.tile(lasts[:, others], count)], axis=1)
        start = np.zeros((depth, len(entries), len(first)))
        start[:, :, : len(own)] = duals.normalized(self.recognized[:, entries][:, :, own])
        out = np.zeros((depth, len(first), len(others)))
        at_the_end = np.kron(nodes.end[:, None], np.eye(len(others)))
        out[:, len(own) :] = at_the_end * lasts[:, None, others]
        return Step(matrix, start, mass, leak, out)
