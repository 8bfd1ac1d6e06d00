"""Claims about single trajectories, tested on Gillespie runs."""

from collections.abc import Iterator

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze, covariance
from caliberflow.core.methods.gillespie import simulate
from caliberflow.core.methods.rim import Basis
from caliberflow.core.network import Network
from caliberflow.paper.claims.verdicts import EXACT, SIGMAS, Claim, must_hold


def on_average(name: str, claim: str, paper: str, samples: Floats, expected: Floats) -> Claim:
    """Compare the means of [run, quantity] with their expected values, in standard errors."""
    mean, error = samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    worst = int(np.argmax(np.abs(mean - expected) / error))
    sigmas = abs(mean[worst] - expected[worst]) / error[worst]
    measured = (
        f"worst of {len(mean)}: {mean[worst]:.3g} ± {error[worst]:.2g} "
        f"against {expected[worst]:.3g} ({sigmas:.1f} standard errors; allowed {SIGMAS})"
    )
    return must_hold(name, claim, paper, measured, sigmas <= SIGMAS)


def claims(network: Network, runs: int, duration: float, seed: int) -> Iterator[Claim]:
    basis, paths = Basis(network), simulate(network, duration, runs, seed)
    observables, rate = basis.observables(), network.rate
    x = np.column_stack([paths.average(observable) for observable in observables])
    noise, stats = paths.noise_sources(), analyze(network, observables)

    # Both relations leave out a term from a path's two ends, at most one jump per link.
    entropy = paths.jumps @ np.log(rate) - paths.dwell[:, network.topology.source] @ (rate - 1)
    gap = np.abs(entropy - duration * (x @ basis.forces() - basis.caliber())).max()
    ends = np.abs(network.jump_weights(network.entropy_production()))[basis.links].sum() / 2
    yield must_hold(
        "path-entropy",
        "The path entropy has the form of work",
        "ln P/P₀ ∼ F·X − c t",
        f"off by {gap:.2g} at most, of {np.abs(entropy).mean():.3g}; the ends allow {ends:.2g}",
        gap <= ends,
    )
    gap = duration * np.abs(noise - x @ basis.jacobian().T + basis.caliber_gradient()).max()
    yield must_hold(
        "noise-span",
        "The noise sources are linear in the basis observables",
        "λ ∼ A x − ∇c",
        f"off by {gap:.2g} jumps at most, of {paths.jumps.mean():.0f}; the ends allow 0.5",
        gap <= 0.5 + EXACT * duration,
    )
    yield on_average(
        "noise-mean", "Noise sources have no mean", "⟨λ⟩ = 0", noise, np.zeros(len(rate))
    )
    yield on_average(
        "noise-variance",
        "A source's variance is its flux",
        "t Var λ = π k",
        duration * noise**2,
        stats[0].flux,
    )
    a, b = np.triu_indices(len(rate), 1)
    products = duration * noise[:, a] * noise[:, b]
    yield on_average(
        "noise-independence",
        "Noise sources are independent",
        "t Cov(λ, λ′) = 0",
        products,
        np.zeros(len(a)),
    )
    a, b = np.triu_indices(len(rate))
    centred = x - [found.mean for found in stats]
    yield on_average(
        "simulated-covariance",
        "The sources account for every covariance",
        "t Cov = Σ π k A⁻¹ A⁻¹",
        duration * centred[:, a] * centred[:, b],
        covariance(network, observables)[a, b],
    )
