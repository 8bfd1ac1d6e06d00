"""Families of networks, for benchmarks and tests. Rates are in 1/s."""

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.by_name import Named, network_of
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import State
from caliberflow.errors import InputError

Seed = int | np.random.Generator


def both_ways(a: Indices, b: Indices) -> tuple[Indices, Indices]:
    """Return sources and targets in which each link a-b is followed by its reverse."""
    return np.column_stack([a, b]).ravel(), np.column_stack([b, a]).ravel()


def log_uniform(rng: np.random.Generator, shape: int | tuple[int, ...], decades: float) -> Floats:
    """Draw rates that span `decades` around 1."""
    return 10 ** rng.uniform(-decades / 2, decades / 2, shape)


def theta_chain(
    motor: Network | Named,
    step: tuple[State, State],
    substeps: int,
    seed: Seed = 0,
    jitter: float = 0.01,
) -> Network:
    """Split a motor's step into substeps, as in the paper's Fig. 3.

    Args:
        motor: A network with one transition each way across the step.
        step: The two states that it joins.
        substeps: How many. Their rates are that root of the step's, which keeps the cycle's
            affinity, but depends on the unit of time.
        seed, jitter: Each rate then moves by a uniform draw of up to ±`jitter` of itself.

    Returns:
        A network whose states count from 0: the motor's in their order, then the new ones. Its
        last two transitions are the last substep and its reverse.

    Raises:
        InputError: If the step does not have exactly one transition each way, or there is no
            substep.

    >>> import caliberflow as cf
    >>> net = cf.Network(list("abbcca"), list("bacbac"), [2, 1, 2, 1, 2, 1])
    >>> cf.theta_chain(net, ("a", "b"), 10)
    <Network: 12 states, 24 transitions>
    """
    motor = network_of(motor)
    topology = motor.topology
    motor.require_single("a Θ chain")
    forth = topology.between(*step)
    back = topology.between(*step[::-1])
    if forth.sum() != 1 or back.sum() != 1:
        raise InputError(f"a Θ chain needs one transition each way between {step[0]} and {step[1]}")
    if substeps < 1:
        raise InputError(f"a Θ chain needs at least 1 substep, not {substeps}")
    size = topology.size + substeps - 1
    path = np.r_[topology.source[forth], np.arange(topology.size, size), topology.target[forth]]
    source, target = both_ways(path[:-1], path[1:])
    roots = np.r_[motor.rate[forth], motor.rate[back]] ** (1 / substeps)
    others = ~(forth | back)
    rate = np.r_[motor.rate[others], np.tile(roots, substeps)]
    rate *= 1 + np.random.default_rng(seed).uniform(-jitter, jitter, len(rate))
    source = np.r_[topology.source[others], source]
    target = np.r_[topology.target[others], target]
    return Network(source, target, rate, states=range(size))


def all_to_all(size: int, seed: Seed = 0, decades: float = 2) -> Network:
    """Link every two states.

    Args:
        size: The number of states.
        seed, decades: The rates are log-uniform over this span around 1.

    Returns:
        A network in which each transition is followed by its reverse.

    Raises:
        InputError: If there are fewer than two states.

    >>> import caliberflow as cf
    >>> cf.all_to_all(4)
    <Network: 4 states, 12 transitions>
    """
    source, target = both_ways(*np.triu_indices(size, 1))
    rate = log_uniform(np.random.default_rng(seed), len(source), decades)
    return Network(source, target, rate, states=range(size))


def random_network(size: int, chords: int, seed: Seed = 0, decades: float = 2) -> Network:
    """Add random links to a random tree.

    Args:
        size: The number of states.
        chords: How many links to add, as far as there is room.
        seed, decades: The rates are log-uniform over this span around 1.

    Returns:
        A network in which each transition is followed by its reverse.

    Raises:
        InputError: If there are fewer than two states.

    >>> import caliberflow as cf
    >>> cf.random_network(10, 2)
    <Network: 10 states, 22 transitions>
    """
    rng = np.random.default_rng(seed)
    links = {(int(rng.integers(i)), i): None for i in range(1, size)}
    while len(links) < min(size - 1 + chords, size * (size - 1) // 2):
        a, b = sorted(rng.choice(size, 2, replace=False).tolist())
        links[a, b] = None
    source, target = both_ways(*np.array(list(links), int).reshape(-1, 2).T)
    return Network(source, target, log_uniform(rng, len(source), decades), states=range(size))


def lattice(side: int, seed: Seed = 0, decades: float = 2) -> Network:
    """Link the neighbours of a periodic square lattice, with log-uniform rates."""
    site = np.arange(side * side).reshape(side, side)
    neighbours = np.r_[np.roll(site, -1, 1).ravel(), np.roll(site, -1, 0).ravel()]
    source, target = both_ways(np.tile(site.ravel(), 2), neighbours)
    rate = log_uniform(np.random.default_rng(seed), len(source), decades)
    return Network(source, target, rate, states=range(site.size))


def cubic_lattice(side: int, seed: Seed = 0, decades: float = 2) -> Network:
    """Link the neighbours of a periodic cubic lattice, with log-uniform rates."""
    site = np.arange(side**3).reshape(side, side, side)
    neighbours = np.concatenate([np.roll(site, -1, axis).ravel() for axis in range(3)])
    source, target = both_ways(np.tile(site.ravel(), 3), neighbours)
    rate = log_uniform(np.random.default_rng(seed), len(source), decades)
    return Network(source, target, rate, states=range(site.size))


def exclusion_ring(forward: Floats, backward: Floats, particles: int) -> tuple[Network, Observable]:
    """Return particles that hop across each bond of a ring at its rates, and one bond's current."""
    sites = len(forward)
    states = np.flatnonzero(np.bitwise_count(np.arange(2**sites)) == particles)
    sources = []
    targets = []
    rates = []
    for bond in range(sites):
        here = 1 << bond
        there = 1 << (bond + 1) % sites
        before = np.flatnonzero(states & (here | there) == here)
        source, target = both_ways(before, np.searchsorted(states, states[before] ^ here ^ there))
        sources.append(source)
        targets.append(target)
        rates.append(np.tile([forward[bond], backward[bond]], len(before)))
    source, target, rate = map(np.concatenate, (sources, targets, rates))
    network = Network(source, target, rate, states=range(len(states)))
    jumps = np.zeros(len(network.rate))
    jumps[: len(rates[0])] = np.tile([1, -1], len(rates[0]) // 2)
    return network, network.observable(jumps)


def independent_sites(on: Floats, off: Floats) -> tuple[Network, Observable]:
    """Return sites that each turn on and off by themselves, and the number that are on."""
    states = np.arange(2 ** len(on), dtype=np.uint32)
    bits = 1 << np.arange(len(on), dtype=np.uint32)
    rate = np.where(states[:, None] & bits, off, on).ravel()
    ends = np.repeat(states, len(on)), (states[:, None] ^ bits).ravel()
    network = Network(*ends, rate, states=range(len(states)))
    return network, network.observable(dwell=np.bitwise_count(states))
