"""A network whose rates are formulas of parameters, with what its file asks to know."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.formula_precision import evaluate
from caliberflow.core.models.transitions import MANY, Columns, Transition
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import Topology
from caliberflow.display import Displayed, Summary, plot_of
from caliberflow.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from caliberflow.extensions.models.dynamics_requests import Request


class Quantity(NamedTuple):
    """What an experiment measures: a formula of parameters and statistics."""

    formula: Formula
    unit: str = ""


class Drawing(NamedTuple):
    """How a figure shows a state."""

    label: str = ""
    position: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed):
    """A network whose rates are formulas of parameters, as `read_model` returns it.

    Attributes:
        parameters, units: By name. `with_parameters` returns a model with other values.
        derived: Formulas by name, in an order in which they can be evaluated.
        transitions, topology, drawings: The network without its rates' values.
        observables, sweep, goal, dynamics, quantities: What the file asks for.
        start: The weight of each state at the start of a transient, if not the steady state.
        levels: The states that look alike in a record, by the name of their level.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> print(cf.Model.of(net).analyze(net.occupancy("open")).mean)
    0.25
    """

    origin: str  # the file, for messages
    transitions: Sequence[Transition]
    topology: Topology
    parameters: Mapping[str, float] = field(default_factory=dict)
    derived: Mapping[str, Formula] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    time_unit: str = "s"
    description: str = ""
    drawings: Mapping[str, Drawing] = field(default_factory=dict)
    observables: Mapping[str, Observable] = field(default_factory=dict)
    sweep: Mapping[str, Floats] = field(default_factory=dict)
    goal: Mapping[str, Any] = field(default_factory=dict)  # keyword arguments of `design`
    reading: str = ""  # how its file was read, in one line
    dynamics: Mapping[str, "Request"] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    start: Mapping[str, Formula] = field(default_factory=dict)
    levels: Mapping[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, network: Network, groups: Iterable[str] | None = None) -> "Model":
        """Wrap a plain network, so that it can be written or reported on."""
        network.require_single("a model")
        groups = ("",) * len(network.topology) if groups is None else tuple(groups)
        columns = Columns(network.topology, network.rate, groups)
        if len(columns) < MANY:
            return cls("the network", columns[:], network.topology)
        return cls("the network", columns, network.topology)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Model":
        """Build a model from what a model file holds, with the same checks."""
        return tables().from_dict(document)

    def table(self, formulas: Iterable[str] | None = None, points: Any = None) -> "pd.DataFrame":
        """Return a row for each point, with a column for each condition and each formula.

        The `formulas` are as in a design, and by default the model's quantities. `points` gives
        each condition one value, or one for every row. Without it there is one row.
        """
        return tables().table(self, formulas, points)

    def sweep_table(self) -> "pd.DataFrame":
        """Return the file's sweep, as `sweep.csv` has it: a row for each point and observable."""
        return tables().sweep_table(self)

    @cached_property
    def given_groups(self) -> Sequence[str]:
        """The group that the file gives each transition, which may be empty."""
        if isinstance(self.transitions, Columns):
            return list(self.transitions.groups)
        return [transition.group for transition in self.transitions]

    @cached_property
    def group_names(self) -> list[str]:
        """The group of each transition. One without a group is a group of its own."""
        return [group or self.topology.name(e) for e, group in enumerate(self.given_groups)]

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The transitions of each group."""
        groups: dict[str, list[int]] = {}
        for e, group in enumerate(self.group_names):
            groups.setdefault(group, []).append(e)
        return groups

    def require_parameters(self, names: Iterable[str]) -> None:
        """Refuse a name that is unknown, or that is a derived value and so cannot be set."""
        for name in names:
            if name in self.derived:
                uses = ", ".join(self.derived[name].names) or "constants"
                raise InputError.at(
                    self.origin, f"{name!r} is derived from {uses}, so it cannot be set"
                )
            if name not in self.parameters:
                hint = suggestion(name, self.parameters)
                raise InputError.at(self.origin, f"there is no parameter {name!r}{hint}")

    def with_parameters(
        self, values: Mapping[str, float] | None = None, /, **more: float
    ) -> "Model":
        """Return the model with some parameters changed."""
        values = {**(values or {}), **more}
        self.require_parameters(values)
        return replace(
            self, parameters={**self.parameters, **{k: float(v) for k, v in values.items()}}
        )

    def evaluate(self, points: Mapping[str, Any], by: Iterable[str] = ()) -> list[Dual]:
        """Return each rate at the `points`, with its derivatives `by` some parameters."""
        self.require_parameters(points)
        rates = [transition.rate for transition in self.transitions]
        return evaluate(rates, self.derived, {**self.parameters, **points}, set(by))

    def network(self, points: Mapping[str, Any] | None = None) -> Network:
        """Return the network, or a batch if `points` gives arrays of values for parameters."""
        if isinstance(self.transitions, Columns) and not points:
            return self.checked_network(self.transitions.rate, {})
        return self.network_of(self.evaluate(points or {}), points or {})

    def network_beside(self, points: Mapping[str, Any], others: Mapping[str, Any]) -> Network:
        """Return the network at some points, with some `others` in their place."""
        return self.network({**points, **others})

    @property
    def named_formulas(self) -> dict[str, Formula]:
        """The derived values and then the quantities, each of which may use those before it."""
        return {**self.derived, **{name: q.formula for name, q in self.quantities.items()}}

    def without_quantities(self, formula: Formula) -> Formula:
        """Return a formula in which each of the model's quantities is written out."""
        quantities = {name: quantity.formula for name, quantity in self.quantities.items()}
        while quantities.keys() & formula.nested_inputs:
            formula = formula.substituted(quantities)
        return formula

    def start_weights(self) -> dict[str, float] | None:
        """Return the weight of each state at the model's own start, or None if it has none."""
        found = evaluate(list(self.start.values()), self.derived, self.parameters)
        weights = {state: float(x.value) for state, x in zip(self.start, found, strict=True)}
        return weights if any(weights.values()) else None

    def network_of(self, evaluated: list[Dual], points: Mapping[str, Any]) -> Network:
        """Return the network of the rates that `evaluate` gave at some points."""
        shape = np.broadcast_shapes(*(np.shape(values) for values in points.values()))
        rates = np.empty((len(self.transitions), *shape))
        for e, (value, _) in enumerate(evaluated):
            rates[e] = value
        return self.checked_network(rates, points)

    def checked_network(self, rates: Floats, points: Mapping[str, Any]) -> Network:
        """Return the network of some rates. One that is not valid is named with its formula."""
        bad = ~((rates >= 0) & (rates < np.inf))
        if bad.any():
            e, *member = place = np.argwhere(bad)[0].tolist()
            transition = self.transitions[e]
            formula = f" = {transition.rate.text}" if len(transition.rate.steps) > 2 else ""
            raise InputError.at(
                transition.place or self.origin,
                f"the transition {self.topology.name(e)} has "
                f"the rate {rates[tuple(place)]:g}{formula}{point(points, *member)}; "
                "a rate must be finite and not negative",
            )
        network = Network.on(self.topology, rates.T)
        vars(network).update(model=self, points=points, time_unit=self.time_unit)
        return network

    @contextmanager
    def blamed(self, points: Mapping[str, Any] | None = None) -> Iterator[None]:
        """Put this model's file, and the point of a sweep, into errors raised within."""
        try:
            yield
        except InputError as error:
            if error.place:
                raise
            cause = str(error)
            if error.member is not None:
                cause = f"the network{point(points or {}, error.member)} {error.about_member}"
            raise type(error).at(self.origin, cause) from None

    def observable(self, name: str) -> Observable:
        """Return the observable of this name."""
        if name not in self.observables:
            hint = suggestion(name, self.observables)
            raise InputError.at(self.origin, f"there is no observable {name!r}{hint}")
        return self.observables[name]

    def analyze(
        self, observable: Observable | str, points: Mapping[str, Any] | None = None
    ) -> Statistics:
        """Analyze an observable, or the one of that name, at the parameters or at `points`."""
        if isinstance(observable, str):
            observable = self.observable(observable)
        with self.blamed(points):
            return analyze(self.network(points), observable)

    def course(self, course: Any, fill: bool = False) -> "pd.DataFrame":
        """Return a `Course`'s table in the model's units, with each quantity predicted at each row.

        `fill` adds times that show each relaxation, to a protocol of a few long steps.
        """
        if not hasattr(course, "predicted"):
            course = import_module("caliberflow").Course(course)  # an extension, found when needed
        return course.predicted(self, fill)

    def flux(self) -> Floats:
        """Return each transition's one-way flux."""
        network = self.network()
        with self.blamed():
            return analyze(network, network.occupancy(network.states[0])).flux

    def jacobian(self, names: list[str], points: Mapping[str, float] | None = None) -> Floats:
        """Return ∂k/∂θ as [transition, parameter]."""
        self.require_parameters(names)
        column = {name: n for n, name in enumerate(names)}
        matrix = np.zeros((len(self.transitions), len(names)))
        for e, (_, slopes) in enumerate(self.evaluate(points or {}, names)):
            for name, slope in slopes.items():
                matrix[e, column[name]] = slope
        return matrix

    def parameter_gradients(self, observable: Observable | str) -> dict[str, dict[str, float]]:
        """Return [parameter][mean, variance or randomness]: the derivative by the parameter."""
        if isinstance(observable, str):
            observable = self.observable(observable)
        derivatives = import_module("caliberflow.extensions.models.parameter_derivatives")
        return derivatives.parameter_slopes(self, observable) if self.parameters else {}

    def _summary(self) -> Summary:
        title = f"{self.origin}, {self.topology.size:,} states, {len(self.topology):,} transitions"
        columns = {
            "parameter": list(self.parameters),
            "value": list(self.parameters.values()),
            "unit": [self.units.get(name, "") for name in self.parameters],
        }
        return Summary(title, columns, len(self.parameters))

    def plot(self) -> "Figure":
        """Draw the network, with the sources of the noise of each observable."""
        return plot_of(self)


