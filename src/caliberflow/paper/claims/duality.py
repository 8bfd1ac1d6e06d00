"""Claims about forces, covariances and the matrix A."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze, covariance
from caliberflow.core.methods.oracle import exact_statistics
from caliberflow.core.methods.rim import Basis, invert
from caliberflow.core.network import Network
from caliberflow.paper.claims.verdicts import (
    DIFFERENCED,
    EXACT,
    Claim,
    identity,
    misfit,
    misprint,
    must_hold,
    worst,
)
from caliberflow.paper.theory.table import force_response

STEP = 1e-5  # of a central difference, where its truncation and its rounding are about equal


def by_log_rate(network: Network, function: Callable[[Basis], Any]) -> Floats:
    """Return central differences of a function, with a leading axis over the transitions."""
    moves = np.exp(STEP * np.eye(len(network.rate)))
    pairs = [
        [function(Basis(network.with_rates(network.rate * move**sign))) for sign in (1, -1)]
        for move in moves
    ]
    return np.array([up - down for up, down in pairs]) / (2 * STEP)


def log_partition_function(basis: Basis) -> float:
    """Return lim (1/t) ln ⟨exp(F·X)⟩ over the paths of the network with unit rates.

    That is the largest eigenvalue of its generator, tilted by the forces.
    """
    topology = basis.network.topology
    forces = basis.forces()
    observables = basis.observables()
    per_jump = forces @ np.array([x.jumps for x in observables])
    per_time = forces @ np.array([x.dwell for x in observables])
    tilted = np.diag(per_time - np.bincount(topology.source))
    np.add.at(tilted, (topology.source, topology.target), np.exp(per_jump))
    return float(np.linalg.eigvals(tilted).real.max())


def misfits(network: Network) -> dict[str, float]:
    """Return how far each identity of forces and covariances is off, on one network."""
    basis = Basis(network)
    jacobian = basis.jacobian()
    inverse = invert(basis.jacobian())
    observables = basis.observables()
    stats = analyze(network, observables)
    response = force_response(basis)
    flux = stats[0].flux
    means = np.array([x.mean for x in stats])
    covariances = covariance(network, observables)
    exact = exact_statistics(network, observables[-1], 400)
    d_jacobian = by_log_rate(network, Basis.jacobian)
    # The mean rate of ln P/P₀, from jumps and from waiting, against the network with unit rates.
    waiting = stats[0].occupancy[network.topology.source] @ (network.rate - 1)
    path_entropy = flux @ np.log(network.rate) - waiting
    return {
        "partition": misfit(log_partition_function(basis), basis.caliber()),
        "legendre": misfit(basis.forces() @ means - basis.caliber(), path_entropy),
        "jacobian": misfit(jacobian, by_log_rate(network, Basis.forces)),
        "caliber": misfit(inverse @ by_log_rate(network, Basis.caliber), means),
        "response": misfit(response, covariances),
        "reciprocity": misfit(response, response.T),
        "own": response.diagonal().min(),
        "rim": worst(
            misfit(inverse * flux, np.array([x.mean_gradient for x in stats])),
            misfit(inverse[-1] * flux, exact["mean_gradient"]),
        ),
        "covariance": worst(
            misfit(inverse * flux @ inverse.T, covariances),
            misfit(inverse[-1] ** 2 @ flux, exact["variance"]),
        ),
        "closure": misfit(
            -inverse @ d_jacobian @ inverse, by_log_rate(network, lambda b: invert(b.jacobian()))
        ),
        "gradient": worst(
            misfit(
                basis.assemble(inverse, observables[-1])["randomness_gradient"],
                exact["randomness_gradient"],
            ),
            misfit(stats[-1].randomness_gradient, exact["randomness_gradient"]),
        ),
        "plus": misfit(inverse @ basis.caliber_gradient(), means),
        "minus": misfit(-inverse @ basis.caliber_gradient(), means),
    }


def claims(networks: Sequence[Network]) -> Iterator[Claim]:
    """Yield a claim for each identity, judged by its worst misfit over the networks."""
    found = [misfits(network) for network in networks]
    of = {key: np.array([row[key] for row in found]) for key in found[0]}
    for name, claim, paper, key, tolerance in (
        (
            "force-jacobian",
            "A is the Jacobian of the forces",
            "A = ∂F/∂ln k",
            "jacobian",
            DIFFERENCED,
        ),
        (
            "caliber-is-log-partition",
            "The caliber is the log partition function of the paths",
            "c = lim (1/t) ln Σ P₀ exp(F·X)",
            "partition",
            EXACT,
        ),
        (
            "legendre-transform",
            "The caliber's Legendre transform is the path entropy",
            "−s = F·⟨x⟩ − c",
            "legendre",
            EXACT,
        ),
        (
            "caliber-generates-means",
            "The caliber generates the means",
            "∂c/∂F = ⟨x⟩",
            "caliber",
            DIFFERENCED,
        ),
        (
            "response-is-covariance",
            "A response to a force is a covariance",
            "∂⟨x_α⟩/∂F_β = t Cov(x_α, x_β)",
            "response",
            DIFFERENCED,
        ),
        (
            "reciprocity",
            "Responses to forces are symmetric",
            "∂⟨x_α⟩/∂F_β = ∂⟨x_β⟩/∂F_α",
            "reciprocity",
            DIFFERENCED,
        ),
        ("rim", "One inverse gives every response to a rate", "∂⟨x⟩/∂ln k = π k A⁻¹", "rim", EXACT),
        (
            "covariance-decomposition",
            "A covariance is a sum over transitions",
            "t Cov = Σ π k A⁻¹ A⁻¹",
            "covariance",
            EXACT,
        ),
        (
            "closure",
            "The inverse gives its own derivatives",
            "∂A⁻¹ = −A⁻¹ (∂A) A⁻¹",
            "closure",
            DIFFERENCED,
        ),
        (
            "randomness-gradient",
            "The closure gives the exact gradient of the randomness",
            "no finite differences needed",
            "gradient",
            EXACT,
        ),
    ):
        yield identity(name, claim, paper, of[key], tolerance)
    least = of["own"].min()
    yield must_hold(
        "monotonic-response",
        "Each mean grows with its own force",
        "∂⟨x_α⟩/∂F_α ≥ 0",
        f"the least is {least:.2g}",
        least >= -DIFFERENCED,
    )
    yield misprint(
        "misprint-caliber-sign",
        "Solving for the observables; x ∼ A⁻¹(λ + ∇c) holds",
        "x ∼ A⁻¹(λ − ∇c)",
        f"off by {of['minus'].max():.1e} as printed, and {of['plus'].max():.1e} corrected",
        printed=of["minus"].max() <= EXACT,
        corrected=of["plus"].max() <= EXACT,
    )
