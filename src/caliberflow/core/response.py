"""Responses of a mean: to the energy landscape, and the symmetries and bounds they obey."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze, analyze_to, check_errors
from caliberflow.core.by_name import Named, network_of
from caliberflow.core.cycles import Cycle, affinities, cycle_basis, cycle_matrix, links
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import State
from caliberflow.engine.precision import TOLERANCE
from caliberflow.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

LEAST_AFFINITY = 1e-14  # in kT. The rounding of rates at equilibrium leaves less
LEAST_ERROR = 1e-300  # which keeps the relative error of an exact zero finite


class Landscape(NamedTuple):
    """Derivatives of a mean, for rates k_ij = exp(E_i - B_ij + F_ij / 2)."""

    energy: Floats  # per state
    barrier: Floats  # per link, in the order of `links`
    force: Floats  # per link, along its first transition


class LabelledLandscape(Landscape):
    """A landscape that knows which state or link each entry is of."""

    stats: Statistics

    def per_state(self) -> "pd.DataFrame":
        """Return the responses to the energies as a table, labelled by state."""
        return self.stats._table("state", self.stats.network.states, {"energy": self.energy})

    def per_link(self) -> "pd.DataFrame":
        """Return those to the barriers and forces, labelled by each link's first transition."""
        network = self.stats.network
        first = links(network).tolist()
        copies = self.barrier.size // max(len(first), 1)
        columns = {
            "from": [network.source[e] for e in first] * copies,
            "to": [network.target[e] for e in first] * copies,
            "barrier": self.barrier,
            "force": self.force,
        }
        return self.stats._table("link", list(map(network.topology.name, first)), columns)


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


def landscape(stats: Statistics) -> LabelledLandscape:
    """Express a mean's gradient in the terms of an energy landscape.

    Args:
        stats: What `analyze` returned.

    Returns:
        The responses to each state's `energy`, and to each link's `barrier` and `force`.
        `per_state()` and `per_link()` give them as labelled tables.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> landscape(cf.analyze(net, net.occupancy("open"))).energy
    array([ 0.1875, -0.1875])
    """
    network = stats.network
    gradient = stats.mean_gradient
    first = links(network)
    forth = gradient[..., first]
    back = gradient[..., network.topology.reverse[first]]
    # Near equilibrium the two terms of a barrier cancel. At equilibrium they rightly give zero.
    largest = abs(forth + back).max(axis=-1, initial=0)
    error = stats.error["mean_gradient"] * abs(gradient).max(axis=-1)
    if np.any(error > TOLERANCE * largest):
        is_driven = (abs(affinities(network)) > LEAST_AFFINITY).any(axis=-1)
        relative = error / np.maximum(largest, error + LEAST_ERROR)
        check_errors({"the responses to barriers": relative * is_driven})
    energy = out_of_each_state(network, gradient)
    found = LabelledLandscape(energy, -(forth + back), (forth - back) / 2)
    found.stats = stats
    return found


def symmetries(
    stats: Statistics, reference: State | None = None, cycles: Sequence[Cycle] | None = None
) -> Symmetries:
    """Combine the responses (1/π_i) ∂⟨x⟩/∂k_ij as A⁻¹A = I does: the paper's Eqs. 11 to 13.

    Args:
        stats: What `analyze` returned.
        reference: The state m of Eq. 11; by default the first.
        cycles: By default those of `cycle_basis`.

    Returns:
        The `edge`, `node` and `cycle` sums. For a basis observable, each is a Kronecker δ.

    Raises:
        InputError: If some transition carries no flux.

    >>> import caliberflow as cf
    >>> net = cf.Network(list("abbcca"), list("bacbac"), [2, 1, 2, 1, 2, 1])
    >>> abs(symmetries(cf.analyze(net, net.traffic("a", "b"))).edge).round(9)
    array([1., 0., 0.])
    """
    network = stats.network
    topology = stats.network.topology
    if not (stats.flux > 0).all():
        raise InputError("the symmetries divide by each flux, so every flux must be positive")
    scaled = stats.mean_gradient / stats.flux
    first = links(network)
    escape = out_of_each_state(network, network.rate * scaled)
    theta = cycle_matrix(network, cycle_basis(network) if cycles is None else cycles)
    reference_state = 0 if reference is None else topology.index(reference)
    return Symmetries(
        (scaled[..., first] + scaled[..., topology.reverse[first]]) / 2,
        escape[..., [reference_state]] - escape,
        (theta @ scaled.T).T / 2,
    )


def kinetic_bounds(network: Network | Named, a: State, b: State) -> Bounds:
    """Find the two responses that the paper's Eq. 15 orders.

    Args:
        network: One network, or a batch.
        a, b: The ends of the transition whose rate moves.

    Returns:
        `forward` = ∂p_ab/∂k_ab and `backward` = ∂p_ba/∂k_ab, each divided by π_a.

    Raises:
        InputError: If there is no flux from a to b, or no transition back.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> print(f"{kinetic_bounds(net, 'shut', 'open').forward:g}")
    0.75
    """
    network = network_of(network)
    forth, back = analyze(network, [network.flux(a, b), network.flux(b, a)])
    e = int(network.topology.between(a, b).argmax())
    flux = forth.flux[..., e]
    if not (flux > 0).all():
        raise InputError(f"the bounds need a positive flux from {a!r} to {b!r}")
    forward = one_response(forth, network.flux(a, b), e)
    backward = one_response(back, network.flux(b, a), e)
    return Bounds(forward / flux, backward / flux)


def one_response(stats: Statistics, observable: Observable, e: int) -> Floats:
    """Return one entry of the mean's gradient, with more digits where it is a small one."""
    network = stats.network
    gradient = stats.mean_gradient.reshape(-1, len(network.topology))
    response = gradient[:, e].copy()
    error = stats.error["mean_gradient"] * abs(gradient).max(axis=1)
    doubtful = error > TOLERANCE * abs(response)
    if doubtful.any():
        some = network.with_rates(network.rate.reshape(gradient.shape)[doubtful])
        (again,) = analyze_to(0, ["mean_gradient"], some, [observable])
        response[doubtful] = again.mean_gradient[:, e]
    return response.reshape(network.rate.shape[:-1])
