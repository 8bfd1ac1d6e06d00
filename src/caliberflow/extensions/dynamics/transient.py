"""Occupancies, and the mean and the variance of an observable's total, over a finite time."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, FrozenDict, frozen
from caliberflow.core.analysis import Statistics, analyze_to, check_errors, unproved_zero
from caliberflow.core.by_name import Named, resolved
from caliberflow.core.network import Network, Observable, as_floats
from caliberflow.core.topology import State
from caliberflow.display import Displayed, Summary, plot_of, spread_rows
from caliberflow.engine.precision import LONG
from caliberflow.engine.threads import progress, serial_blas
from caliberflow.errors import InputError, TooLargeError, suggestion
from caliberflow.extensions.dynamics import zero_means
from caliberflow.extensions.dynamics.moments import MOST_WORK, evolve
from caliberflow.extensions.dynamics.relaxation import AT_ONCE, Relaxation
from caliberflow.extensions.dynamics.scales import as_points, times
from caliberflow.memory import require_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EAGER = 32  # states, up to which the moments cost so little that they are found at once
START_TOLERANCE = 1e-12  # asked of a steady start, as all later results inherit its error
UNPROVED_ZERO = 1e-12  # of the standard deviation; a smaller mean is given as zero, with a warning
FEW_NAMES = 3  # in a start, of which an unknown one may be meant as a condition


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Displayed):
    """What is known at each time. X is the observable's total since time zero."""

    time: Floats
    occupancy: Floats  # [time, state]
    mean: Floats  # of X
    variance: Floats
    error: Mapping[str, Floats]
    _network: Network | None = None

    def _summary(self) -> Summary:
        rows = spread_rows(self.time.size)
        columns = {"time": self.time.ravel()[rows]}
        if "mean" in vars(self):  # a large network's moments wait until they are read
            columns |= {name: np.ravel(getattr(self, name))[rows] for name in ("mean", "variance")}
        title = f"{self.time.size:,} times, {self.occupancy.shape[-1]:,} states"
        return Summary(title, columns, self.time.size)

    def plot(self) -> "Figure":
        """Draw the mean, the noise and the occupancies against time."""
        return plot_of(self)


class Deferred(Transient):
    """A large network's transient, whose mean and variance are computed when first read.

    They cost many times what the occupancies do.
    """

    @classmethod
    def until_read(
        cls, time: Floats, occupancy: Floats, network: Network, whole: Callable[[], Transient]
    ) -> Self:
        """Make a transient with only its occupancies. `whole` computes the rest."""
        result = cls.__new__(cls)
        vars(result).update(time=time, occupancy=occupancy, _network=network, _whole=whole)
        return result

    def __getattr__(self, name: str) -> Any:
        if name not in ("mean", "variance", "error"):
            raise AttributeError(name)
        whole = self._whole()
        vars(self).update(mean=whole.mean, variance=whole.variance, error=whole.error)
        return getattr(whole, name)


def transient(
    network: Network | Named,
    observable: Observable | str,
    time: ArrayLike | None = None,
    start: Any = None,
) -> Transient:
    """Follow a network for a finite time.

    Args:
        network, observable: One network and what is counted, or a model and a name.
        time: The times, in any order; by default a range that spans the network's time scales.
        start: A state, or weights per state as a list or by name. By default a model's own `start`,
            or else the steady state. For that at other conditions, give their network, or
            {"steady": {"V": -80}} for a model's.

    Returns:
        The `occupancy` at each time, the `mean` and the `variance` of the total until then, and
        the estimated `error` of each. On a large network the moments are found when first read.

    Raises:
        InputError: For a batch, a negative time, or a start that names no state.
        TooLargeError: If following the network for that long would take hours.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> cf.transient(net, net.flux("shut", "open"), [0, 0.25], "shut").occupancy.round(3)
    array([[1.   , 0.   ],
           [0.842, 0.158]])
    """
    if start is None and isinstance(network, Named):
        start = network.start_weights()
    network, observable = resolved(network, observable)
    network.require_single("a transient")
    network.require_own(observable)
    time = times(network) if time is None else as_points(time, "time")
    network.jump_weights(observable)  # entropy production needs every reverse
    steady = None
    start_error = 0.0
    if start is None:
        steady = analyze_to(START_TOLERANCE, ("occupancy", "mean"), network, [observable])[0]
        weights = steady.occupancy
        start_error = steady.error["occupancy"]
    elif isinstance(start, Network) or steady_conditions(start) is not None:
        before = network_before(network, start)
        stats = analyze_to(
            START_TOLERANCE, ("occupancy",), before, [before.occupancy(before.states[0])]
        )[0]
        weights = start_weights(network, dict(zip(before.states, stats.occupancy, strict=True)))
        start_error = stats.error["occupancy"]
    else:
        weights = start_weights(network, start)
    if np.isnan(weights).any():
        raise TooLargeError(
            "the iteration gave up on the steady state that this transient starts from"
        )

    whole = partial(with_moments, network, observable, time, weights, start_error, steady)
    if network.topology.size <= EAGER:
        return whole()
    if steady:
        occupancy = np.broadcast_to(weights, (*time.shape, len(weights)))
        error = 0 * time
    else:
        occupancy, error = occupancies(network, time, weights)
    check_errors({"the transient's occupancy": error + start_error})
    return Deferred.until_read(time, occupancy, network, whole)


