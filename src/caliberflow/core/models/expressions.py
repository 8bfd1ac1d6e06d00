"""A formula: a tree of numbers, names, terms and operations, and the one walk over it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from caliberflow.core.models.duals import FLOATS, Arithmetic, Dual
from caliberflow.core.models.parser import Parser
from caliberflow.core.models.terms import Call, Leaf, Operation, Step, Term
from caliberflow.engine.arithmetic.operations import OPERATIONS
from caliberflow.errors import InputError

Result = TypeVar("Result")
MOST_STEPS = 100_000  # of a formula once its names are written out, each of which can double it
ARITY = {symbol: len(functions) - 1 for symbol, functions in OPERATIONS.items()}


@dataclass(frozen=True)
class Formula:
    """The text as typed, and the nodes of its tree.

    The nodes are stored in postfix order, as a long sum is deeper than Python can recurse.
    """

    text: str
    steps: tuple[Step, ...]

    def __hash__(self) -> int:
        return hash((self.text, len(self.steps)))  # which is quick, however large the tree

    @classmethod
    def parse(cls, text: str) -> "Formula":
        return cls(text, Parser(text, cls).formula())

    @classmethod
    def number(cls, value: float) -> "Formula":
        return cls(repr(float(value)), (float(value),))

    @classmethod
    def of(cls, leaf: Leaf) -> "Formula":
        """Return the formula that is one number, name or term."""
        return cls(f"{leaf:.12g}" if isinstance(leaf, float) else str(leaf), (leaf,))

    @classmethod
    def applying(cls, symbol: str, operands: Sequence["Formula"], text: str = "") -> "Formula":
        """Return the formula that applies an operation to others."""
        steps = [step for operand in operands for step in operand.steps]
        return cls(text, (*steps, Operation(symbol)))

    @property
    def leaf(self) -> Any:
        """Its one number, name or term, or None if it has an operation."""
        return self.steps[0] if len(self.steps) == 1 else None

    @cached_property
    def inputs(self) -> list[str | Term]:
        """The names and the terms whose values it needs."""
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str | Term)))

    @property
    def names(self) -> list[str]:
        """Its inputs, as text."""
        return list(map(str, self.inputs))

    @cached_property
    def nested_inputs(self) -> list[str | Term]:
        """Its inputs, each call followed by those of the formulas within it."""
        found: dict[str | Term, None] = {}
        for each in self.inputs:
            found[each] = None
            for inner in within(each):
                found.update(dict.fromkeys(inner.nested_inputs))
        return list(found)

    @cached_property
    def size(self) -> int:
        """How many nodes it has, with those within its calls."""
        return len(self.steps) + sum(inner.size for step in self.steps for inner in within(step))

    def fold(
        self, leaf: Callable[[Any], Result], apply: Callable[[str, list[Result]], Result]
    ) -> Result:
        """Walk the tree from its leaves up. `apply` gets each operation with its operands' results.

        Values, derivatives, units and compiled code are all found by this walk.
        """
        stack: list[Result] = []
        for step in self.steps:
            if isinstance(step, tuple):
                count = ARITY[step[0]]
                stack[-count:] = [apply(step[0], stack[-count:])]
            else:
                stack.append(leaf(step))
        return stack[0]

    def evaluate(self, known: Mapping[Any, Dual], arithmetic: Arithmetic = FLOATS) -> Dual:
        """Return the value, which may be infinite or NaN, and the slopes by the chain rule.

        `known` has each input, under itself or under its text.
        """

        def leaf(step: Leaf) -> Dual:
            if not isinstance(step, str | Term):
                return Dual(arithmetic.number(step), {})
            try:
                return known[step]
            except KeyError:
                return known[str(step)]

        if len(self.steps) == 1:
            return leaf(self.leaf)
        is_check = arithmetic.disturb and arithmetic.operations is OPERATIONS
        with np.errstate(all="ignore"):
            return self.fold(leaf, arithmetic.apply_in_range if is_check else arithmetic.apply)

    def substituted(self, replacements: Mapping[str, "Formula"]) -> "Formula":
        """Write each of some names as another formula, unless a call sets that name itself."""
        steps: list[Step] = []
        size = 0
        for step in self.steps:
            new = Formula("", (step,))
            if isinstance(step, str):
                new = replacements.get(step, new)
            elif isinstance(step, Call):
                free = {name: x for name, x in replacements.items() if name not in step.parameters}
                arguments = tuple(each.substituted(replacements) for each in step.arguments)
                new = Formula.of(
                    replace(step, body=step.body.substituted(free), arguments=arguments)
                )
            steps += new.steps
            size += new.size
            if size > MOST_STEPS:
                raise InputError(f"the formula {self.text[:80]!r} is too long once written out")
        return Formula(self.text, tuple(steps))

    def at(self, settings: Mapping[str, "Formula"]) -> "Formula":
        """Return this formula at other values of some parameters, as the function `at` does."""
        if not settings:
            return self
        text = ", ".join([self.text, *(f"{name}={x.text}" for name, x in settings.items())])
        return Formula.of(
            Call("at", self, tuple(settings), tuple(settings.values()), f"at({text})")
        )


def within(step: Step) -> tuple[Formula, ...]:
    """Return the formulas within a node. Only a call has any."""
    return (step.body, *step.arguments) if isinstance(step, Call) else ()


def inputs_of(formulas: Sequence[Formula], named: Mapping[str, Formula]) -> dict[Any, None]:
    """Return the names and terms that some formulas use, also through the `named` ones."""
    used = dict.fromkeys(each for formula in formulas for each in formula.inputs)
    for name in reversed(list(named)):
        if name in used:
            used.update(dict.fromkeys(named[name].inputs))
    return used


def terms_of(formulas: Sequence[Formula], named: Mapping[str, Formula]) -> list[Any]:
    """Return the terms that some formulas use, also through the `named` ones."""
    return [each for each in inputs_of(formulas, named) if isinstance(each, Term)]
