"""The speed targets, each measured side by side with its peer in one run."""

import logging
import os
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from caliberflow import koza, rim
from caliberflow.analysis import analyze
from caliberflow.arrays import Floats
from caliberflow.designing.search import design
from caliberflow.errors import InputError
from caliberflow.generators import all_to_all, lattice, log_uniform
from caliberflow.memory import GIB
from caliberflow.model import Model
from caliberflow.network import Network, Observable
from caliberflow.oracle import relative_error
from caliberflow.paper.motor import chain_of, sweep_motor
from caliberflow.paper.timing import blas_threads, last_current, rebuilt, timed

log = logging.getLogger(__name__)
Work = Callable[[Floats], Any]
Row = dict[str, Any]


def autodiff(network: Network, observable: Observable) -> Work:
    """Return the strongest peer: compiled reverse-mode JAX, through two dense solves."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # or XLA reports that compiling is slow
    try:
        import jax
        import jax.numpy as jnp
    except ImportError:
        raise InputError(
            "the benchmark needs JAX: use ./run, or install caliberflow[jax]"
        ) from None
    jax.config.update("jax_enable_x64", True)
    size, jumps = network.topology.size, observable.jumps
    source, target = (
        network.topology.source.astype(np.int32),
        network.topology.target.astype(np.int32),
    )

    def randomness(rate: Any) -> Any:
        rates = jnp.zeros((size, size)).at[source, target].add(rate)
        bordered = rates - jnp.diag(rates.sum(axis=1)) + 1.0
        pi = jnp.linalg.solve(bordered.T, jnp.ones(size))
        drift = jnp.zeros(size).at[source].add(rate * jumps)
        mean = pi @ drift
        h = jnp.linalg.solve(bordered, mean - drift)
        variance = (pi[source] * rate) @ (jumps + h[target] - h[source]) ** 2
        return variance / mean, (mean, variance)

    def everything(rate: Any) -> Any:
        gradient, moments = jax.grad(randomness, has_aux=True)(rate)
        return gradient * rate, moments

    compiled = jax.jit(everything).lower(network.rate).compile()
    return lambda rate: np.asarray(compiled(rate)[0])


def sparse_solve(network: Network) -> Work:
    """Return one SciPy factorization and solve for the occupancy. Its matrix is built ahead."""
    topology, rate = network.topology, network.rate
    places = np.r_[topology.target, topology.source], np.r_[topology.source, topology.source]
    balance = csc_array((np.r_[rate, -rate], places))
    matrix, right = balance[1:, 1:], -balance[1:, [0]].toarray()
    return lambda _: splu(matrix).solve(right)


def race(rate: Floats, ours: Work, peer: Work, rounds: int, calls: int = 1) -> Row:
    """Alternate the two, with fresh rates on each call, and compare their median times.

    A round is `calls` of ours, or of the peer until it has taken as long as 20 ms.
    """
    rng = np.random.default_rng(0)
    times: tuple[list[float], list[float]] = ([], [])
    ours(rate)
    for _ in range(rounds):
        for work, record in zip((ours, peer), times, strict=True):
            spent = 0.0
            for _ in range(calls):
                fresh = rate * rng.uniform(0.999, 1.001, rate.shape)
                seconds, result = timed(lambda: work(fresh))  # noqa: B023
                record.append(seconds)
                if (spent := spent + seconds) > 0.02 and work is peer:
                    break
    same = isinstance(result, np.ndarray) and result.shape == rate.shape
    row = {"seconds": np.median(times[0]), "peer_seconds": np.median(times[1])}
    return row | {"disagreement": relative_error(result, ours(fresh)) if same else np.nan}


def against(network: Network, peer: str, rounds: int) -> Row:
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


def from_arrays(network: Network) -> Row:
    return race(
        network.rate,
        lambda rate: analyze(*rebuilt(network.with_rates(rate))),
        sparse_solve(network),
        5,
    )


def batch() -> Row:
    network, rng = all_to_all(4), np.random.default_rng(0)
    observable, matrices, right = (
        last_current(network),
        rng.random((10**6, 4, 4)),
        rng.random((10**6, 4, 1)),
    )
    return race(
        log_uniform(rng, (10**6, 12), 4),
        lambda rate: analyze(network.with_rates(rate), observable),
        lambda _: np.linalg.solve(matrices, right),
        rounds=9,
    )


def resident_peak(model_path: str) -> float:
    """Return the GiB that a whole process needs for the chain of 10⁶, interpreter included."""
    from caliberflow.files.model_file import read_model

    network = chain_of(read_model(model_path), 10**6, 0, 0.01)
    analyze(network, last_current(network))
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        * (1 if sys.platform == "darwin" else 1024)
        / GIB
    )


def measurements(model: Model) -> Iterator[tuple[str, str, str, float, Row]]:
    """Yield the case, the peer, the measure, its target, and the timings."""

    def chain(substeps: int) -> Network:
        return chain_of(model, substeps, 0, 0.01)

    # This comes first, as a child process starts with its parent's peak.
    program = f"import sys, {__name__} as here; print(here.resident_peak(sys.argv[1]))"
    peak = float(subprocess.check_output([sys.executable, "-c", program, model.origin]))
    yield "Θ chain, 10⁶ substeps", "", "GiB", 1, {"measured": peak}
    hundred, dense = chain(101 - model.topology.size), all_to_all(100)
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
    yield "lattice, 300 × 300", "splu and solve", "times its time", 2, from_arrays(lattice(300))
    yield "10⁶ networks of 4 states", "numpy.linalg.solve", "times its time", 3, batch()

    long = chain(1000)
    seconds, found = timed(
        lambda: design(
            long,
            last_current(long),
            minimize="randomness",
            hold="affinities",
            within=100,
            progress=False,
        )
    )
    yield (
        "design of a Θ chain, 1,000 substeps",
        "",
        "s",
        60,
        {"measured": seconds if found.converged else np.inf},
    )
    axes = np.geomspace(1, 5000, 300), np.linspace(-2, 10, 300)
    yield (
        "kinesin sweep, 300 × 300",
        "",
        "s",
        5,
        {"measured": timed(lambda: sweep_motor(model, *axes))[0]},
    )


def benchmark(model: Model) -> pd.DataFrame:
    rows = []
    for case, peer, measure, target, row in measurements(model):
        faster = measure == "times faster"
        if peer:
            row["measured"] = (row["seconds"] / row["peer_seconds"]) ** (-1 if faster else 1)
        met = row["measured"] >= target if faster else row["measured"] <= target
        rows.append(
            {
                "case": case,
                "against": peer,
                "measured": row["measured"],
                "measure": measure,
                "target": target,
                "met": bool(met),
                **row,
            }
        )
        log.info("%s, %s: %.3g %s", case, peer, row["measured"], measure)
    return pd.DataFrame(rows).assign(blas_threads=blas_threads())
