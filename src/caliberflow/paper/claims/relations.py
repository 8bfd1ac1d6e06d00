"""The three symmetries, and the relations of Owen et al. and Aslyamov et al. that follow."""

from collections.abc import Iterator, Sequence

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze, covariance
from caliberflow.core.methods.rim import Basis
from caliberflow.core.network import Network
from caliberflow.core.response import landscape, symmetries
from caliberflow.paper.claims.verdicts import EXACT, Claim, identity, misfit, misprint, worst


def symmetry_misfits(network: Network) -> dict[str, float]:
    """Return how far the edge, node and cycle sums are from their Kronecker δ."""
    basis = Basis(network)
    found = [symmetries(stats) for stats in analyze(network, basis.observables())]
    edge, node, cycle = (np.array(parts) for parts in zip(*found, strict=True))
    unit = np.split(np.eye(len(found)), [basis.nodes.start, basis.nodes.stop], axis=1)
    return {
        "edge": misfit(edge, unit[0]),
        "node": misfit(node[:, 1:], unit[1]),
        "cycle": misfit(cycle, unit[2]),
    }


def landscape_misfits(network: Network) -> dict[str, float]:
    """Return how far each relation of responses to energies, barriers and forces is off."""
    topology = network.topology
    links = Basis(network).links
    ends = [(network.source[e], network.target[e]) for e in links]
    of_current = [network.current(*pair) for pair in ends]
    currents = analyze(network, of_current)
    traffics = analyze(network, [network.traffic(*pair) for pair in ends])
    occupancies = analyze(network, [network.occupancy(state) for state in network.states])
    pi = currents[0].occupancy
    flux = currents[0].flux
    net, total = (flux + sign * flux[topology.reverse] for sign in (-1, 1))

    energy = [misfit(landscape(x).energy, pi * x.mean) for x in (*currents, *traffics)]
    barrier = [
        misfit(landscape(x).barrier, -(net / flux * x.mean_gradient)[links])
        for x in (*currents, *occupancies)
    ]
    by_barrier = np.array([landscape(x).barrier for x in currents])
    by_force = np.array([landscape(x).force for x in currents])
    covariances = covariance(network, of_current)
    current, traffic = (np.array([x.mean for x in kind]) for kind in (currents, traffics))
    delta = 1 + by_barrier.diagonal() / current
    nabla = (traffic + [landscape(x).barrier[n] for n, x in enumerate(traffics)]) / current
    # (1/π_i) ∂x/∂k_ij of each link's own current and traffic
    d_current, d_traffic = (
        np.array([x.mean_gradient[e] / flux[e] for x, e in zip(kind, links, strict=True)])
        for kind in (currents, traffics)
    )
    # ∂τ/∂B = −p_ij u − p_ji (w − u), with u = d_traffic. The edge symmetry makes w = 2.
    forth = flux[links]
    back = flux[topology.reverse[links]]
    traffic_by_barrier = np.array([landscape(x).barrier[n] for n, x in enumerate(traffics)])

    def barrier_misfit(w: Floats | float) -> float:
        return misfit(-forth * d_traffic - back * (w - d_traffic), traffic_by_barrier)

    return {
        "two over pi": barrier_misfit(2 / pi[topology.target[links]]),
        "two": barrier_misfit(2),
        "occupancy": misfit(
            np.array([landscape(x).energy for x in occupancies]), np.outer(pi, pi) - np.diag(pi)
        ),
        "energy": worst(*energy),
        "barrier": worst(*barrier),
        "by_barrier": misfit(by_barrier * (total / net**2)[links] @ by_barrier.T, covariances),
        "by_force": misfit(by_force * (4 / total)[links] @ by_force.T, covariances),
        "delta": worst(0, -delta.min(), delta.max() - 1),
        "nabla": worst(0, (np.abs(nabla) - delta).max()),
        "current": misfit(1 - delta, d_current),
        "minus": misfit(1 - nabla, d_traffic),
        "plus": misfit(1 + nabla, d_traffic),
    }


def claims(networks: Sequence[Network]) -> Iterator[Claim]:
    """Test on networks without a bridge, since some relations divide by each link's current."""
    found = [symmetry_misfits(network) | landscape_misfits(network) for network in networks]
    of = {key: np.array([row[key] for row in found]) for key in found[0]}
    for name, claim, paper, key in (
        (
            "edge-symmetry",
            "Edge symmetry, with u = (1/π_i) ∂⟨x⟩/∂k_ij",
            "u_ij + u_ji = 2 δ(x, τ_ij)",
            "edge",
        ),
        ("node-symmetry", "Node symmetry", "Σ k_ml u_ml − Σ k_nj u_nj = δ(x, π_n)", "node"),
        ("cycle-symmetry", "Cycle symmetry", "Σ₊ u − Σ₋ u = 2 δ(x, J_c)", "cycle"),
        (
            "owen-occupancy",
            "Occupancies answer a node energy as at equilibrium",
            "∂π_n/∂E_i = π_i (π_n − δ)",
            "occupancy",
        ),
        (
            "owen-flows",
            "A node energy scales every flow alike",
            "∂J/∂E_n = π_n J, ∂τ/∂E_n = π_n τ",
            "energy",
        ),
        (
            "owen-barrier",
            "A barrier acts through its link's current",
            "∂x/∂B_ij = −(J_ij/π_i) ∂x/∂k_ij",
            "barrier",
        ),
        (
            "aslyamov-barrier",
            "Barrier responses give covariances",
            "t Cov = Σ (τ/J²) ∂_B J ∂_B J′",
            "by_barrier",
        ),
        (
            "aslyamov-force",
            "Force responses give covariances",
            "t Cov = Σ (4/τ) ∂_F J ∂_F J′",
            "by_force",
        ),
        ("aslyamov-delta", "A current's response to its barrier is bounded", "0 ≤ Δ ≤ 1", "delta"),
        ("aslyamov-nabla", "So is the traffic's", "|∇| ≤ Δ", "nabla"),
        ("delta-relation", "Δ is the response to one rate", "π_i (1 − Δ) = ∂J_ij/∂k_ij", "current"),
    ):
        yield identity(name, claim, paper, of[key])
    yield misprint(
        "misprint-nabla-sign",
        "∇ is the response to one rate; π_i (1 − ∇) holds",
        "π_i (1 + ∇) = ∂τ_ij/∂k_ij",
        f"off by {of['plus'].max():.1e} as printed, and {of['minus'].max():.1e} corrected",
        printed=of["plus"].max() <= EXACT,
        corrected=of["minus"].max() <= EXACT,
    )
    printed = of["two over pi"].max()
    corrected = of["two"].max()
    yield misprint(
        "misprint-traffic-barrier",
        "A step towards the traffic's response to its barrier; it holds with 2 for 2/π_j",
        "∂τ/∂B = −k_ij ∂τ/∂k_ij − k_ji π_j (2/π_j − (1/π_i) ∂τ/∂k_ij)",
        f"off by {printed:.1e} as printed, and {corrected:.1e} corrected",
        printed=printed <= EXACT,
        corrected=corrected <= EXACT,
    )
