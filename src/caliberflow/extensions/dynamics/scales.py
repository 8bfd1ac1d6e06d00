"""Times and frequencies: checked, or chosen to span a network's own time scales."""

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, frozen
from caliberflow.core.analysis import analyze_to
from caliberflow.core.network import Network, as_floats
from caliberflow.errors import InputError

POINTS = 200  # which draw a smooth curve
MOST_STATES = 32  # whose variances are sampled for the slowest scale
BEYOND = 30  # the factor by which a range passes the fastest and the slowest scale
ROUGH = 0.01  # the relative error that is good enough for the end of a range


def as_points(values: ArrayLike, what: str, lowest: float = 0) -> Floats:
    """Return times or frequencies as floats. They must be finite, and at least `lowest`."""
    points = as_floats(values, what)
    if not points.size:
        raise InputError(f"{what} is empty")
    bad = ~(np.isfinite(points) & (points >= lowest))
    if bad.any():
        also = " and not negative" if lowest == 0 else ""
        raise InputError(f"{what} holds {points[bad][0]:g}; it must be finite{also}")
    return points


def escape_rates(network: Network) -> Floats:
    """Return the sum of the rates out of each state."""
    return np.bincount(network.topology.source, network.rate, network.topology.size).astype(float)


def time_scales(network: Network) -> tuple[float, float]:
    """Return the shortest stay in a state, and about the longest time to relax.

    The relaxation times add up to Σ V_i / 2π_i, where V_i is the variance of the time in state i.
    Unlike an eigenvalue, that keeps its digits on a stiff network.
    """
    escape = escape_rates(network)
    size = network.topology.size
    if not escape.any():
        return 1.0, 1.0
    if not (network.all_present and network.topology.solver.irreducible):
        network = made_irreducible(network)
    sample = np.unique(np.linspace(0, size - 1, MOST_STATES).round().astype(int))
    stays = [network.occupancy(network.states[i]) for i in sample]
    found = analyze_to(ROUGH, ("mean", "variance"), network, stays)
    slowest = size * np.mean([stats.variance / (2 * stats.mean) for stats in found if stats.mean])
    return 1 / escape.max(), max(float(slowest), 1 / escape.max())


def made_irreducible(network: Network) -> Network:
    """Return a network with the same time scales that has a single steady state.

    One new state leads from each closed class to each class that nothing enters, at the slowest
    of the rates.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    topology = network.topology
    present = network.rate > 0
    source = topology.source[present]
    target = topology.target[present]
    size = topology.size
    links = coo_array((network.rate[present], (source, target)), shape=(size, size))
    label = connected_components(links, connection="strong")[1]
    first = np.unique(label, return_index=True)[1]
    crossing = label[source] != label[target]
    closed, unfed = (np.delete(first, label[end[crossing]]) for end in (source, target))
    source = np.r_[source, closed, np.full(len(unfed), size)]
    target = np.r_[target, np.full(len(closed), size), unfed]
    ways = np.full(len(closed) + len(unfed), network.rate[present].min())
    return Network(source, target, np.r_[network.rate[present], ways])


def spanning(short: float, long: float) -> Floats:
    """Return points that are even in the logarithm, and reach beyond two scales."""
    return frozen(np.geomspace(short / BEYOND, long * BEYOND, POINTS))


def times(network: Network) -> Floats:
    return spanning(*time_scales(network))


def frequencies(network: Network) -> Floats:
    short, long = time_scales(network)
    return spanning(1 / long, 1 / short)
