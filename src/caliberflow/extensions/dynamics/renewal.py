"""The mean and the variance of a waiting time, with their gradients.

A wait starts in some states and ends with some transitions. We send the system back to the start
whenever the wait ends, and analyze that network. By renewal theory, the number of endings then
has the mean J = 1/τ and the variance V = Var/τ³ per unit of time, where τ and Var are the wait's
mean and variance. So V/J is the wait's own randomness.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from caliberflow.arrays import Floats, FrozenDict, Indices, frozen
from caliberflow.core.analysis import Statistics, analyze_to, check_errors
from caliberflow.core.network import Network
from caliberflow.core.topology import State
from caliberflow.display import Displayed, Summary, number, plot_of
from caliberflow.engine.iterative import ALWAYS_ELIMINATED
from caliberflow.engine.precision import TOLERANCE
from caliberflow.errors import TooLargeError, UndefinedError, listing
from caliberflow.extensions.dynamics.scales import as_points, escape_rates, spanning
from caliberflow.extensions.dynamics.transient import occupancies

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

AT_ONCE = 2.0**70  # how much faster than any jump a wait starts again
SOONER = 2.0**500  # the same, where even that delay could show
FINE = 1e-12  # asked of the engine, as the formulas here can cancel a little
NEEDED = ("occupancy", "mean", "variance", "mean_gradient", "variance_gradient")
LARGEST_RATE = 1e300  # which keeps the rate of a fresh start finite
# Starting again takes a tiny delay, which shifts a gradient. One this many times larger is right
# to twelve digits. One within the second factor is the delay's alone, and is given as zero.
DELAY_UNSEEN = 1e12
DELAY_ALONE = 100


@dataclass(frozen=True, eq=False, repr=False)
class Wait(Displayed):
    """The distribution of a waiting time. A batch adds a leading axis to each moment."""

    mean: Any
    variance: Any
    mean_gradient: Floats  # by ln(rate)
    variance_gradient: Floats
    probability: Mapping[State, Any]  # of ending in each state
    error: Any  # the largest estimated relative error of these
    _renewed: Network = field(repr=False)  # its last state is "ended"
    _finer: Callable[[], Floats] | None = field(default=None, repr=False)  # randomness_gradient
    _network: Network | None = None  # whose transitions the gradients are by

    @property
    def randomness(self) -> Any:
        """The variance over the squared mean, which is 1 for a single exponential step."""
        return self.variance / self.mean / self.mean

    @cached_property
    def randomness_gradient(self) -> Floats:
        """The gradient of the randomness by ln(rate), with more digits where its terms cancel."""
        gradient, error = self.rough_randomness_gradient()
        return frozen(gradient) if np.all(error <= TOLERANCE) or not self._finer else self._finer()

    def rough_randomness_gradient(self) -> tuple[Floats, Any]:
        """Return the randomness's gradient from those of the two moments, and its error.

        The two terms cancel when the wait is nearly a single exponential.
        """
        mean = np.asarray(self.mean)[..., None]
        randomness = np.asarray(self.randomness)[..., None]
        terms = self.variance_gradient / mean / mean, 2 * randomness * self.mean_gradient / mean
        gradient = terms[0] - terms[1]
        with np.errstate(all="ignore"):
            growth = (abs(terms[0]) + abs(terms[1])).max(axis=-1) / abs(gradient).max(axis=-1)
        return gradient, self.error * growth

    def components(self) -> "pd.DataFrame":
        """Return the `time_constant` and the `area` of each exponential, the shortest first.

        The survival is Σ area exp(-t / time_constant). If it is no such sum, as when a cycle makes
        it oscillate or equal steps follow each other, that is an `UndefinedError`.
        """
        from caliberflow.extensions.dynamics.components import components

        self._renewed.require_single("a wait's components")
        return components(self._renewed)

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
        renewed = self._renewed
        topology = self._renewed.topology
        renewed.require_single("a wait's distribution")
        restart, ending = (ends == topology.size - 1 for ends in (topology.source, topology.target))
        start: Any = np.bincount(topology.target, renewed.rate * restart, topology.size)
        absorbed = renewed.with_rates(renewed.rate * ~restart)
        occupancy, error = occupancies(absorbed, as_points(time, "time"), start)
        check_errors({"the wait's distribution": error})
        exits = np.bincount(topology.source, renewed.rate * ending, topology.size)
        return np.minimum(occupancy[..., :-1].sum(axis=-1), 1), occupancy @ exits

    def _summary(self) -> Summary:
        """Return the moments, and the chance of each end."""
        if np.ndim(self.mean):
            columns = {name: getattr(self, name) for name in ("mean", "variance", "randomness")}
            return Summary(f"a batch of {len(self.mean):,}", columns, len(self.mean))
        title = f"mean {number(self.mean)}, randomness {number(self.randomness)}"
        columns = {
            "ends in": list(self.probability),
            "probability": list(self.probability.values()),
        }
        return Summary(title, columns, len(self.probability))

    def plot(self) -> "Figure":
        """Draw the density, the survival, and the rates that move the mean most."""
        return plot_of(self)


class Entrance(NamedTuple):
    """Where a wait starts in the steady state."""

    entries: Indices  # the states
    inflow: Floats  # [member, entry]
    firing: Indices  # the transitions that lead there
    entry: Indices  # of each of those
    error: Any


def require_solved(stats: Statistics) -> None:
    """Refuse a wait whose network neither solver could handle."""
    if np.isnan(stats.occupancy).any() and stats.network.topology.size > ALWAYS_ELIMINATED:
        raise TooLargeError(
            "the iteration gave up on this wait, and an elimination does not fit in memory: "
            "the network is too large for how stiff it is"
        )


def entrance(network: Network, starting: Any, never: str) -> Entrance:
    """Find how the `starting` transitions lead into the wait in the steady state.

    `never` is the cause to give if none of them fires.
    """
    topology = network.topology
    stats = analyze_to(FINE, ["occupancy"], network, [network.observable(1.0 * starting)])[0]
    require_solved(stats)
    flux = stats.flux.reshape(-1, len(topology)) * starting
    if not flux.any(axis=1).all():
        raise UndefinedError(f"{never} in the steady state, so there is no such wait")
    firing = np.flatnonzero(flux.any(axis=0))
    entries, entry = np.unique(topology.target[firing], return_inverse=True)
    inflow = np.zeros((len(flux), len(entries)))
    np.add.at(inflow.T, entry, flux[:, firing].T)
    return Entrance(entries, inflow, firing, entry, stats.error["occupancy"])


def with_entrance(
    network: Network, start: Entrance, gradients: Floats, by_entry: Floats, error: Any
) -> Floats:
    """Add to `gradients` how the rates move the states in which a wait starts.

    `gradients` is [moment, member, transition]. The added part is the gradient of a mean flux,
    in which each entry state has the weight `by_entry`. Return the new error of each member.
    """
    error = np.ravel(error + start.error)
    if len(start.entries) == 1:
        return error
    for n, rate in enumerate(network.rate.reshape(gradients.shape[1:])):
        inflow = np.where(start.inflow[n], start.inflow[n], np.inf)
        weights = np.zeros((len(gradients), len(rate)))
        weights[:, start.firing] = (by_entry[:, n] / inflow)[:, start.entry]
        fluxes = [network.observable(row) for row in weights]
        found = analyze_to(FINE, ["mean_gradient"], network.with_rates(rate), fluxes)
        terms = abs(gradients[:, n]).max(axis=1) + abs(by_entry[:, n]).sum(axis=1)
        gradients[:, n] += [part.mean_gradient for part in found]
        error[n] += np.max([part.error["mean_gradient"] for part in found])
        with np.errstate(all="ignore"):
            error[n] *= np.where(terms, terms / abs(gradients[:, n]).max(axis=1), 1).max()
    return error


def steady_wait(network: Network, starting: Any, ending: Any, never: str) -> Wait:
    """Return the wait that the `starting` transitions begin, each as often as it fires."""
    start = entrance(network, starting, never)
    wait, by_entry = waiting(network, start.entries, start.inflow, ending)
    gradients = np.array([wait.mean_gradient, wait.variance_gradient])
    gradients = gradients.reshape(2, len(start.inflow), -1)
    error = with_entrance(network, start, gradients, by_entry, wait.error)
    d_mean, d_variance = frozen(gradients.reshape(2, *network.rate.shape))
    return replace(
        wait,
        mean_gradient=d_mean,
        variance_gradient=d_variance,
        error=error.reshape(np.shape(wait.mean))[()],
        _finer=partial(randomness_gradient, network, start.entries, start.inflow, ending, start),
    )


def randomness_gradient(
    network: Network, entries: Indices, shares: Floats, ending: Any, start: Entrance | None = None
) -> Floats:
    """Return the gradient of a wait's randomness from the engine, which adds digits as needed."""
    for speed in (AT_ONCE, min(SOONER, LARGEST_RATE / max(network.rate.max(), 1))):
        renewed, kept = renewal(network, entries, shares, ending, speed)
        endings = renewed.observable(np.r_[ending[kept], np.zeros(len(entries))])
        (stats,) = analyze_to(FINE, ["randomness_gradient"], renewed, [endings])
        slopes = stats.randomness_gradient.reshape(-1, len(renewed.topology))
        # The delay of a fresh start shifts the gradient by about this much.
        delay = stats.randomness * stats.mean / (speed * network.rate.max(axis=-1))
        largest = abs(slopes).max(axis=1)
        if np.all(largest > DELAY_UNSEEN * delay):
            break
    slopes = np.where((largest > DELAY_ALONE * delay)[:, None], slopes, 0)
    gradients = np.zeros((1, len(slopes), len(network.topology)))
    gradients[0][:, kept] = slopes[:, : len(kept)]
    error = stats.error["randomness_gradient"]
    if start:
        error = with_entrance(network, start, gradients, slopes[None, :, len(kept) :], error)
    check_errors({"the gradient of the wait's randomness": error})
    return frozen(gradients.reshape(network.rate.shape))


