"""Claims about single trajectories, tested on Gillespie runs."""

from collections.abc import Iterator

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze, covariance
from caliberflow.core.methods.gillespie import simulate
from caliberflow.core.methods.rim import Basis
from caliberflow.core.network import Network
from caliberflow.paper.claims.verdicts import EXACT, SIGMAS, Claim, misprint, must_hold


def on_average(name: str, claim: str, paper: str, samples: Floats, expected: Floats) -> Claim:
    """Compare the means of [run, quantity] with their expected values, in standard errors."""
    mean = samples.mean(axis=0)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    worst = int(np.argmax(np.abs(mean - expected) / error))
    sigmas = abs(mean[worst] - expected[worst]) / error[worst]
    measured = (
        f"worst of {len(mean)}: {mean[worst]:.3g} ± {error[worst]:.2g} "
        f"against {expected[worst]:.3g} ({sigmas:.1f} standard errors; allowed {SIGMAS})"
    )
    return must_hold(name, claim, paper, measured, sigmas <= SIGMAS)


def misprint_on_average(
    name: str, claim: str, paper: str, printed: Floats, corrected: Floats, expected: Floats
) -> Claim:
    """Compare the samples of a printed and of a corrected formula with the expected values."""
    first, second = (on_average(name, claim, paper, x, expected) for x in (printed, corrected))
    return misprint(
        name,
        claim,
        paper,
        f"as printed, {first.measured}; corrected, {second.measured}",
        printed=first.verdict == "reproduced",
        corrected=second.verdict == "reproduced",
    )


def normalized_sources(
    noise: Floats, current: Floats, stats: Statistics, duration: float
) -> Iterator[Claim]:
    """Test two statements on λ̂ = λ / √(π k / t), given each run's λ and one of its currents."""
    normalized = noise / np.sqrt(stats.flux / duration)
    a, b = np.triu_indices(noise.shape[1])
    products = normalized[:, a] * normalized[:, b]
    yield misprint_on_average(
        "misprint-normalized-sources",
        "The normalized sources are orthonormal; Cov(λ̂, λ̂′) = δ holds",
        "lim t Cov(λ̂, λ̂′) = δ",
        printed=duration * products,
        corrected=products,
        expected=np.where(a == b, 1.0, 0.0),
    )
    products = (current - stats.mean)[:, None] * normalized
    covariances = products.mean(axis=0)
    # Each run's linear share in Σ Cov². These have that sum as their mean, and give its error.
    shares = (2 * products @ covariances - covariances @ covariances)[:, None]
    yield misprint_on_average(
        "misprint-randomness-time",
        "The randomness from its sources, in Eq. 10; r = t Σ Cov(ψ, λ̂)² / ⟨ψ⟩ holds",
        "r = Σ Cov(ψ, λ̂)² / ⟨ψ⟩",
        printed=shares / stats.mean,
        corrected=duration * shares / stats.mean,
        expected=np.array([stats.randomness]),
    )


def claims(network: Network, runs: int, duration: float, seed: int) -> Iterator[Claim]:
    """Simulate some runs of a network, and yield each claim about their statistics."""
    basis = Basis(network)
    paths = simulate(network, duration, runs, seed)
    observables = basis.observables()
    rate = network.rate
    x = np.column_stack([paths.average(observable) for observable in observables])
    noise = paths.noise_sources()
    stats = analyze(network, observables)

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
    # The path entropy's slope is t λ, with X = t x for the counts and times along the path.
    slopes = duration * (noise + basis.caliber_gradient())
    printed_gap = np.abs(slopes - x @ basis.jacobian().T).max()
    yield misprint(
        "misprint-entropy-slope",
        "The slope of the path entropy; it holds with the counts X = t x in place of x",
        "∂R/∂ln k ∼ x·∂F/∂ln k − t ∂c/∂ln k",
        f"off by {printed_gap:.3g} as printed, and {gap:.2g} corrected; the ends allow 0.5",
        printed=printed_gap <= 0.5 + EXACT * duration,
        corrected=gap <= 0.5 + EXACT * duration,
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
    yield on_average(
        "response-is-noise-covariance",
        "A response to a rate is a covariance with its noise source",
        "∂⟨x⟩/∂ln k = t Cov(x, λ)",
        duration * (centred[:, :, None] * noise[:, None, :]).reshape(runs, -1),
        np.ravel([found.mean_gradient for found in stats]),
    )
    yield from normalized_sources(noise, x[:, -1], stats[-1], duration)
