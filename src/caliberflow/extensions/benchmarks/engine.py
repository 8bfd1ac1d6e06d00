"""The speed of `analyze`, against the paper's methods, JAX and SciPy."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.families import all_to_all, lattice, log_uniform
from caliberflow.core.methods import koza, rim
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.errors import InputError
from caliberflow.extensions.benchmarks.race import (
    Measurement,
    Row,
    Work,
    in_a_process,
    on_two_cores,
    peak,
    race,
)
from caliberflow.paper.kinesin.table import chain_of, sweep_motor
from caliberflow.paper.scaling.table import last_current, rebuilt, timed


def in_jax(network: Network, observable: Observable) -> tuple[Any, Work]:
    """Return JAX, and a function of the rates for it: the randomness, with the two moments."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # or XLA reports that compiling is slow
    try:
        import jax
        import jax.numpy as jnp
    except ImportError:
        raise InputError(
            "the benchmark needs JAX: use ./run, or install caliberflow[jax]"
        ) from None
    jax.config.update("jax_enable_x64", True)
    size = network.topology.size
    jumps = observable.jumps
    source = network.topology.source.astype(np.int32)
    target = network.topology.target.astype(np.int32)

    def randomness(rate: Any) -> Any:
        """Return the randomness by two dense solves, which JAX can differentiate."""
        rates = jnp.zeros((size, size)).at[source, target].add(rate)
        bordered = rates - jnp.diag(rates.sum(axis=1)) + 1.0
        pi = jnp.linalg.solve(bordered.T, jnp.ones(size))
        drift = jnp.zeros(size).at[source].add(rate * jumps)
        mean = pi @ drift
        h = jnp.linalg.solve(bordered, mean - drift)
        variance = (pi[source] * rate) @ (jumps + h[target] - h[source]) ** 2
        return variance / mean, (mean, variance)

    return jax, randomness


def autodiff(network: Network, observable: Observable) -> Work:
    """Return the strongest peer: compiled reverse-mode JAX, through two dense solves."""
    jax, randomness = in_jax(network, observable)

    def everything(rate: Any) -> Any:
        gradient, moments = jax.grad(randomness, has_aux=True)(rate)
        return gradient * rate, moments

    compiled = jax.jit(everything).lower(network.rate).compile()
    return lambda rate: np.asarray(compiled(rate)[0])


def sparse_solve(network: Network) -> Work:
    """Return one SciPy factorization and solve for the occupancy. Its matrix is built ahead."""
    topology = network.topology
    rate = network.rate
    places = np.r_[topology.target, topology.source], np.r_[topology.source, topology.source]
    balance = csc_array((np.r_[rate, -rate], places))
    matrix = balance[1:, 1:]
    right = -balance[1:, [0]].toarray()
    return lambda _: splu(matrix).solve(right)


def against(network: Network, peer: str, rounds: int) -> Row:
    """Time the gradient of the randomness against one peer, in alternating rounds."""
    observable = last_current(network)

    def ours(rate: Floats) -> Floats:
        return analyze(network.with_rates(rate), observable).randomness_gradient

    work: Work
    if peer == "JAX":
        work = autodiff(network, observable)
        work(network.rate)
    elif peer == "the inverse of A":
        matrix = rim.Basis(network).jacobian()
        work = lambda _: rim.invert(matrix.copy(order="F"))  # noqa: E731
    else:
        method = {"rim": rim, "koza": koza}[peer].randomness_gradient
        work = lambda rate: method(network.with_rates(rate), observable)  # noqa: E731
    return race(network.rate, ours, work, rounds, calls=5 if len(network.rate) > 10**5 else 200)


def from_arrays(network: Network, rounds: int = 5) -> Row:
    return race(
        network.rate,
        lambda rate: analyze(*rebuilt(network.with_rates(rate))),
        sparse_solve(network),
        rounds,
    )


def batch() -> Row:
    """Time a million networks of four states against NumPy's batched solve."""
    network = all_to_all(4)
    rng = np.random.default_rng(0)
    observable = last_current(network)
    matrices = rng.random((10**6, 4, 4))
    right = rng.random((10**6, 4, 1))
    return race(
        log_uniform(rng, (10**6, 12), 4),
        lambda rate: analyze(network.with_rates(rate), observable),
        lambda _: np.linalg.solve(matrices, right),
        rounds=9,
    )


def resident_peak(model_path: str) -> float:
    """Return the GiB that a whole process needs for the chain of 10⁶, interpreter included."""
    from caliberflow.extensions.formats.networks.read import read_model

    network = chain_of(read_model(model_path), 10**6, 0, 0.01)
    analyze(network, last_current(network))
    return peak()


def measurements(model: Model) -> Iterator[Measurement]:
    """Yield the time and the memory of `analyze` on chains, dense networks and batches."""

    def chain(substeps: int) -> Network:
        return chain_of(model, substeps, 0, 0.01)

    size = in_a_process(__name__, f"resident_peak({model.origin!r})")[0]
    yield "Θ chain, 10⁶ substeps", "", "GiB", 1, {"measured": size}
    hundred = chain(101 - model.topology.size)
    dense = all_to_all(100)
    for case, network, peer, target, rounds in (
        ("Θ chain, 100 states", hundred, "koza", 10_000, 15),
        ("Θ chain, 100 states", hundred, "JAX", 2, 40),
        ("Θ chain, 320 substeps", chain(320), "the inverse of A", 100, 20),
        ("Θ chain, 1,000 substeps", chain(1000), "JAX", 50, 20),
        ("all-to-all, 100 states", dense, "rim", 50_000, 2),
        ("all-to-all, 100 states", dense, "JAX", 1, 40),
        ("all-to-all, 1,000 states", all_to_all(1000), "JAX", 1.5, 15),
    ):
        yield case, peer, "times faster", target, against(network, peer, rounds)
    yield "Θ chain, 10⁶ substeps", "splu and solve", "times its time", 2, from_arrays(chain(10**6))
    for seed in range(5):
        row = from_arrays(lattice(300, seed), 3)
        yield f"lattice, 300 × 300, seed {seed}", "splu and solve", "times its time", 1.2, row
    yield "10⁶ networks of 4 states", "numpy.linalg.solve", "times its time", 3, batch()
    with on_two_cores():
        row = batch()
    yield "10⁶ networks of 4 states, two cores", "numpy.linalg.solve", "times its time", 2, row

    axes = np.geomspace(1, 5000, 300), np.linspace(-2, 10, 300)
    yield (
        "kinesin sweep, 300 × 300",
        "",
        "s",
        5,
        {"measured": timed(lambda: sweep_motor(model, *axes))[0]},
    )
