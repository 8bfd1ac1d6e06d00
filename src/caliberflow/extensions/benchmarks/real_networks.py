"""Networks as people study them: master equations, one-way lanes, and symmetric lattices."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.families import both_ways, exclusion_ring
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.errors import PrecisionWarning
from caliberflow.extensions.benchmarks.cases import afresh
from caliberflow.extensions.benchmarks.race import Measurement, Row, on_two_cores, race
from caliberflow.extensions.dynamics.scales import times
from caliberflow.extensions.dynamics.transient import transient
from caliberflow.extensions.dynamics.waits import passage

Case = tuple[Network, Observable]


def births_and_deaths(
    shape: Sequence[int], made: Callable[[Floats], Sequence[Floats]], lost: Sequence[float]
) -> Case:
    """Each species is `made` at a rate that depends on all counts. The first one's is observed."""
    counts = np.indices(shape).reshape(len(shape), -1)
    state = np.arange(counts.shape[1])
    source = []
    target = []
    rate = []
    for n, birth in enumerate(made(counts.astype(float))):
        stride = int(np.prod(shape[n + 1 :]))
        for step, rates in (
            (stride, birth * (counts[n] < shape[n] - 1)),
            (-stride, lost[n] * counts[n]),
        ):
            source.append(state[rates > 0])
            target.append(state[rates > 0] + step)
            rate.append(rates[rates > 0])
    network = Network(np.concatenate(source), np.concatenate(target), np.concatenate(rate))
    return network, network.observable(dwell=counts[0])


def gene_ring(copies: int = 50) -> Case:
    def made(counts: Floats) -> list[Floats]:
        return list(0.1 + copies / 2 / (1 + (np.roll(counts, 1, axis=0) / (copies / 8)) ** 3))

    return births_and_deaths([copies] * 3, made, [1, 1, 1])


def toggle_switch(proteins: int = 60, messengers: int = 10) -> Case:
    """Two proteins, each of which represses the other's mRNA."""

    def made(counts: Floats) -> list[Floats]:
        repressed = 0.2 + 10 / (1 + (counts[1::-1] / (proteins / 8)) ** 2)
        return [*(proteins / 4.5 * counts[2:]), *repressed]

    return births_and_deaths([proteins] * 2 + [messengers] * 2, made, [1, 1, 5, 5])


