"""Markov jump networks and their observables. Both are immutable."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, frozen
from caliberflow.core.reverses import NO_REVERSE, contradiction
from caliberflow.core.topology import State, Topology
from caliberflow.display import (
    Displayed,
    DisplayedInOneLine,
    Summary,
    first_rows,
    plot_of,
)
from caliberflow.engine.adjoint import Weights
from caliberflow.engine.jit import light_kernel
from caliberflow.errors import InputError, InputWarning, UndefinedError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CHECKED = 10_000  # transitions; in a larger network, checking its pairs would slow a sweep


@dataclass(frozen=True, eq=False, repr=False)
class Observable(Displayed):
    """What is counted along a trajectory. A network's methods make one, and they add and scale.

    Attributes:
        topology: Of the networks that it fits.
        jumps: What it gains at a jump, per transition.
        dwell: What it gains per unit of time, per state.
        entropy: Whether the jump weights are instead ln(k / k_reverse) of the network analyzed.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> (8 * net.current("shut", "open")).jumps
    array([ 8., -8.])
    """

    topology: Topology
    jumps: Floats
    dwell: Floats
    entropy: bool = False

    @cached_property
    def weights(self) -> Weights:
        """This observable as the engine takes it."""
        return weights_of([self])

    def _combined(self, factor: float, other: "Observable", weight: float) -> "Observable":
        """Return factor × this observable + weight × the other."""
        if self.entropy or other.entropy:
            raise InputError("entropy production cannot be scaled or added: its weights move")
        if not self.topology.same_as(other.topology):
            raise InputError("these observables belong to networks of different topology")
        if not np.isfinite(factor):
            raise InputError(f"an observable cannot be scaled by {factor}")
        return Observable(
            self.topology,
            frozen(factor * self.jumps + weight * other.jumps),
            frozen(factor * self.dwell + weight * other.dwell),
        )

    def __add__(self, other: "Observable") -> "Observable":
        return self._combined(1.0, other, 1.0)

    def __sub__(self, other: "Observable") -> "Observable":
        return self._combined(1.0, other, -1.0)

    def __mul__(self, factor: float) -> "Observable":
        return self._combined(float(factor), self, 0.0)

    __rmul__ = __mul__

    def __neg__(self) -> "Observable":
        return self * -1.0

    def _summary(self) -> Summary:
        """Return the weights that are not zero."""
        if self.entropy:
            return Summary("the entropy production")
        jumps = np.flatnonzero(self.jumps)
        dwell = np.flatnonzero(self.dwell)
        counted = [self.topology.name(jumps[n]) for n in first_rows(len(jumps))]
        counted += [f"time in {self.topology.labels[dwell[n]]}" for n in first_rows(len(dwell))]
        columns = {"counts": counted, "weight": np.r_[self.jumps[jumps], self.dwell[dwell]]}
        title = f"weights on {len(jumps):,} transitions and {len(dwell):,} states"
        return Summary(title, columns, len(jumps) + len(dwell))


def weights_of(observables: list[Observable]) -> Weights:
    """Stack the weights of some observables of one topology, as the engine takes them."""
    first = observables[0]
    entropy = np.array([x.entropy for x in observables])
    if len(observables) == 1:  # a view, since a large network's weights are large
        jumps = first.jumps[None]
        dwell = first.dwell[None]
    else:
        jumps = np.stack([x.jumps for x in observables])
        dwell = np.stack([x.dwell for x in observables])
    reverse = first.topology.reverse if entropy.any() else np.empty(0, np.int64)
    return Weights(frozen(jumps), frozen(dwell), entropy, frozen(reverse))


class Network(DisplayedInOneLine):
    """States joined by transitions, each with a rate.

    Args:
        source, target: The states, as strings or integers, that each transition leaves and enters.
        rate: One per transition, or the shape (batch, transitions). Zero means that it is absent.
        states: Their order. By default integers are sorted, and strings come as they appear.
        names: A name for each transition.
        reverse: The reverse of some transitions, by name or position, or None for one that has
            none. Other parallel transitions pair in their order.

    Attributes:
        states, source, target, names, rate: As given. None of them can be changed.

    >>> import caliberflow as cf
    >>> cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    <Network: 2 states, 2 transitions>
    """

    topology: Topology
    rate: Floats
    all_present: bool  # no rate is zero

    # A model's network knows that model, and the values of any parameters that were set for it.
    model: Any = None
    points: Mapping[str, Any] = MappingProxyType({})
    time_unit = "time unit"  # for a figure's axes; a model's network knows its own

    def __init__(
        self,
        source: Iterable[State],
        target: Iterable[State],
        rate: ArrayLike,
        states: Iterable[State] | None = None,
        names: Iterable[str] | None = None,
        reverse: Mapping[Any, Any] | None = None,
    ) -> None:
        self._fill(Topology(source, target, states, names, reverse), rate)

    def _fill(self, topology: Topology, values: ArrayLike) -> None:
        """Check the rates, and store them with the topology."""
        rate = as_floats(values, "rate")
        if rate.ndim not in (1, 2) or rate.shape[-1] != len(topology):
            raise InputError(
                f"rate has the shape {rate.shape}; it needs one entry for each of the "
                f"{len(topology)} transitions, or the shape (batch, {len(topology)})"
            )
        sign = least_sign(rate.ravel())
        if sign < 0:
            *member, e = place = np.argwhere(~((rate >= 0) & (rate < np.inf)))[0].tolist()
            where = f" in member {member[0]} of the batch" if member else ""
            raise InputError(
                f"{topology.describe(e)} has the rate {rate[tuple(place)]}{where}; "
                "a rate must be finite and not negative"
            )
        self.__dict__.update(topology=topology, rate=rate, all_present=sign > 0)

    @classmethod
    def on(cls, topology: Topology, rate: ArrayLike) -> "Network":
        """Return a network that shares an existing topology and its set-up."""
        network = cls.__new__(cls)
        network._fill(topology, rate)
        return network

    def with_rates(self, rate: ArrayLike) -> "Network":
        """Return the same topology with other rates, or with a batch of them."""
        return self.on(self.topology, rate)

    @property
    def at_conditions(self) -> Callable[[Any], "Network"] | None:
        """For a model's network, what gives the same one at other values of the parameters."""
        if self.model is None:
            return None
        return partial(self.model.network_beside, self.points)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a network is immutable; with_rates makes a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        stated = self.topology.stated_reverses.items()
        reverse = {e: None if back == NO_REVERSE else back for e, back in stated}
        names = self.topology.names
        return Network, (self.source, self.target, self.rate, self.states, names, reverse)

    @property
    def states(self) -> tuple[State, ...]:
        """The labels of the states, in their order."""
        return self.topology.states

    @cached_property
    def source(self) -> tuple[State, ...]:
        """The state that each transition leaves."""
        return tuple(self.topology.ends[0])

    @cached_property
    def target(self) -> tuple[State, ...]:
        """The state that each transition enters."""
        return tuple(self.topology.ends[1])

    @property
    def names(self) -> tuple[str, ...]:
        """Each transition's name, or else "a → b"."""
        return self.topology.all_names

    def generator(self) -> Floats:
        """Return Q as a dense matrix: rates from row to column, and rows that sum to zero."""
        self.require_single("a generator matrix")
        matrix = np.zeros((self.topology.size,) * 2)
        np.add.at(matrix, (self.topology.source, self.topology.target), self.rate)
        return matrix - np.diag(matrix.sum(axis=1))

    def require_single(self, what: str) -> None:
        """Refuse a batch. `what` names the calculation that takes only one network."""
        if self.rate.ndim != 1:
            raise InputError(f"{what} takes one network, not a batch")

    def require_own(self, observable: Observable) -> None:
        """Refuse an observable that belongs to another topology, or is none at all."""
        if not isinstance(observable, Observable):
            raise InputError(
                f"expected an observable, such as net.current(a, b), not {observable!r}"
            )
        if not self.topology.same_as(observable.topology):
            raise InputError("the observable belongs to a network of another topology")
        is_foreign = observable.entropy and self.topology is not observable.topology
        if is_foreign and not np.array_equal(self.topology.reverse, observable.topology.reverse):
            raise InputError("the entropy production belongs to a network of other reverses")

    def observable(
        self, jumps: ArrayLike | None = None, dwell: ArrayLike | None = None
    ) -> Observable:
        """Weigh each jump by `jumps[transition]`, and each unit of time by `dwell[state]`."""
        if jumps is None and dwell is None:
            raise InputError("an observable needs jumps, dwell or both")
        observable = weighted(self.topology, jumps, dwell)
        if jumps is not None and len(self.topology) <= MOST_CHECKED:
            doubt = contradiction(self.topology, observable.jumps)
            if doubt:
                warnings.warn(doubt, InputWarning, stacklevel=2)
        return observable

    def _across(self, a: State, b: State, backward: float) -> Observable:
        """Count +1 for each jump from a to b, and `backward` for each jump back."""
        forth = self.topology.between(a, b)
        back = self.topology.between(b, a)
        if not (forth.any() or (backward and back.any())):
            way = f"between {a!r} and {b!r}" if backward else f"from {a!r} to {b!r}"
            raise InputError(f"there is no transition {way}")
        jumps = np.zeros(len(forth))
        jumps[forth] = 1.0
        jumps[back] = backward
        return Observable(self.topology, frozen(jumps), frozen(np.zeros(self.topology.size)))

    def current(self, a: State, b: State) -> Observable:
        """Count jumps from a to b, minus those from b to a, over all channels."""
        return self._across(a, b, -1.0)

    def traffic(self, a: State, b: State) -> Observable:
        """Count jumps between a and b in either direction."""
        return self._across(a, b, 1.0)

    def flux(self, a: State, b: State) -> Observable:
        """Count jumps from a to b."""
        return self._across(a, b, 0.0)

    def occupancy(self, state: State) -> Observable:
        """Count the time spent in a state."""
        dwell = np.zeros(self.topology.size)
        dwell[self.topology.index(state)] = 1.0
        return self.observable(dwell=dwell)

    def entropy_production(self) -> Observable:
        """Count ln(k / k_reverse) at each jump, in units of Boltzmann's constant."""
        jumps = np.zeros(len(self.topology))
        dwell = np.zeros(self.topology.size)
        return Observable(self.topology, frozen(jumps), frozen(dwell), entropy=True)

    def jump_weights(self, observable: Observable) -> Floats:
        """Return an observable's jump weights at this network's rates."""
        self.require_own(observable)
        if not observable.entropy:
            return observable.jumps
        one_way = self.one_way()
        if one_way.any():
            raise self.no_reverse(int(np.argwhere(one_way)[0, -1]))
        log = np.log(np.where(self.rate > 0, self.rate, 1.0))
        return np.where(self.rate > 0, log - log[..., self.topology.reverse], 0.0)

    def one_way(self) -> Any:
        """Mark the transitions that are present while their reverse is not."""
        reverse = self.topology.reverse
        return (self.rate > 0) & ((reverse < 0) | (self.rate[..., reverse] == 0))

    def no_reverse(self, e: int) -> UndefinedError:
        """Return the error that names a transition which has no reverse."""
        return UndefinedError(
            f"entropy production is undefined: {self.topology.describe(e)} has no reverse"
        )

    def _summary(self) -> Summary:
        title = f"{self.topology.size:,} states, {len(self.topology):,} transitions"
        if self.rate.ndim == 2:
            return Summary(f"{title}, batch of {len(self.rate):,}")
        names = [self.topology.name(e) for e in first_rows(len(self.rate))]
        return Summary(title, {"transition": names, "rate": self.rate}, len(self.rate))

    def plot(self, observable: Observable | None = None) -> "Figure":
        """Draw the states' occupancies, and the sources of an observable's noise.

        By default that is the current which the command line would choose.
        """
        return plot_of(self, observable=observable)


