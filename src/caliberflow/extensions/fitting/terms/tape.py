"""A model's formulas as one compiled loop, for the trial points of a search.

On thirty points Python takes ten times longer to walk the formulas than the engine takes to solve.
A tape has no check of its digits, so a search ends by holding it against `quantities`.
"""

from collections.abc import Callable, Mapping, Sequence
from inspect import isfunction
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.expressions import Formula, inputs_of
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Term
from caliberflow.core.network import Network
from caliberflow.engine.arithmetic.operations import OPERATIONS, choose, operations
from caliberflow.engine.jit import generic, lean_kernel
from caliberflow.extensions.study.statistics import term_values

CODES = {symbol: code for code, symbol in enumerate(OPERATIONS)}
Linearized = tuple[float, float, float]  # a result, and its derivatives by both operands


class Tape:
    """A model's formulas as a list of steps, each of which fills one cell from two others.

    `cells[n, point]` holds a value, and then its derivative by each free parameter.
    """

    def __init__(
        self, model: Model, wanted: Sequence[str], conditions: Mapping[str, Floats], free: list[str]
    ) -> None:
        self.model = model
        self.places: dict[Any, int] = {name: n for n, name in enumerate(free)}
        self.steps: list[tuple[int, ...]] = []
        named = model.named_formulas
        rates = [transition.rate for transition in model.transitions]
        formulas = [named[name] for name in wanted]
        self.named: dict[str, int] = {}  # the cell of each named formula
        self.rates = self.record(rates, model.derived)
        self.first = len(self.steps)  # of the steps that need statistics
        self.wanted = self.record(formulas, named)
        self.terms = [key for key in self.places if isinstance(key, Term)]
        self.program = np.array(self.steps, int).reshape(-1, 4)

        given: dict[Any, Any] = {**model.parameters, **conditions}
        count = max(map(len, conditions.values()), default=1)
        self.cells = np.zeros((len(self.places), count, 1 + len(free)))
        for key, n in self.places.items():
            self.cells[n, :, 0] = key if isinstance(key, float) else given.get(key, 0)
        for n in range(len(free)):
            self.cells[n, :, 1 + n] = 1

    def record(self, formulas: Sequence[Formula], named: Mapping[str, Formula]) -> Indices:
        """Add the steps of some formulas and of the names they use, and return their cells."""
        used = inputs_of(formulas, named)
        for name, formula in named.items():
            if name in used and name not in self.named:
                self.named[name] = formula.fold(self.place, self.step)
        return np.array([formula.fold(self.place, self.step) for formula in formulas])

    def place(self, key: Any) -> int:
        """Return the cell of a number, a name, a term or a step."""
        if key in self.named:
            return self.named[key]
        return self.places.setdefault(key, len(self.places))

    def step(self, symbol: str, operands: list[int]) -> int:
        """Return the cell of an operation's result. Each is computed once."""
        key = CODES[symbol], operands[0], operands[-1]
        if key not in self.places:
            self.steps.append((self.place(key), *key))
        return self.places[key]

    def __call__(self, values: Floats, tolerance: float) -> Floats | None:
        """Return the quantities' cells, or None where this way will not do."""
        cells = self.cells.copy()  # as several threads may be here at once
        cells[: len(values), :, 0] = values[:, None]
        play(self.program[: self.first], cells)
        rates = cells[self.rates]
        if not (np.isfinite(rates).all() and rates[..., 0].min() > 0):
            return None
        network = Network.on(self.model.topology, rates[..., 0].T)
        per_log = (rates / rates[..., :1]).swapaxes(0, 1)
        for term, found in term_values(self.model, self.terms, network, tolerance).items():
            cell = cells[self.places[term]]
            cell[:] = (found.gradient[:, None] @ per_log)[:, 0]
            cell[:, 0] = found.value
        play(self.program[self.first :], cells)
        return cells[self.wanted]


def linearized(functions: Sequence[Callable[..., Any]]) -> Callable[[float, float], Linearized]:
    """Join one entry of the table of operations into a function that kernels can call."""
    operation, *derivatives = (generic(each) if isfunction(each) else each for each in functions)
    by_first = derivatives[0]
    by_second = derivatives[-1]

    def of_one(a: float, b: float) -> Linearized:
        y = operation(a)
        return y, by_first(y, a), 0.0

    def of_two(a: float, b: float) -> Linearized:
        y = operation(a, b)
        return y, by_first(y, a, b), by_second(y, a, b)

    return generic(of_one if len(derivatives) == 1 else of_two)


def by_code(steps: Sequence[Any], first: int = 0) -> Callable[[int, float, float], Linearized]:
    """Return a function for kernels that takes the step of a code, which counts from `first`."""
    if len(steps) == 1:
        step = steps[0]
        return generic(lambda code, a, b: step(a, b))
    half = len(steps) // 2
    middle = first + half
    lower = by_code(steps[:half], first)
    upper = by_code(steps[half:], middle)
    return generic(lambda code, a, b: lower(code, a, b) if code < middle else upper(code, a, b))


take_step = by_code([linearized(entry) for entry in operations(np, generic(choose)).values()])


@lean_kernel
def play(program: Indices, cells: Floats) -> None:
    """Run a tape's steps at each point, and carry the derivatives by the chain rule."""
    for n in range(len(program)):
        for m in range(cells.shape[1]):
            out = cells[program[n, 0], m]
            left = cells[program[n, 2], m]
            right = cells[program[n, 3], m]
            out[0], by_left, by_right = take_step(program[n, 1], left[0], right[0])
            for p in range(1, len(out)):  # a constant has no slope, even under an infinite factor
                from_left = by_left * left[p] if left[p] else 0.0
                from_right = by_right * right[p] if right[p] else 0.0
                out[p] = from_left + from_right
