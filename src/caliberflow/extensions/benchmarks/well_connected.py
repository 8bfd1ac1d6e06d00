"""The speed of `analyze` on networks of many dimensions, against SciPy's BiCGSTAB."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import bicgstab

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.families import cubic_lattice, exclusion_ring, independent_sites, log_uniform
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.extensions.benchmarks.cases import afresh
from caliberflow.extensions.benchmarks.race import (
    Measurement,
    Row,
    Work,
    in_a_process,
    on_two_cores,
    race,
)
from caliberflow.paper.scaling.table import last_current


def krylov_solve(network: Network) -> Work:
    """Return one solve for the occupancies, to a residual of 1e-12. Its matrix is built ahead."""
    source = network.topology.source
    target = network.topology.target
    size = network.topology.size
    chance = network.rate / np.bincount(source, network.rate)[source]
    matrix = (
        eye_array(size) - csr_array((chance, (target.astype(np.int32), source.astype(np.int32))))
    ).tocsr()
    # The whole singular system, from level fluxes, converges sooner than one with a state held.
    right = -(matrix @ np.ones(size))

    def solve(_: Floats) -> None:
        if bicgstab(matrix, right, rtol=1e-12)[1]:
            raise RuntimeError("BiCGSTAB did not converge, so there is nothing to compare with")

    return solve


def against_bicgstab(network: Network, observable: Observable) -> Row:
    topology = network.topology

    def ours(rate: Floats) -> None:
        analyze(afresh(network, rate), observable)

    with on_two_cores():
        return race(network.rate, ours, krylov_solve(network), 3 if topology.size < 10**5 else 1)


def sites(count: int) -> tuple[Floats, Floats]:
    on, off = log_uniform(np.random.default_rng(0), (2, count), 1)
    return on, off


def error_of_sites(count: int) -> float:
    on, off = sites(count)
    stats = analyze(*independent_sites(on, off))
    exact = (on / (on + off)).sum(), (2 * on * off / (on + off) ** 3).sum()
    return float(abs(np.array([stats.mean, stats.variance]) / exact - 1).max())


def measurements(_: Model) -> Iterator[Measurement]:
    """Yield the times on exclusion rings and lattices, and the error and memory on 20 sites."""
    for count in (16, 18, 20, 22):
        forward, backward = np.random.default_rng(0).uniform(0.5, 1.5, (2, count)) * [[2], [0.5]]
        row = against_bicgstab(*exclusion_ring(forward, backward, count // 2))
        yield f"exclusion ring, {count} sites", "BiCGSTAB", "times its time", 10, row
    row = against_bicgstab(cube := cubic_lattice(30), last_current(cube))
    yield "cubic lattice, side 30", "BiCGSTAB", "times its time", 10, row
    row = against_bicgstab(*independent_sites(*sites(18)))
    yield "18 independent sites", "BiCGSTAB", "times its time", 10, row
    error, peak = in_a_process(__name__, "error_of_sites(20)")
    yield "20 independent sites", "", "relative error", 1e-9, {"measured": error}
    yield "20 independent sites", "", "GiB", 4, {"measured": peak}
