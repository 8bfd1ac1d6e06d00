"""Responses of a mean: to the energy landscape, and the symmetries and bounds they obey."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from caliberflow.analysis import Statistics, analyze
from caliberflow.arrays import Floats
from caliberflow.cycles import Cycle, cycle_basis, cycle_matrix, links
from caliberflow.errors import InputError
from caliberflow.network import Network
from caliberflow.topology import State


class Landscape(NamedTuple):
    """Derivatives of a mean, for rates k_ij = exp(E_i - B_ij + F_ij / 2)."""

    energy: Floats  # per state
    barrier: Floats  # per link, in the order of `links`
    force: Floats  # per link, along its first transition


class Symmetries(NamedTuple):
    """The left sides of the three symmetries. For a basis observable, each is a Kronecker δ."""

    edge: Floats  # per link
    node: Floats  # per state; zero at the reference
    cycle: Floats  # per cycle


class Bounds(NamedTuple):
    """Responses of the two fluxes of a link to k_ij, over π_i: 1 ≥ forward ≥ backward ≥ 0."""

    forward: Floats
    backward: Floats


def out_of_each_state(network: Network, values: Floats) -> Floats:
    sums = np.zeros((*values.shape[:-1], network.topology.size))
    np.add.at(sums.T, network.topology.source, values.T)
    return sums


def landscape(stats: Statistics) -> Landscape:
    """Return the responses to each node energy, barrier and driving force."""
    network, gradient = stats.network, stats.mean_gradient
    first = links(network)
    forth, back = gradient[..., first], gradient[..., network.topology.reverse[first]]
    return Landscape(out_of_each_state(network, gradient), -(forth + back), (forth - back) / 2)


def symmetries(
    stats: Statistics, reference: State | None = None, cycles: Sequence[Cycle] | None = None
) -> Symmetries:
    """Combine the responses (1/π_i) ∂⟨x⟩/∂k_ij as A⁻¹A = I does, column by column."""
    network, topology = stats.network, stats.network.topology
    if not (stats.flux > 0).all():
        raise InputError("the symmetries divide by each flux, so every flux must be positive")
    scaled, first = stats.mean_gradient / stats.flux, links(network)
    escape = out_of_each_state(network, network.rate * scaled)
    theta = cycle_matrix(network, cycle_basis(network) if cycles is None else cycles)
    return Symmetries(
        (scaled[..., first] + scaled[..., topology.reverse[first]]) / 2,
        escape[..., [0 if reference is None else topology.index(reference)]] - escape,
        (theta @ scaled.T).T / 2,
    )


def kinetic_bounds(network: Network, a: State, b: State) -> Bounds:
    """Return ∂p_ab/∂k_ab and ∂p_ba/∂k_ab, each divided by π_a."""
    forth, back = analyze(network, [network.flux(a, b), network.flux(b, a)])
    e = int(network.topology.between(a, b).argmax())
    flux = forth.flux[..., e]
    if not (flux > 0).all():
        raise InputError(f"the bounds need a positive flux from {a!r} to {b!r}")
    return Bounds(forth.mean_gradient[..., e] / flux, back.mean_gradient[..., e] / flux)
