"""Find the kinks of a formula, and the smooth formulas between which each one chooses."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from caliberflow.core.models.expressions import ARITY, Formula
from caliberflow.core.models.terms import Call, Operation, Step

# 1 for the greatest of its branches, and -1 for the least.
DIRECTIONS = {"abs": 1, "max": 1, "min": -1, "max_over": 1, "min_over": -1}
Values = Callable[[list[Formula]], list[float]]


def direction_of(step: Step) -> int:
    """Return the direction of a node that is a kink, also at other conditions, and else 0."""
    while isinstance(step, Call) and step.function == "at" and step.body.leaf is not None:
        step = step.body.leaf
    if isinstance(step, Call):
        return DIRECTIONS.get(step.function, 0)
    return DIRECTIONS.get(step.symbol, 0) if isinstance(step, Operation) else 0


def has_kink(formula: Formula) -> bool:
    """Tell whether a formula has a kink of its own, or one within an `at`."""
    return any(
        direction_of(step) or (is_at(step) and has_kink(step.body))  # type: ignore[union-attr]
        for step in formula.steps
    )


def is_at(step: Step) -> bool:
    return isinstance(step, Call) and step.function == "at"


def with_body(call: Call, body: Formula) -> Formula:
    return Formula.of(replace(call, body=body))


def with_kinks_outside(formula: Formula) -> Formula:
    """Write at(max(a, b), …) as max(at(a, …), at(b, …)), so that the kink can be replaced."""

    def leaf(step: Any) -> Formula:
        if not (is_at(step) and has_kink(step.body)):
            return Formula.of(step)
        inner = with_kinks_outside(step.body)
        return inner.fold(lambda each: with_body(step, Formula.of(each)), Formula.applying)

    if not any(map(is_at, formula.steps)):
        return formula
    return replace(formula.fold(leaf, Formula.applying), text=formula.text)


def first_step_of(steps: tuple[Step, ...], last: int) -> int:
    """Return where the operand starts that ends at some place of a formula in postfix order."""
    wanted = 1
    for place in range(last, -1, -1):
        step = steps[place]
        wanted += ARITY[step.symbol] - 1 if isinstance(step, Operation) else -1
        if not wanted:
            return place
    raise ValueError("the formula lacks an operand")


def branches(kink: Formula) -> list[Formula]:
    """Return the two formulas between which abs, min or max chooses."""
    second = first_step_of(kink.steps, len(kink.steps) - 2)
    operand = Formula("", kink.steps[second:-1])
    if kink.steps[-1] == Operation("abs"):
        return [operand, Formula.applying("(-)", [operand])]
    return [Formula("", kink.steps[:second]), operand]


def pieces(kink: Formula, values: Values) -> list[Formula]:
    """Cut the range of an extreme into pieces, one for each end and for each of its present peaks.

    The extreme of each piece is then smooth, and a tie of two peaks is a kink between them.
    """
    from caliberflow.extensions.responses.scans import scan_places

    call = kink.leaf
    if is_at(call):
        inner = pieces(call.body, lambda some: values([with_body(call, each) for each in some]))
        return [with_body(call, piece) for piece in inner]
    low, high = call.arguments
    ends = np.array(values([low, high]))
    if not ends[0] < ends[1]:
        return [kink]
    places = scan_places(ends[:1], ends[1:])[0]
    scanned = [call.body.at({call.parameters[0]: Formula.of(x)}) for x in places.tolist()]
    heights = DIRECTIONS[call.function] * np.array(values(scanned))
    is_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    tops = [0, *(1 + np.flatnonzero(is_peak)), len(places) - 1]
    width = Formula.applying("-", [high, low])
    cuts = [low]
    for a, b in pairwise(tops):
        # The cut keeps its part of the range, as the ends may move with the design.
        middle = np.interp((a + b) / 2, np.arange(len(places)), places)
        part = Formula.of(float((middle - ends[0]) / (ends[1] - ends[0])))
        cuts.append(Formula.applying("+", [low, Formula.applying("*", [part, width])]))
    return [Formula.of(replace(call, arguments=pair)) for pair in pairwise([*cuts, high])]