def with_moments(
    network: Network,
    observable: Observable,
    time: Floats,
    start: Floats,
    start_error: float,
    steady: Statistics | None,
) -> Transient:
    """Return the whole transient. From the `steady` state, the mean is simply its rate × time."""
    if steady:
        found, error = evolve(network, observable, time, start, ("occupancy", "variance"))
        found["mean"] = frozen(np.asarray(steady.mean * time))
        error["mean"] = np.full(time.shape, steady.error["mean"])
    else:
        found, error = from_a_start(network, observable, time, start)
    error = FrozenDict({name: size + start_error for name, size in error.items()})
    check_errors({f"the transient's {name}": size for name, size in error.items()})
    return Transient(
        time, found["occupancy"], found["mean"][()], found["variance"][()], error, network
    )


def from_a_start(
    network: Network, observable: Observable, time: Floats, start: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Follow a start, without asking ever more digits of a mean that is zero."""
    is_zero = zero_means.is_zero(network, observable, start)
    if is_zero is False:
        return evolve(network, observable, time, start)
    found, error = evolve(network, observable, time, start, judge_mean=False)
    if is_zero is None:
        bound = UNPROVED_ZERO * np.sqrt(found["variance"])
        if not (abs(found["mean"]) <= bound).all():
            return evolve(network, observable, time, start)
        warnings.warn(unproved_zero(2 * bound.max()), stacklevel=4)
    zeros = frozen(np.zeros(time.shape))
    return found | {"mean": zeros}, error | {"mean": zeros}


def occupancies(network: Network, time: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Return the occupancies at each time, and their relative error."""
    points, back = np.unique(time, return_inverse=True)
    relaxation = Relaxation(network, points)
    if not relaxation.cost < MOST_WORK:
        nothing = network.observable(dwell=np.zeros(len(start)))
        found, errors = evolve(network, nothing, time, start, ("occupancy",))
        return found["occupancy"], errors["occupancy"]
    what = f"following {len(start):,} states"
    require_memory(8.0 * len(start) * (3 * time.size + AT_ONCE), what)
    with progress(what) if relaxation.cost > LONG else nullcontext(), serial_blas():
        occupancy, error = relaxation.follow(start / start.sum())
    back = back.reshape(time.shape)
    return frozen(occupancy[back]), error[back]


def steady_conditions(start: Any) -> Mapping[str, float] | None:
    """Return the conditions of a start such as {"steady": {"V": -80}}."""
    is_steady = isinstance(start, Mapping) and isinstance(start.get("steady"), Mapping)
    if is_steady and len(start) > 1:
        raise InputError("a steady start takes nothing beside its conditions")
    return start["steady"] if is_steady else None


def network_before(network: Network, start: Any) -> Network:
    """Return the network in whose steady state a transient starts."""
    if isinstance(start, Network):
        start.require_single("a start")
        return start
    if network.at_conditions is None:
        raise InputError("only a model's network knows conditions; start from another network")
    return network.at_conditions(start["steady"])


def start_weights(network: Network, start: Any) -> Floats:
    """Return a weight for each state, from a state, weights by name, or a list of them."""
    topology = network.topology
    if isinstance(start, State | np.integer):
        start = {start: 1}
    if hasattr(start, "items"):
        named = start
        start = [0.0] * topology.size
        for state, share in named.items():
            if isinstance(state, str) and state not in topology.states and len(named) <= FEW_NAMES:
                raise InputError(
                    f"there is no state {state!r} to start from{suggestion(state, topology.states)}"
                    f" (to start at other conditions, write {{steady: {{{state}: {share}}}}})"
                )
            start[topology.index(state)] = share
    weights = as_floats(start, "start")
    if weights.shape != (topology.size,):
        raise InputError(f"start must be a state, or a weight for each of the {topology.size}")
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError("the weights of start must be finite, not negative, and not all zero")
    return weights
