"""Claims about the thermodynamic consistency of the motor, and of its chain of substeps."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import networkx as nx
import numpy as np

from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.core.topology import State
from caliberflow.paper.claims.verdicts import EXACT, Claim, identity, may_differ, misfit, not_tested
from caliberflow.paper.kinesin.table import chain_of, step_of

SUBSTEPS = (2, 10, 95)  # the fewest, a few, and the paper's 100 states


def affinity_along(network: Network, path: Sequence[State]) -> float:
    """Return the sum of ln(forward rate / backward rate) over the links of a path."""
    between = network.topology.between
    forward = [network.rate[between(a, b)].sum() for a, b in pairwise(path)]
    backward = [network.rate[between(b, a)].sum() for a, b in pairwise(path)]
    with np.errstate(divide="ignore", invalid="ignore"):  # a one-way link has no finite affinity
        return float(np.sum(np.log(forward) - np.log(backward)))


def closure(motor: Model) -> Claim:
    """Test that, without load, the cycles with a forward and a backward step have one affinity."""
    network = motor.with_parameters(load=0).network()
    before, after = step_of(motor)
    graph = nx.Graph(zip(network.source, network.target, strict=True))
    graph.remove_edge(before, after)
    ways_back = list(islice(nx.all_simple_paths(graph, after, before), 3))
    about = (
        "kinesin-closure",
        "The closure for k54 gives both cycles the free energy of one ATP",
        "k54 = k21 (k52/k25)²",
    )
    if len(ways_back) != 2:
        return not_tested(*about, "the step does not lie on exactly two cycles")
    # Both are walked with a forward step, which is against the drive of the backward cycle.
    backward, forward = np.sort([affinity_along(network, [before, *way]) for way in ways_back])
    measured = f"the cycles have the affinities {forward:.9g} and {-backward:.9g} without load"
    return may_differ(
        *about, measured, np.isfinite(forward) and misfit(-backward, forward) <= EXACT
    )


def substeps(motor: Model) -> Claim:
    """Test that each of N substeps carries 1/N of the step's affinity."""
    network = motor.network()
    step = step_of(motor)
    whole = affinity_along(network, step)
    first, last = map(network.topology.index, step)
    misfits = []
    for count in SUBSTEPS:
        chain = chain_of(motor, count, seed=0, jitter=0)
        inner = range(network.topology.size, chain.topology.size)
        parts = [affinity_along(chain, link) for link in pairwise([first, *inner, last])]
        # Equal infinities, as those of a one-way step, agree too.
        is_same = np.array_equal(parts, np.full(count, whole))
        misfits.append(0.0 if is_same else misfit(count * np.array(parts), whole))
    return identity(
        "substep-affinity",
        "Substeps with the rates k^(1/N) keep the step's affinity",
        "each substep has 1/N of the free energy",
        misfits,
    )


def claims(motor: Model) -> Iterator[Claim]:
    yield closure(motor)
    yield substeps(motor)
