"""The claims that hold on any network, tested on seeded random ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from caliberflow.core.families import all_to_all, random_network
from caliberflow.core.network import Network
from caliberflow.core.response import kinetic_bounds
from caliberflow.paper.claims import duality, relations, simulated
from caliberflow.paper.claims.verdicts import (
    DIFFERENCED,
    EXACT,
    Claim,
    as_table,
    identity,
    misprint,
)


def limits(seed: int) -> Iterator[Claim]:
    """Test where the kinetic bounds become equalities."""
    network = all_to_all(4, seed)
    slow = network.with_rates(network.rate * np.r_[1e-10, np.ones(11)])
    yield identity(
        "depletion-tight",
        "The depletion bound is tight for a slow transition",
        "∂p_ij/∂k_ij → π_i as k_ij → 0",
        [1 - float(kinetic_bounds(slow, 0, 1).forward)],
        DIFFERENCED,
    )

    def gap(network: Network, a: int, b: int) -> float:
        forward, backward = kinetic_bounds(network, a, b)
        return float(forward - backward)

    balanced = gap(network.with_rates(np.ones(12)), 0, 1) / 4  # each occupancy is 1/4
    tail = Network([*network.source, 0, 4], [*network.target, 4, 0], np.r_[network.rate, 2, 3])
    yield misprint(
        "misprint-causality-tight",
        "Where the causality bound is tight; it is on a bridge",
        "∂J_ij/∂k_ij = 0 at detailed balance",
        f"{balanced:.6g} on four all-to-all states with unit rates; "
        f"{gap(tail, 0, 4):.1e} on a bridge",
        printed=abs(balanced) <= EXACT,
        corrected=abs(gap(tail, 0, 4)) <= EXACT,
    )


def check_identities(networks: int, runs: int, duration: float, seed: int) -> pd.DataFrame:
    """Test every identity on small random networks, and return a row for each claim."""
    rng = np.random.default_rng(seed)
    sample = [random_network(3 + n % 4, 1 + n % 3, rng, decades=1) for n in range(networks)]
    witness = random_network(4, 2, rng, decades=1)
    return as_table(
        [
            *duality.claims(sample),
            *simulated.claims(witness, runs, duration, seed),
            *relations.claims([all_to_all(3 + n % 3, rng, decades=1) for n in range(networks)]),
            *limits(seed),
        ]
    )
