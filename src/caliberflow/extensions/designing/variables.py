"""What a design may move, and how far.

Each variable is x = 0 at the start. Most move by factors: value = start × exp(x). One whose bounds
reach zero moves by amounts: value = start + unit × sinh(x), which is linear for a few units and
then grows as fast as the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError
from caliberflow.extensions.models.design_goal import WIDEST, Bound
from caliberflow.extensions.models.parameter_derivatives import MovingNetwork
from caliberflow.extensions.responses.designed import DesignedRates

ROUNDING = 1e-12  # in x, by which a search may miss a bound that it means to reach
UNITS_PER_RANGE = 4  # at least, so that a first step of 1 in x does not cross all of it


class Variables:
    """Some values of a model, each with its range.

    Attributes:
        names, start: Of each variable.
        low, high: Its range in x.
        by_amounts: Marks those that move by amounts.
    """

    model: Model
    names: list[str]
    start: Floats

    def set_ranges(self, within: float, bounds: Mapping[int, Bound]) -> None:
        """Give each variable its range: its `bounds`, by place, or else a factor `within`."""
        with np.errstate(over="ignore"):
            ends = np.sort([self.start / within, self.start * within], axis=0)
        for n, bound in bounds.items():
            ends[:, n] = self.range_of(n, bound, ends[:, n], within)
        self.least, self.most = ends
        self.by_amounts = (self.least <= 0) & (self.most >= 0)
        self.by_amounts |= self.start * self.most <= 0  # a start outside, on the other side of zero
        for n in np.flatnonzero(self.start == 0).tolist():
            if n not in bounds:
                raise InputError(
                    f"{self.names[n]} is zero, so no factor can move it; give it bounds, or start "
                    "it at another value"
                )
        self.unit = np.ones(len(self.names))
        if self.by_amounts.any():
            widths = self.most - self.least
            natural = self.natural_units()
            self.unit = np.where(widths > 0, np.minimum(natural, widths / UNITS_PER_RANGE), natural)
        reach = np.log(WIDEST)
        self.low, self.high = np.sort([self.x_of(end) for end in ends], axis=0).clip(-reach, reach)

    def range_of(self, n: int, bound: Bound, default: Floats, within: float) -> tuple[float, float]:
        """Return a variable's ends. A side that is left open reaches a factor past the other."""
        low, high = bound
        if self.start[n] == 0 and None in bound:
            raise InputError(f"{self.names[n]} starts at zero, so it needs both of its bounds")
        if low is None:
            low = default[0] if high is None else min(default[0], high / within, high * within)
        if high is None:
            high = max(default[1], low / within, low * within)
        return low, high

    def natural_units(self) -> Floats:
        """Return the change of each variable that moves some rate by about its own size."""
        rate = self.model.network().rate
        sizes = np.where(rate > 0, rate, np.median(rate[rate > 0]) if rate.any() else 1)
        effects = abs(self.rate_slopes(self.start) / sizes).max(axis=1)
        effects = effects.toarray().ravel() if hasattr(effects, "toarray") else effects
        own_size = np.where(self.start, abs(self.start), 1)
        has_effect = (effects > 0) & np.isfinite(effects)
        return np.where(has_effect, 1 / np.where(has_effect, effects, 1), own_size)

    def x_of(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            amounts = np.arcsinh((values - self.start) / self.unit)
            return np.where(self.by_amounts, amounts, np.log(values / self.start))

    def numbers(self, x: Floats) -> Floats:
        """Return the variables' values."""
        if not self.by_amounts.any():
            return self.start * np.exp(x)
        amounts = self.start + self.unit * np.sinh(x)
        # On a bound they are exact, as a rate that is rounded below zero would be refused.
        amounts = np.where(
            (x <= self.low + ROUNDING) & np.isfinite(self.least), self.least, amounts
        )
        amounts = np.where((x >= self.high - ROUNDING) & np.isfinite(self.most), self.most, amounts)
        return np.where(self.by_amounts, amounts, self.start * np.exp(x))

    def slopes(self, x: Floats) -> Floats:
        """Return ∂value/∂x."""
        return np.where(self.by_amounts, self.unit * np.cosh(x), self.start * np.exp(x))

    def values(self, x: Floats) -> dict[str, float]:
        """Return the parameters that have moved, by name."""
        return {}

    def designed_rates(self, x: Floats) -> DesignedRates | None:
        """Return where the rates that are variables have moved to, or None if none are."""
        return None

    def of_rates(self, by_rate: Floats) -> Floats:
        """Give each variable that is a rate its transition's entry, and any other zero."""
        return np.zeros(len(self.names))

    def of_parameters(self, by_name: Mapping[str, float]) -> Floats:
        """Give each variable that is a parameter its entry, and any other zero."""
        return np.array([by_name.get(name, 0.0) for name in self.names])

    def rate_slopes(self, values: Floats) -> Any:
        """Return ∂rate/∂value as [variable, transition]."""
        raise NotImplementedError

    def network(self, x: Floats) -> Network:
        raise NotImplementedError

    def jacobian(self, x: Floats, network: Network) -> Any:
        """Return ∂ln k/∂x as [variable, transition]."""
        moves = csr_array(self.rate_slopes(self.numbers(x))) * self.slopes(x)[:, None]
        return csr_array(moves * (1 / np.where(network.rate > 0, network.rate, np.inf)))

    def moved(self, x: Floats) -> Model:
        raise NotImplementedError


class Rates(Variables):
    """Chosen rates, or all that are not zero or have bounds."""

    def __init__(
        self,
        model: Model,
        chosen: tuple[Any, ...] | None,
        within: float = 10.0,
        bounds: Mapping[Any, Bound] | None = None,
    ) -> None:
        self.model = model
        self.base = model.network()
        topology = model.topology
        rate = self.base.rate
        bounded = bounds_by_transition(model, bounds or {})
        if chosen is None:
            self.places = np.union1d(np.flatnonzero(rate), list(bounded)).astype(int)
        elif len(chosen) == len(rate) and all(isinstance(x, bool | np.bool_) for x in chosen):
            self.places = np.flatnonzero(chosen)
        else:
            self.places = np.unique(transitions_of(model, chosen)).astype(int)
        self.names = [topology.name(e) for e in self.places.tolist()]
        self.start = rate[self.places]
        self.may_move = np.isin(np.arange(len(rate)), self.places)
        entries = np.ones(len(self.places)), (np.arange(len(self.places)), self.places)
        self.selection = csr_array(entries, (len(self.places), len(rate)))

        place_of = {e: n for n, e in enumerate(self.places.tolist())}
        for e in bounded:
            if e not in place_of:
                raise InputError(f"{topology.name(e)} has bounds, but is not among the rates")
        self.set_ranges(within, {place_of[e]: bound for e, bound in bounded.items()})

    def designed_rates(self, x: Floats) -> DesignedRates:
        value = self.base.rate.copy()
        value[self.places] = self.numbers(x).clip(0)
        return DesignedRates(self.base.rate, value, self.may_move)

    def of_rates(self, by_rate: Floats) -> Floats:
        return by_rate[self.places]

    def of_parameters(self, by_name: Mapping[str, float]) -> Floats:
        return np.zeros(len(self.names))

    def rate_slopes(self, values: Floats) -> Any:
        return self.selection

    def network(self, x: Floats) -> Network:
        return self.base.with_rates(self.designed_rates(x).value)

    def jacobian(self, x: Floats, network: Network) -> Any:
        return super().jacobian(x, network) if self.by_amounts.any() else self.selection

    def moved(self, x: Floats) -> Model:
        """Return the model with each formula scaled, so that its parameters still act."""
        transitions = list(self.model.transitions)
        for e, start, rate in zip(
            self.places, self.start, self.network(x).rate[self.places], strict=True
        ):
            old = transitions[e].rate
            new = Formula.number(rate)
            if old.names and start:
                new = Formula.parse(f"{float(rate / start)!r} * ({old.text})")
            elif old.names:  # it may not be zero at other conditions
                new = Formula.parse(f"{float(rate)!r} + ({old.text})")
            transitions[e] = transitions[e]._replace(rate=new)
        return replace(self.model, transitions=tuple(transitions))


def transitions_of(model: Model, chosen: Sequence[Any]) -> list[int]:
    for which in chosen:
        is_pair = isinstance(which, tuple | list) and len(which) == 2
        if not (is_pair or isinstance(which, str | int | np.integer)):
            raise InputError(f"{which!r} is no name, position or pair of states of a transition")
    return [e for which in chosen for e in model.topology.find(which)]


def bounds_by_transition(model: Model, bounds: Mapping[Any, Bound]) -> dict[int, Bound]:
    """Return the bounds by the position of each transition that they name."""
    found: dict[int, Bound] = {}
    for which, bound in bounds.items():
        if bound.low == -np.inf:
            bound = bound._replace(low=0.0)
        if any(end is not None and end < 0 for end in bound):
            raise InputError(f"{which} is a rate, so its bounds cannot be negative")
        for e in transitions_of(model, [which]):
            if found.setdefault(e, bound) != bound:
                raise InputError(f"{model.topology.name(e)} is given two different bounds")
    return found


class Parameters(Variables):
    """Chosen parameters of a model."""

    def __init__(
        self,
        model: Model,
        chosen: tuple[str, ...],
        within: float = 10.0,
        bounds: Mapping[str, Bound] | None = None,
    ) -> None:
        model.require_parameters(chosen)
        self.model = model
        self.names = list(dict.fromkeys(chosen))
        self.start = np.array([model.parameters[name] for name in self.names])
        by_place = {self.names.index(name): bound for name, bound in (bounds or {}).items()}
        self.set_ranges(within, by_place)

    def values(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.numbers(x).tolist(), strict=True))

    def rate_slopes(self, values: Floats) -> Any:
        named = dict(zip(self.names, values.tolist(), strict=True))
        return self.model.jacobian(self.names, named).T

    def network(self, x: Floats) -> Network:
        return self.model.network(self.values(x))

    def moved(self, x: Floats) -> Model:
        return self.model.with_parameters(self.values(x))


