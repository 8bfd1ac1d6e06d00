"""Where a course or a trace begins: in a state, with weights, or in a steady state."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze_to
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.formula_precision import evaluate
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError
from caliberflow.extensions.dynamics.transient import (
    network_before,
    start_weights,
    steady_conditions,
)
from caliberflow.extensions.models.conditions import (
    is_formula,
    parameter_formula,
    split_conditions,
    text_of,
    with_formulas,
)
from caliberflow.extensions.models.parameter_derivatives import MovingNetwork

STEADY_TOLERANCE = 1e-12  # asked of the engine, as all later occupancies inherit the error
MOST_NAMED = 4  # weights in a line that describes a start


class Occupancies(NamedTuple):
    """The chances of the states at a start, with their slopes and their relative error."""

    values: Floats  # [setting, state, value or slope]
    error: float


def fixed_start(network: Network, start: Any) -> Floats:
    """Return the chance of each state at a start that needs no model."""
    if isinstance(start, Mapping) and steady_conditions(start) is None:
        if any(map(is_formula, start.values())):
            raise InputError("a weight that is a formula needs a model, so give numbers here")
    elif isinstance(start, Network | Mapping):
        network = network_before(network, start)
        start = None
    return Start(Model.of(network), start, (), "the record", {}).at({}).values[0, :, 0]


class Start:
    """A start as a function of a model's parameters.

    Args:
        model: The model of the experiment.
        given: A state, weights, {"steady": conditions}, or None for the plain steady state.
            Weights and conditions may be formulas of parameters.
        free: The parameters by which derivatives are wanted.
        origin: The experiment's name, for messages.
        formulas: The experiment's conditions that are formulas.
    """

    def __init__(
        self,
        model: Model,
        given: Any,
        free: Sequence[str],
        origin: str,
        formulas: Mapping[str, Formula],
    ) -> None:
        self.model = model
        self.free = list(free)
        self.origin = origin
        self.steady: Mapping[str, Any] | None = {} if given is None else steady_conditions(given)
        self.held: dict[str, float] = {}
        self.weights: dict[int, Formula] = {}  # by state
        if self.steady is None:
            weights = self.weight_formulas(given)
            self.weights = {i: weight.substituted(formulas) for i, weight in weights.items()}
            return
        self.held, own = split_conditions(model, self.steady, origin)
        inherited = {name: x for name, x in formulas.items() if name not in self.steady}
        self.model = with_formulas(model, inherited | own)
        for name in self.free:
            if name in self.held:
                raise InputError(f"{origin}: its start sets {name}, so that cannot be free")

    def weight_formulas(self, given: Any) -> dict[int, Formula]:
        """Return the weight of each state that has one, as a formula of the parameters."""
        topology = self.model.topology
        formulas = {}
        if hasattr(given, "items"):
            formulas = {state: weight for state, weight in given.items() if is_formula(weight)}
            given = {**given, **dict.fromkeys(formulas, 1)}
        with self.model.blamed():
            numbers = start_weights(Network.on(topology, np.ones(len(topology))), given)
        weights = {i: Formula.number(numbers[i]) for i in np.flatnonzero(numbers).tolist()}
        for state, weight in formulas.items():
            what = f"{self.origin}: the weight of {state}"
            weights[topology.index(state)] = parameter_formula(self.model, weight, what)
        return weights

    @property
    def words(self) -> str:
        """Say where it is, as in "the steady state at V = -80"."""
        if self.steady is not None:
            conditions = ", ".join(f"{name} = {text_of(x)}" for name, x in self.steady.items())
            return f"the steady state at {conditions}" if conditions else "the steady state"
        states = self.model.topology.states
        if len(self.weights) == 1:
            return f"the state {states[next(iter(self.weights))]}"
        if len(self.weights) > MOST_NAMED:
            return f"given weights on {len(self.weights)} states"
        weights = (f"{states[i]} = {text_of(formula)}" for i, formula in self.weights.items())
        return f"the weights {', '.join(weights)}"

    def at(self, points: Mapping[str, Any], settings: int = 1) -> Occupancies:
        """Return the occupancies at some parameters, which may have a value for each setting."""
        values = np.zeros((settings, self.model.topology.size, 1 + len(self.free)))
        if self.steady is None:
            self.fill_in_weights(values, points)
            return Occupancies(values, 0.0)
        return Occupancies(values, self.fill_in_steady_state(values, {**points, **self.held}))

    def fill_in_weights(self, values: Floats, points: Mapping[str, Any]) -> None:
        """Evaluate the weights into `values`, and scale them to add up to one."""
        model = self.model
        formulas = list(self.weights.values())
        found = evaluate(formulas, {}, {**model.parameters, **points}, self.free)
        for (i, formula), (weight, slopes) in zip(self.weights.items(), found, strict=True):
            if not np.all((weight >= 0) & (weight < np.inf)):
                raise InputError(
                    f"{self.origin}: the weight of {model.topology.states[i]}, {formula.text}, is "
                    f"{np.min(weight):g}; it must be finite and not negative"
                )
            values[:, i, 0] = weight
            for name, slope in slopes.items():
                values[:, i, 1 + self.free.index(name)] = slope
        total = values.sum(axis=1, keepdims=True)
        if not total[..., 0].all():
            raise InputError(f"{self.origin}: the weights of its start are all zero")
        values /= total[..., :1]
        values[..., 1:] -= values[..., :1] * total[..., 1:] / total[..., :1]

    def fill_in_steady_state(self, values: Floats, points: Mapping[str, Any]) -> float:
        """Solve the steady state and its slopes into `values`, and return its error."""
        moving = MovingNetwork.of(self.model, points, self.free)
        network = moving.sloped
        states = network.states if self.free else network.states[:1]
        fields = ["occupancy", "mean_gradient"] if self.free else ["occupancy"]
        watched = [network.occupancy(state) for state in states]
        try:
            with self.model.blamed({k: x for k, x in points.items() if k not in self.free}):
                found = analyze_to(STEADY_TOLERANCE, fields, network, watched)
        except InputError as error:
            raise type(error)(f"{error}. Give {self.origin} another start") from None
        values[:, :, 0] = found[0].occupancy
        if self.free:
            for i, stats in enumerate(found):
                values[:, i, 1:] = np.einsum(
                    "...e,...ep->...p", stats.mean_gradient, moving.log_moves
                )
        return float(np.max(found[0].error["occupancy"]))