def tables() -> Any:
    """Return the extension behind a model's tables, which is found only when it is needed."""
    return import_module("caliberflow.extensions.study.model_tables")


def checked_topology(
    transitions: list[Transition],
    states: list[str] | None = None,
    reverse: Mapping[int, str | None] | None = None,
) -> Topology:
    """Return the topology of a file's transitions, naming the place of any that is wrong."""
    named: dict[str, str] = {}
    known = set(states or ())
    for a, b, _, name, _, place in transitions:
        if a == b:
            raise InputError(f"{place}: the transition {a} → {b} joins a state to itself")
        if name in named:
            first = named[name].rpartition(", ")[2]
            raise InputError(f"{place}: duplicate name {name!r}; it is already on {first}")
        if name:
            named[name] = place
        for state in (a, b):
            if states and state not in known:
                raise InputError(
                    f"{place}: {state!r} is not among the states{suggestion(state, states)}"
                )
    sources = [t.source for t in transitions]
    targets = [t.target for t in transitions]
    return Topology(sources, targets, states, [t.name for t in transitions], reverse)


def point(points: Mapping[str, Any], member: int = 0) -> str:
    """Name one point of a sweep in a message."""
    settings = []
    for name, values in points.items():
        place = member if np.size(values) > 1 else 0
        settings.append(f"{name} = {np.ravel(values)[place]:g}")
    return f" at {', '.join(settings)}" if settings else ""
