"""Waiting times: a first passage, a stay in some states, and the time between counted jumps.

A wait starts in some states and ends with some transitions. If each ending leads straight back to
the start, the endings have the mean J = 1/τ and the variance V = Var/τ³. So the engine gives the
wait's mean τ and its variance, with their gradients.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.analysis import Statistics, analyze_to, check_errors
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import State, Topology
from caliberflow.dynamics.scales import as_points, escape_rates, spanning
from caliberflow.dynamics.transient import evolve
from caliberflow.errors import InputError, UndefinedError, listing

AT_ONCE = 2.0**70  # how much faster than any jump a wait starts again
FINE = 1e-12  # asked of the engine, as the formulas here can cancel a little
NEEDED = ("occupancy", "mean", "variance", "mean_gradient", "variance_gradient")


@dataclass(frozen=True, eq=False)
class Wait:
    """The distribution of a waiting time. A batch adds a leading axis to each moment."""

    mean: Any
    variance: Any
    mean_gradient: Floats  # by ln(rate)
    variance_gradient: Floats
    probability: Mapping[State, Any]  # of ending in each state
    error: Any  # the largest estimated relative error of these
    _renewed: Network = field(repr=False)  # its last state is "ended"

    @property
    def randomness(self) -> Any:
        """The variance over the squared mean, which is 1 for a single exponential step."""
        return self.variance / self.mean / self.mean

    @property
    def randomness_gradient(self) -> Floats:
        mean, randomness = np.asarray(self.mean)[..., None], np.asarray(self.randomness)[..., None]
        return (self.variance_gradient / mean - 2 * randomness * self.mean_gradient) / mean

    def times(self) -> Floats:
        """Return times that span the wait's own scales."""
        short = 1 / escape_rates(self._renewed)[:-1].max()
        return spanning(short, (self.mean + self.variance / self.mean) / 4)

    def survival(self, time: ArrayLike) -> Any:
        """Return the chance that the wait lasts longer than each time."""
        return self.curves(time)[0]

    def density(self, time: ArrayLike) -> Any:
        """Return the probability density of the wait at each time."""
        return self.curves(time)[1]

    def curves(self, time: ArrayLike) -> tuple[Any, Any]:
        """Return the survival and the density together."""
        renewed, topology = self._renewed, self._renewed.topology
        renewed.require_single("a wait's distribution")
        restart, ending = (ends == topology.size - 1 for ends in (topology.source, topology.target))
        start: Any = np.bincount(topology.target, renewed.rate * restart, topology.size)
        absorbed = renewed.with_rates(renewed.rate * ~restart)
        nothing = absorbed.observable(dwell=np.zeros(topology.size))
        found, error = evolve(absorbed, nothing, as_points(time, "time"), start, ("occupancy",))
        check_errors({"the wait's distribution": error["occupancy"]})
        exits = np.bincount(topology.source, renewed.rate * ending, topology.size)
        return np.minimum(found["occupancy"][..., :-1].sum(axis=-1), 1), found["occupancy"] @ exits


def passage(network: Network, start: State, end: State | Iterable[State]) -> Wait:
    """Find the time from one state until the first arrival in any of some others.

    Args:
        network: It may have absorbing states, and needs no steady state.
        start: The state at time zero.
        end: One state or several. If the wait may never end, that is an `UndefinedError`.

    Returns:
        The `mean`, the `variance`, their gradients, `survival(time)`, `density(time)`, and the
        `probability` of ending in each state of `end`.

    >>> import caliberflow as cf
    >>> net = cf.Network(["bound", "bound"], ["free", "product"], [3, 1])
    >>> wait = cf.passage(net, "bound", ["free", "product"])
    >>> print(f"{wait.mean:g} {wait.probability['product']:g}")
    0.25 0.25
    """
    topology = network.topology
    first, ends = topology.index(start), marked(topology, end, "end")
    if ends[first]:
        raise InputError(f"the start {start!r} is in end; `interval` finds the time of a return")
    wait = waiting(network, np.array([first]), np.ones(1), ends[topology.target])[0]
    never = np.zeros(np.shape(wait.mean))[()]
    states = (topology.states[i] for i in np.flatnonzero(ends))
    check_errors({"the passage": wait.error})
    return replace(wait, probability={s: wait.probability.get(s, never) for s in states})


def sojourn(network: Network, states: State | Iterable[State]) -> Wait:
    """Find the length of one stay in a set of states, such as an open time, in the steady state.

    Args:
        network: It must keep entering and leaving the set.
        states: One state or several.

    Returns:
        The `mean`, the `variance`, their gradients, `survival(time)` and `density(time)`.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 4])
    >>> print(f"{cf.sojourn(net, 'open').mean:g}")
    0.25
    """
    topology = network.topology
    inside = marked(topology, states, "states")
    before, after = inside[topology.source], inside[topology.target]
    return steady_wait(network, after & ~before, before & ~after, "these states are never entered")


def interval(network: Network, observable: Observable) -> Wait:
    """Find the time from one counted jump to the next, such as a dwell time, in the steady state.

    Args:
        network: It must keep making counted jumps.
        observable: A jump counts if its weight is not zero, whatever its sign.

    Returns:
        The `mean`, the `variance`, their gradients, `survival(time)` and `density(time)`.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [2, 2])
    >>> wait = cf.interval(net, net.flux(0, 1))
    >>> print(f"{wait.mean:g} {wait.variance:g} {wait.survival(1):.3f}")
    1 0.5 0.406
    """
    network.require_own(observable)
    if not (counted := observable.jumps != 0).any():
        raise InputError("an interval needs an observable that gives some jumps a fixed weight")
    return steady_wait(network, counted, counted, "no counted jump happens")