def reached(size: int, source: Indices, target: Indices) -> Any:
    """Mark the states that the last one leads to."""
    links = csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    mask = np.zeros(size, bool)
    mask[breadth_first_order(links, size - 1, return_predecessors=False)] = True
    return mask


def renewal(
    network: Network, entries: Indices, shares: Floats, ending: Any, speed: float = AT_ONCE
) -> tuple[Network, Indices]:
    """Return the network in which a wait starts again as it ends, and the transitions it keeps."""
    topology = network.topology
    ended = network.topology.size
    rates = network.rate.reshape(-1, len(topology))
    present = np.flatnonzero(rates.any(axis=0))
    source = np.r_[topology.source[present], np.full(len(entries), ended)]
    target = np.r_[np.where(ending, ended, topology.target)[present], entries]
    visited = reached(ended + 1, source, target)
    trapped = visited & ~reached(ended + 1, target, source)
    if trapped.any():
        names = listing(topology.states[i] for i in np.flatnonzero(trapped))
        raise UndefinedError(
            f"this wait may never end: it can reach {names}, and no end from there"
        )
    used = visited[source]
    number = np.cumsum(visited) - 1
    kept = present[used[: len(present)]]
    restart = speed * rates.max(axis=1, keepdims=True) * (shares / shares.sum(-1, keepdims=True))
    rates = np.column_stack([rates[:, kept], restart]).reshape(*network.rate.shape[:-1], -1)
    return Network(number[source[used]], number[target[used]], rates), kept


def waiting(network: Network, entries: Indices, shares: Floats, ending: Any) -> tuple[Wait, Floats]:
    """Solve a wait that starts in the states `entries` with fixed `shares`.

    Return the wait, and the slopes of its two moments by ln(share) as [moment, member, entry].
    """
    renewed, kept = renewal(network, entries, shares, ending)
    endings = renewed.observable(np.r_[ending[kept], np.zeros(len(entries))])
    stats: Statistics = analyze_to(FINE, NEEDED, renewed, [endings])[0]
    require_solved(stats)
    if not np.all(stats.mean > 0):
        raise UndefinedError("this wait may never end, or is too long for a float")
    with np.errstate(over="ignore", invalid="ignore"):
        mean = 1 / stats.mean[..., None]
        ratio = (stats.variance / stats.mean)[..., None]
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
    finer = partial(randomness_gradient, network, entries, shares, ending)
    moments = mean[..., 0][()], variance[..., 0][()]
    wait = Wait(*moments, d_mean, d_variance, FrozenDict(probability), error, renewed, finer)
    return wait, slopes[..., len(kept) :].reshape(2, -1, len(entries))