def open_lane(sites: int) -> Case:
    """Particles enter, hop and leave one way, all at the rate 1. Their entries are counted."""
    state = np.arange(2**sites)
    last = 1 << (sites - 1)
    moves = [(state & 1 == 0, 1), *(((state >> n) & 3 == 1, 3 << n) for n in range(sites - 1))]
    moves.append((state & last != 0, last))
    source = np.concatenate([state[can] for can, _ in moves])
    target = np.concatenate([state[can] ^ flipped for can, flipped in moves])
    network = Network(source, target, np.ones(len(source)))
    return network, network.observable(np.arange(len(source)) < len(state) // 2)


def glauber_ring(count: int, temperature: float = 2.0) -> Case:
    """Spins with no field, and their magnetization."""
    state = np.arange(2**count)
    spins = 2 * ((state >> np.arange(count)[:, None]) & 1) - 1
    energy = 2 * spins * (np.roll(spins, 1, axis=0) + np.roll(spins, -1, axis=0))
    target = state ^ (1 << np.arange(count)[:, None])
    rate = 1 / (1 + np.exp(energy / temperature))
    network = Network(np.tile(state, count), target.ravel(), rate.ravel())
    return network, network.observable(dwell=spins.sum(axis=0))


def power_iteration(network: Network) -> Callable[[], Floats]:
    """Return damped power iteration on the jump chain, to a change of 1e-12."""
    source = network.topology.source
    target = network.topology.target
    size = network.topology.size
    escape = np.bincount(source, network.rate)
    chain = csr_array(
        (network.rate / escape[source], (target.astype(np.int32), source.astype(np.int32)))
    )

    def solve() -> Floats:
        flux = np.full(size, 1 / size)
        while True:
            moved = 0.9 * (chain @ flux - flux)
            flux += moved
            if abs(moved).sum() < 1e-12:
                return flux / escape / (flux / escape).sum()

    return solve


def checked(found: float, exact: float, scale: float = 0) -> float:
    error = abs(found - exact) / (scale or abs(exact))
    if not error < 1e-8:
        raise RuntimeError(f"a benchmark found {found}, where {exact} is right")
    return error


def against_power_iteration(
    network: Network, observable: Observable, exact: float | None = None
) -> Row:
    """Time a whole analysis against a power iteration for π alone, and compare the means."""
    peer = power_iteration(network)
    found: dict[str, Any] = {}
    with on_two_cores():
        row = race(
            np.ones(1),
            lambda _: found.update(ours=analyze(afresh(network), observable)),
            lambda _: found.update(theirs=peer()),
            1 if network.topology.size > 10**5 else 3,
        )
    exact = exact or found["theirs"] @ observable.dwell
    return row | {"disagreement": checked(found["ours"].mean, exact)}


def zero_against_nonzero(
    network: Network, zero: Observable, other: Network, nonzero: Observable
) -> Row:
    """Time a mean that is exactly zero against one that is not."""

    def ours(_: Floats) -> None:
        with warnings.catch_warnings(action="ignore", category=PrecisionWarning):
            checked(analyze(afresh(network), zero).mean, 0, 1e-12)

    with on_two_cores():
        return race(np.ones(1), ours, lambda _: analyze(afresh(other), nonzero), 3)


def walker() -> Row:
    """Time the transient of an unbiased walker, whose mean is zero, against a biased one."""
    source, target = both_ways(np.arange(5), (np.arange(5) + 1) % 5)
    unbiased, biased = (Network(source, target, np.resize(rates, 10)) for rates in ([1, 1], [2, 1]))
    steps = unbiased.observable(np.resize([1, -1], 10))
    time = times(unbiased)
    found = transient(unbiased, steps, time, 0)
    checked(abs(found.mean).max(), 0, 1)
    checked(found.variance[-1], 2 * time[-1])
    return race(
        np.ones(1),
        lambda _: transient(unbiased, steps, time, 0),
        lambda _: transient(biased, steps, time, 0),
        15,
    )


def wait_against_expm(size: int) -> Row:
    """Follow the passage along a chain, at 200 even times."""
    source, target = both_ways(np.arange(size), np.arange(size) + 1)
    network = Network(source, target, np.random.default_rng(0).uniform(0.8, 1.2, 2 * size))
    wait = passage(network, 0, size)
    time = np.linspace(0, 5 * wait.mean, 200)
    generator = network.generator()[:size, :size]

    def stepped(_: Floats) -> Floats:
        step = expm(generator * time[1])
        rows = [np.eye(size)[0]]
        for _ in time[1:]:
            rows.append(rows[-1] @ step)
        return np.sum(rows, axis=1)

    row = race(np.ones(1), lambda _: wait.curves(time), stepped, 9)
    return row | {"disagreement": checked(abs(wait.survival(time) - stepped(time)).max(), 0, 1)}


def ring_against_expm_multiply() -> Row:
    """Time the occupancies of an exclusion ring against SciPy's `expm_multiply`."""
    forward, backward = np.random.default_rng(0).uniform(0.5, 1.5, (2, 16)) * [[2], [0.5]]
    network, current = exclusion_ring(forward, backward, 8)
    source = network.topology.source
    target = network.topology.target
    generator = csr_array(
        (np.r_[network.rate, -network.rate], (np.r_[target, source], np.r_[source, source]))
    )
    time = np.linspace(0, 20, 200)
    start = np.eye(1, network.topology.size)[0]

    def ours(_: Floats) -> Floats:
        return transient(network, current, time, start).occupancy

    def theirs(_: Floats) -> Floats:
        return expm_multiply(generator, start, 0, time[-1], len(time))

    row = race(np.ones(1), ours, theirs, 3)
    return row | {"disagreement": checked(abs(ours(time) - theirs(time)).max(), 0, 1)}


def measurements(_: Model) -> Iterator[Measurement]:
    """Yield the times on master equations, lanes, spins and rings."""
    power = "power iteration"
    slower = "times its time"
    yield (
        "three genes in a ring, 125,000 states",
        power,
        slower,
        10,
        against_power_iteration(*gene_ring()),
    )
    yield (
        "toggle switch, 360,000 states",
        power,
        slower,
        10,
        against_power_iteration(*toggle_switch()),
    )
    for sites in (14, 16, 18):
        row = against_power_iteration(*open_lane(sites), (sites + 2) / (4 * sites + 2))
        yield f"open one-way lane, {sites} sites", power, slower, 10, row
    for count in (12, 14, 16):
        spins, magnetization = glauber_ring(count)
        up = spins.observable(dwell=magnetization.dwell + count)
        row = zero_against_nonzero(spins, magnetization, spins, up)
        yield f"magnetization of {count} spins", "a mean that is not zero", slower, 3, row
    state = np.arange(2**14)
    spins = glauber_ring(14)[0]
    factors = np.exp(np.random.default_rng(0).normal(size=len(state)))  # wells of uneven depth
    balanced = spins.with_rates(spins.rate * factors[spins.topology.source])
    driven = spins.with_rates(
        balanced.rate * np.random.default_rng(1).uniform(1, 2, len(spins.rate))
    )
    heat = spins.entropy_production()
    row = zero_against_nonzero(balanced, heat, driven, heat)
    yield "entropy production of 14 spins at equilibrium", "when driven", slower, 3, row
    yield "transient of an unbiased walker", "a biased one", slower, 10, walker()
    for size in (50, 150, 500):
        yield (
            f"survival and density, {size} states",
            "expm, stepped",
            slower,
            3,
            wait_against_expm(size),
        )
    yield (
        "occupancies of an exclusion ring, 16 sites",
        "expm_multiply",
        slower,
        3,
        ring_against_expm_multiply(),
    )
