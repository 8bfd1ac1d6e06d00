"""Waiting times: a first passage, a stay in some states, and the time between counted jumps."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import FrozenDict
from caliberflow.core.analysis import check_errors, has_steady_state
from caliberflow.core.by_name import Named, network_of, resolved
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import State, Topology
from caliberflow.errors import InputError, InputWarning
from caliberflow.extensions.dynamics.renewal import Wait, steady_wait, waiting
from caliberflow.extensions.dynamics.transient import start_weights


class Definition(NamedTuple):
    """How a wait starts, and the transitions that end it."""

    start: Any  # weights by state, or else the transitions that start it in the steady state
    ending: Any
    never: str  # why it might not start
    ends: Sequence[State] = ()  # of a passage

    @property
    def is_steady(self) -> bool:
        return bool(self.start.dtype == bool)


def passage(network: Network | Named, start: Any, end: State | Iterable[State]) -> Wait:
    """Find the time from a start until the first arrival in any of some others.

    Args:
        network: It may have absorbing states, and needs no steady state.
        start: A state, or weights by name or as an array of floats. A list of states starts as
            the steady state enters it.
        end: One state or several.

    Returns:
        The `mean`, the `variance`, their gradients, `survival(time)`, `density(time)`, and the
        `probability` of ending in each state of `end`.

    Raises:
        InputError: If a state is unknown, or the start is among the ends.
        UndefinedError: If the wait may never end.

    >>> import caliberflow as cf
    >>> net = cf.Network(["bound", "bound"], ["free", "product"], [3, 1])
    >>> wait = cf.passage(net, "bound", ["free", "product"])
    >>> print(f"{wait.mean:g} {wait.probability['product']:g}")
    0.25 0.25
    """
    network = network_of(network)
    return checked(wait_for(network, passage_of(network, start, end)), "the passage")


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
    return checked(wait_for(network, sojourn_of(network, states)), "the wait")


def interval(network: Network | Named, observable: Observable | str) -> Wait:
    """Find the time from one counted jump to the next, such as a dwell time, in the steady state.

    Args:
        network: It must keep making counted jumps.
        observable: A jump counts if its weight is not zero, whatever its sign.

    Returns:
        The `mean`, the `variance`, their gradients, `survival(time)` and `density(time)`.

    Raises:
        InputError: If the observable gives no jump a weight.
        UndefinedError: If no counted jump happens in the steady state.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [2, 2])
    >>> wait = cf.interval(net, net.flux(0, 1))
    >>> print(f"{wait.mean:g} {wait.variance:g} {wait.survival(1):.3f}")
    1 0.5 0.406
    """
    network, observable = resolved(network, observable)
    return checked(wait_for(network, interval_of(network, observable)), "the wait")


def checked(wait: Wait, what: str) -> Wait:
    check_errors({what: wait.error})
    return wait


def wait_for(network: Network, definition: Definition) -> Wait:
    """Solve the wait of a definition. Each end of a passage gets a probability, even of zero."""
    start = definition.start
    ending = definition.ending
    ends = definition.ends
    if definition.is_steady:
        wait = steady_wait(network, start, ending, definition.never)
    else:
        wait = waiting(network, np.flatnonzero(start), start[start > 0], ending)[0]
    never = np.zeros(np.shape(wait.mean))[()]
    chances = {state: wait.probability.get(state, never) for state in ends}
    probability = FrozenDict(chances) if ends else wait.probability
    return replace(wait, probability=probability, _network=network)


def passage_of(network: Network, start: Any, end: State | Iterable[State]) -> Definition:
    """Define the wait from a start until the first arrival in `end`, as `passage` describes."""
    topology = network.topology
    is_end = marked(topology, end, "end")
    is_set = isinstance(start, list | tuple | set | frozenset)
    is_set = is_set and all(isinstance(state, State | np.integer) for state in start)
    weights = 1.0 * marked(topology, start, "start") if is_set else start_weights(network, start)
    inside = weights > 0
    both = np.flatnonzero(inside & is_end)
    if both.size:
        state = topology.states[both[0]]
        raise InputError(f"the start {state!r} is in end; `interval` finds the time of a return")
    ending = is_end[topology.target]
    ends = [topology.states[i] for i in np.flatnonzero(is_end)]
    if is_set and inside.sum() > 1:
        entering = inside[topology.target] & ~inside[topology.source]
        if ever_fires(network, entering):
            return Definition(entering, ending, "the start is never entered", ends)
        message = "no steady state keeps entering the start, so its states were given equal weights"
        warnings.warn(message, InputWarning, stacklevel=3)
    return Definition(weights, ending, "", ends)


def ever_fires(network: Network, transitions: Any) -> bool:
    """Tell whether there is a steady state, in which one of the marked transitions fires."""
    one = network.with_rates(network.rate.reshape(-1, len(transitions)).max(axis=0))
    if not has_steady_state(one):
        return False
    return bool(transitions[network.topology.solver.part(one.rate > 0).transitions].any())


def sojourn_of(network: Network, states: State | Iterable[State]) -> Definition:
    """Define the wait from entering a set of states until leaving it."""
    topology = network.topology
    inside = marked(topology, states, "states")
    before = inside[topology.source]
    after = inside[topology.target]
    return Definition(after & ~before, before & ~after, "these states are never entered")


def interval_of(network: Network, observable: Observable) -> Definition:
    """Define the wait from one of an observable's jumps to the next."""
    network.require_own(observable)
    counted = observable.jumps != 0
    if not counted.any():
        raise InputError("an interval needs an observable that gives some jumps a fixed weight")
    return Definition(counted, counted, "no counted jump happens")


def marked(topology: Topology, states: Any, what: str) -> Any:
    """Return a mask of one state or several. `what` names the argument in an error."""
    mask = np.zeros(topology.size, bool)
    several = isinstance(states, Iterable) and not isinstance(states, str)
    mask[[topology.index(state) for state in (states if several else [states])]] = True
    if not mask.any():
        raise InputError(f"{what} names no state")
    return mask