def marked(topology: Topology, states: Any, what: str) -> Any:
    mask = np.zeros(topology.size, bool)
    several = isinstance(states, Iterable) and not isinstance(states, str)
    mask[[topology.index(state) for state in (states if several else [states])]] = True
    if not mask.any():
        raise InputError(f"{what} names no state")
    return mask


def steady_wait(network: Network, starting: Any, ending: Any, never: str) -> Wait:
    """Return the wait that the `starting` transitions begin, each as often as it fires."""
    topology = network.topology
    stats = analyze_to(FINE, ["occupancy"], network, [network.observable(1.0 * starting)])[0]
    flux = stats.flux.reshape(-1, len(topology)) * starting
    if not flux.any(axis=1).all():
        raise UndefinedError(f"{never} in the steady state, so there is no such wait")
    firing = np.flatnonzero(flux.any(axis=0))
    entries, entry = np.unique(topology.target[firing], return_inverse=True)
    inflow = np.zeros((len(flux), len(entries)))
    np.add.at(inflow.T, entry, flux[:, firing].T)
    wait, by_entry = waiting(network, entries, inflow, ending)

    # Where a wait starts depends on the rates too. Its part of a gradient is that of a mean flux.
    gradients = np.array([wait.mean_gradient, wait.variance_gradient]).reshape(2, len(flux), -1)
    error, before = np.ravel(wait.error + stats.error["occupancy"]), abs(gradients).max(axis=2)
    for n, rate in enumerate(network.rate.reshape(flux.shape) if len(entries) > 1 else ()):
        weights = np.zeros((2, len(topology)))
        weights[:, firing] = (by_entry[:, n] / np.where(inflow[n], inflow[n], np.inf))[:, entry]
        fluxes = [network.observable(row) for row in weights]
        found = analyze_to(FINE, ["mean_gradient"], network.with_rates(rate), fluxes)
        gradients[:, n] += [part.mean_gradient for part in found]
        terms = before[:, n] + abs(by_entry[:, n]).sum(axis=1)
        error[n] += max(part.error["mean_gradient"] for part in found)
        error[n] *= (terms / abs(gradients[:, n]).max(axis=1)).max()
    check_errors({"the wait": error})
    d_mean, d_variance = frozen(gradients.reshape(2, *network.rate.shape))
    error = error.reshape(np.shape(wait.mean))[()]
    return replace(wait, mean_gradient=d_mean, variance_gradient=d_variance, error=error)


def reached(size: int, source: Indices, target: Indices) -> Any:
    """Mark the states that the last one leads to."""
    links = csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    mask = np.zeros(size, bool)
    mask[breadth_first_order(links, size - 1, return_predecessors=False)] = True
    return mask


def renewal(
    network: Network, entries: Indices, shares: Floats, ending: Any
) -> tuple[Network, Indices]:
    """Return the network in which a wait starts again as it ends, and the transitions it keeps."""
    topology, ended = network.topology, network.topology.size
    rates = network.rate.reshape(-1, len(topology))
    present = np.flatnonzero(rates.any(axis=0))
    source = np.r_[topology.source[present], np.full(len(entries), ended)]
    target = np.r_[np.where(ending, ended, topology.target)[present], entries]
    visited = reached(ended + 1, source, target)
    if (trapped := visited & ~reached(ended + 1, target, source)).any():
        names = listing(topology.states[i] for i in np.flatnonzero(trapped))
        raise UndefinedError(
            f"this wait may never end: it can reach {names}, and no end from there"
        )
    used, number = visited[source], np.cumsum(visited) - 1
    kept = present[used[: len(present)]]
    restart = AT_ONCE * rates.max(axis=1, keepdims=True) * (shares / shares.sum(-1, keepdims=True))
    rates = np.column_stack([rates[:, kept], restart]).reshape(*network.rate.shape[:-1], -1)
    return Network(number[source[used]], number[target[used]], rates), kept


def waiting(network: Network, entries: Indices, shares: Floats, ending: Any) -> tuple[Wait, Floats]:
    """Return a wait with a fixed start, and [moment, member, entry]: the slopes by ln(share)."""
    renewed, kept = renewal(network, entries, shares, ending)
    endings = renewed.observable(np.r_[ending[kept], np.zeros(len(entries))])
    stats: Statistics = analyze_to(FINE, NEEDED, renewed, [endings])[0]
    if not np.all(stats.mean > 0):
        raise UndefinedError("this wait may never end, or is too long for a float")
    with np.errstate(over="ignore", invalid="ignore"):
        mean, ratio = 1 / stats.mean[..., None], (stats.variance / stats.mean)[..., None]
        relative = stats.mean_gradient * mean, stats.variance_gradient * mean
        slopes = np.array([-relative[0] * mean, (relative[1] - 3 * ratio * relative[0]) * mean**2])
        variance = ratio * mean * mean
        terms = (abs(relative[1]) + 3 * ratio * abs(relative[0])) * mean**2
        growth = np.nan_to_num(terms.max(axis=-1) / abs(slopes[1]).max(axis=-1), nan=np.inf)
    gradients = np.zeros((2, *network.rate.shape))
    gradients[..., kept] = slopes[..., : len(kept)]
    d_mean, d_variance = frozen(gradients)
    probability: dict[State, Any] = {}
    for n in np.flatnonzero(ending[kept]):
        state = network.states[network.topology.target[kept[n]]]
        flux = stats.occupancy[..., renewed.topology.source[n]] * renewed.rate[..., n]
        probability[state] = probability.get(state, 0) + flux / stats.mean
    error = 4 * growth * np.max([stats.error[name] for name in NEEDED], axis=0)
    wait = Wait(
        mean[..., 0][()], variance[..., 0][()], d_mean, d_variance, probability, error, renewed
    )
    return wait, slopes[..., len(kept) :].reshape(2, -1, len(entries))