@light_kernel
def least_sign(values: Floats) -> int:
    """Return 1 if all are positive, 0 if some are zero, and -1 if any is negative or not finite."""
    bits = values.view(np.int64)
    lowest = 2**63 - 1
    highest = 0
    for n in range(len(bits)):  # as integers, floats keep their order and the loop vectorizes
        x = 0 if bits[n] == -(2**63) else bits[n]
        lowest = min(lowest, x)
        highest = max(highest, x)
    return -1 if lowest < 0 or highest >= 0x7FF << 52 else int(lowest > 0)


def as_floats(values: ArrayLike, what: str) -> Floats:
    """Return a read-only copy, so that later changes to `values` reach nothing here."""
    try:
        if getattr(getattr(values, "dtype", None), "kind", "") == "c":
            raise TypeError("they are complex")
        return frozen(np.array(values, dtype=float, order="C"))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None


def weighted(topology: Topology, jumps: ArrayLike | None, dwell: ArrayLike | None) -> Observable:
    return Observable(
        topology,
        as_weights(jumps, "jumps", len(topology), "transition"),
        as_weights(dwell, "dwell", topology.size, "state"),
    )


def as_weights(values: ArrayLike | None, what: str, count: int, each: str) -> Floats:
    """Return `count` finite weights, one for `each` transition or state. None gives zeros."""
    weights = frozen(np.zeros(count)) if values is None else as_floats(values, what)
    if weights.shape != (count,):
        raise InputError(f"{what} has the shape {weights.shape}; it needs one per {each}, {count}")
    finite = np.isfinite(weights)
    if not finite.all():
        place = int(finite.argmin())
        raise InputError(f"{what}[{place}] is {weights[place]}; a weight must be finite")
    return weights
