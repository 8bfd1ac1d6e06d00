"""A model's formulas as one compiled loop, for the trial points of a search.

On thirty points Python takes ten times longer to walk the formulas than the engine takes to solve.
A tape has no check of its digits, so a search ends by holding it against `models.quantities`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.formula_precision import names_in
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.engine.jit import lean_kernel
from caliberflow.extensions.study.quantities import statistics

CODES = {name: code for code, name in enumerate(("+", "-", "*", "/", "**", "(-)", "exp"))}
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, NEGATE, EXP = CODES.values()


class Tape:
    """A model's formulas as a list of steps, each of which fills one cell from two others.

    `cells[n, point]` holds a value, and then its derivative by each free parameter. Building a
    tape raises `KeyError` if a formula has an operation that is not among the `CODES`.
    """

    def __init__(
        self, model: Model, wanted: Sequence[str], conditions: Mapping[str, Floats], free: list[str]
    ) -> None:
        self.model = model
        self.places: dict[Any, int] = {name: n for n, name in enumerate(free)}
        self.known = model.named_formulas
        self.given: dict[Any, Any] = {**model.parameters, **conditions}
        self.steps: list[tuple[int, ...]] = []
        self.rates = np.array([self.record(transition.rate) for transition in model.transitions])
        self.first = len(self.steps)  # of the steps that need statistics
        self.wanted = np.array([self.place(name) for name in wanted])
        used = names_in([self.known[name] for name in wanted], self.known)
        self.statistics = sorted(name for name in used if "(" in name)
        self.program = np.array(self.steps, int).reshape(-1, 4)
        count = max(map(len, conditions.values()), default=1)
        self.cells = np.zeros((len(self.places), count, 1 + len(free)))
        for key, n in self.places.items():
            self.cells[n, :, 0] = key if isinstance(key, float) else self.given.get(key, 0)
        for n in range(len(free)):
            self.cells[n, :, 1 + n] = 1

    def place(self, key: Any) -> int:
        """Return the cell of a name, a number or a step. Each is computed once."""
        if key in self.known:
            return self.record(self.known[key])
        if key not in self.places:
            self.places[key] = len(self.places)
            if isinstance(key, tuple):
                self.steps.append((self.places[key], *key))
        return self.places[key]

    def record(self, formula: Formula) -> int:
        """Add the steps of a formula, and return the cell of its result."""
        if formula not in self.given:
            stack: list[int] = []
            for step in formula.steps:
                if isinstance(step, tuple):
                    code = CODES[step[0]]
                    right = stack.pop()
                    left = right if code in (NEGATE, EXP) else stack.pop()
                    stack.append(self.place((code, left, right)))
                else:
                    stack.append(self.place(step))
            self.given[formula] = stack[0]
        return int(self.given[formula])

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
        for name, found in statistics(self.model, self.statistics, network, tolerance).items():
            cell = cells[self.places[name]]
            cell[:] = (found.gradient[:, None] @ per_log)[:, 0]
            cell[:, 0] = found.value
        play(self.program[self.first :], cells)
        return cells[self.wanted]


@lean_kernel
def play(program: Indices, cells: Floats) -> None:
    """Run a tape's steps at each point, and carry the derivatives by the chain rule."""
    for n in range(len(program)):
        code = program[n, 1]
        for m in range(cells.shape[1]):
            out = cells[program[n, 0], m]
            left = cells[program[n, 2], m]
            right = cells[program[n, 3], m]
            a = left[0]
            b = right[0]
            if code in (ADD, SUBTRACT):
                by_a = 1.0
                by_b = 1.0 if code == ADD else -1.0
                y = a + by_b * b
            elif code == MULTIPLY:
                y = a * b
                by_a = b
                by_b = a
            elif code == DIVIDE:
                y = a / b
                by_a = 1 / b
                by_b = -a / b / b
            elif code == POWER:
                y = a**b
                by_a = b * a ** (b - 1)
                by_b = a**b * math.log(a)
            elif code == NEGATE:
                y = -a
                by_a = -1.0
                by_b = 0.0
            else:
                y = math.exp(a)
                by_a = y
                by_b = 0.0
            out[0] = y
            for p in range(1, len(out)):  # a constant has no slope, even where by_a is infinite
                from_left = by_a * left[p] if left[p] else 0.0
                from_right = by_b * right[p] if right[p] else 0.0
                out[p] = from_left + from_right
