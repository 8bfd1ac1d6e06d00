"""The stay in some states that an instrument with a dead time shows.

The density is the exact one of Hawkes, Jalali and Colquhoun (1990), as `stays.py` tabulates it.
The moments are Gauss quadratures over that table.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.analysis import check_errors
from caliberflow.core.by_name import Named, network_of
from caliberflow.core.network import Network
from caliberflow.core.topology import State
from caliberflow.display import Displayed, Summary, number, plot_of
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import UndefinedError
from caliberflow.extensions.dynamics import waits
from caliberflow.extensions.dynamics.renewal import Wait
from caliberflow.extensions.dynamics.scales import as_points, spanning
from caliberflow.extensions.records import duals, lookup
from caliberflow.extensions.records.likelihood import by_each_rate, refined
from caliberflow.extensions.records.stays import Resolution, Stays
from caliberflow.extensions.records.times import as_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNDERFLOW = 1e-250  # a density below this has lost digits, and is held to an absolute error
LEAST_GRADIENT = 0.01  # of its value. A smaller gradient may be a true zero, with no relative error


@dataclass(frozen=True, eq=False, repr=False)
class ApparentStay(Displayed):
    """A wait whose stays are at least one dead time long, and run on across missed events."""

    mean: float
    variance: float
    randomness: float
    mean_gradient: Floats  # by ln(rate)
    variance_gradient: Floats
    randomness_gradient: Floats
    error: float
    dead_time: float
    _network: Network = field(repr=False)
    _level: Indices = field(repr=False)

    def times(self) -> Floats:
        """Return times that span the stay's own scales."""
        times = spanning(self.dead_time, (self.mean + self.variance / self.mean) / 4)
        return np.geomspace(self.dead_time, max(times[-1], 10 * self.dead_time), len(times))

    def survival(self, time: ArrayLike) -> Any:
        """Return the chance that the stay lasts longer than each time."""
        return self.curve(time, lambda stays, t: stays.survival(1, t))

    def density(self, time: ArrayLike) -> Any:
        """Return the probability density of the stay at each time."""
        return self.curve(time, lambda stays, t: stays.density(1, t)[0])

    def curves(self, time: ArrayLike) -> tuple[Any, Any]:
        """Return the survival and the density at each time."""
        return self.survival(time), self.density(time)

    def curve(self, time: ArrayLike, read: Any) -> Any:
        """Read a curve off the table with `read`, at resolutions that rise until two agree."""
        times = as_points(time, "time")

        def compute(resolution: Resolution) -> Floats:
            stays = Stays(
                self._network, self._level, self.dead_time, None, {1: times.max()}, resolution
            )
            return read(stays, times.ravel())

        with np.errstate(all="ignore"), serial_blas():
            found, error = refined(compute, lambda a, b: np.max(abs(a - b) / (abs(b) + UNDERFLOW)))
        check_errors({"the apparent stay's distribution": error})
        return found.reshape(times.shape)[()]

    def components(self) -> NoReturn:
        """Refuse, as only a stay with no dead time has exponential components."""
        raise UndefinedError(
            "an apparent stay is no sum of real exponentials: its density has kinks at multiples "
            "of the dead time. Ask for the components of the stay with no dead time"
        )

    def _summary(self) -> Summary:
        moments = f"mean {number(self.mean)}, randomness {number(self.randomness)}"
        return Summary(f"{moments}, at a dead time of {number(self.dead_time)}")

    def plot(self) -> "Figure":
        """Draw the density, the survival, and the rates that move the mean most."""
        return plot_of(self)


def moments(stays: Stays) -> Floats:
    """Return the mean, the variance and the randomness, as [value or slope, which]."""
    times, weights = (x.ravel() for x in lookup.quadrature(stays.tables[1], np.zeros(1)))
    times = times + stays.dead_time
    chances = stays.density(1, times) * weights
    mean = chances @ times[:, None]
    variance = chances @ (times[:, None] - mean[0]) ** 2
    return np.hstack([mean, variance, duals.over(variance, duals.times(mean, mean))])


def sojourn(
    network: Network | Named, states: State | Iterable[State], dead_time: float = 0
) -> Wait | ApparentStay:
    """Find the length of one stay in a set of states, such as an open time, in the steady state.

    Args:
        network: It must keep entering and leaving the set.
        states: One state or several.
        dead_time: Shorter stays, in the set or out of it, are missed. This gives the apparent stay.

    Returns:
        The `mean`, the `variance`, their gradients, `survival(time)` and `density(time)`. With no
        dead time, also the exponential `components()`.

    Raises:
        InputError: If a state is unknown, or the dead time is negative.
        UndefinedError: If the steady state never enters or leaves these states.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 4])
    >>> print(f"{cf.sojourn(net, 'open').mean:g} {cf.sojourn(net, 'open', 0.1).mean:.4f}")
    0.25 0.3815
    """
    network = network_of(network)
    dead_time = as_time(dead_time, "the dead time", None)
    if not dead_time:
        return waits.sojourn(network, states)
    level = waits.marked(network.topology, states, "states").astype(int)

    def compute(resolution: Resolution) -> Floats:
        parts = [
            moments(Stays(network, level, dead_time, x, None, resolution))
            for x in by_each_rate(network)
        ]
        return np.vstack([parts[0][:1], *(part[1:] for part in parts)])

    def differ(coarse: Floats, fine: Floats) -> float:
        """Return the largest relative difference between two resolutions.

        A gradient is compared with its largest entry, or with the value if all entries are tiny.
        """
        sizes = np.maximum(abs(fine[1:]).max(axis=0), LEAST_GRADIENT * fine[0])
        return float(
            np.max([abs(coarse[0] / fine[0] - 1), abs(coarse - fine)[1:].max(axis=0) / sizes])
        )

    with np.errstate(all="ignore"), serial_blas():
        found, error = refined(compute, differ)
    check_errors({"the apparent stay": error})
    results: list[Any] = [*found[0], *frozen(found[1:].T.copy()), error, dead_time, network, level]
    return ApparentStay(*results)