class Together(Variables):
    """Rates, parameters or both, whose network is that at some fixed `conditions`.

    A rate moves by a factor on its formula, and that factor is the same at all conditions.
    """

    def __init__(
        self, rates: Rates | None, parameters: Parameters | None, conditions: Mapping[str, float]
    ) -> None:
        self.rates = rates
        self.parameters = parameters
        self.conditions = conditions
        parts = [part for part in (rates, parameters) if part]
        self.model = parts[0].model
        self.names = [name for part in parts for name in part.names]
        self.count = len(rates.names) if rates else 0
        for name in ("start", "unit", "by_amounts", "low", "high", "least", "most"):
            setattr(self, name, np.concatenate([getattr(part, name) for part in parts]))

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.names[self.count :], values[self.count :].tolist(), strict=True))

    def values(self, x: Floats) -> dict[str, float]:
        return self.named(self.numbers(x))

    def designed_rates(self, x: Floats) -> DesignedRates | None:
        return self.rates.designed_rates(x[: self.count]) if self.rates else None

    def of_rates(self, by_rate: Floats) -> Floats:
        own = self.rates.of_rates(by_rate) if self.rates else np.zeros(0)
        return np.pad(own, (0, len(self.names) - self.count))

    def of_parameters(self, by_name: Mapping[str, float]) -> Floats:
        return np.r_[np.zeros(self.count), super().of_parameters(by_name)[self.count :]]

    def rate_slopes(self, values: Floats) -> Any:
        """Return ∂rate/∂value. A parameter that the conditions set has none."""
        names = self.names[self.count :]
        free = [name for name in names if name not in self.conditions]
        formulas = MovingNetwork.of(self.model, self.named(values) | dict(self.conditions), free)
        by_parameters = np.zeros((len(names), len(self.model.topology)))
        by_parameters[[names.index(name) for name in free]] = formulas.moves.T
        if not self.rates:
            return by_parameters
        moved = self.rates.base.rate.copy()
        moved[self.rates.places] = values[: self.count]
        designed = DesignedRates(self.rates.base.rate, moved, self.rates.may_move)
        by_rates = self.rates.selection * designed.slopes(formulas.network.rate)
        return csr_array(vstack([by_rates, csr_array(by_parameters * designed.factor)]))

    def network(self, x: Floats) -> Network:
        network = self.model.network(self.values(x) | dict(self.conditions))
        designed = self.designed_rates(x)
        if not designed:
            return network
        return network.with_rates(network.rate * designed.factor + designed.amount)

    def moved(self, x: Floats) -> Model:
        model = self.rates.moved(x[: self.count]) if self.rates else self.model
        return model.with_parameters(self.values(x))


def at_conditions(chosen: Variables, conditions: Mapping[str, float]) -> Variables:
    """Return the same variables, with the network that they make at some conditions."""
    if not conditions:
        return chosen
    if isinstance(chosen, Together):
        return Together(chosen.rates, chosen.parameters, conditions)
    rates = chosen if isinstance(chosen, Rates) else None
    parameters = chosen if isinstance(chosen, Parameters) else None
    return Together(rates, parameters, conditions)


def variables(
    model: Model,
    rates: Any,
    parameters: Any,
    within: float = 10.0,
    bounds: Mapping[Any, Bound] | None = None,
) -> Variables:
    """Return the `rates` and the `parameters` as variables, or every rate if neither is given."""
    chosen: Variables
    if parameters is None:
        chosen = Rates(model, rates, within, bounds)
    elif rates is None:
        chosen = Parameters(model, parameters, within, bounds)
    else:
        of_rates = {name: x for name, x in (bounds or {}).items() if name not in parameters}
        of_parameters = {name: x for name, x in (bounds or {}).items() if name in parameters}
        chosen = Together(
            Rates(model, rates, within, of_rates),
            Parameters(model, parameters, within, of_parameters),
            conditions={},
        )
    if not chosen.names:
        raise InputError("the design has nothing to vary")
    return chosen
