"""The functions at, response and log_response: a formula at other parameters, and its slope."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import Formula, terms_of
from caliberflow.core.models.terms import Call
from caliberflow.extensions.responses.jets import Jet, components, from_components, halves
from caliberflow.extensions.responses.scope import Scope, taken_dual


def at_values(scope: Scope, body: Formula, settings: Sequence[Mapping[str, Dual]]) -> list[Dual]:
    """Evaluate a formula with each of several settings of some parameters, all in one batch.

    Within, a parameter that was set has a slope only by itself. The chain rule then adds how its
    setting moves, so the slopes by every rate never pass through the formulas of the rates.
    """
    names = dict.fromkeys(name for setting in settings for name in setting)
    columns = {
        name: [each.get(name, scope.parameters[name]) for each in settings] for name in names
    }
    keys = {name: object() for name, duals in columns.items() if any(x.slopes for x in duals)}
    inner = scope
    if len(settings) > 1:
        inner = scope.members(np.tile(np.arange(scope.size), len(settings)))
    changes = {
        name: Dual(
            scope.numbers.nudged(side_by_side(scope, [dual.value for dual in duals])),
            {keys[name]: 1.0} if name in keys else {},
        )
        for name, duals in columns.items()
    }
    (found,) = inner.changed(changes).evaluate([body])
    results = []
    for n in range(len(settings)):
        own = found
        if len(settings) > 1:
            own = taken_dual(found, slice(n * scope.size, (n + 1) * scope.size))
        results.append(chained(scope, own, {key: columns[name][n] for name, key in keys.items()}))
    return results


def side_by_side(scope: Scope, values: list[Any]) -> Any:
    """Join several numbers of a scope into one, whose members are theirs one after the other."""
    if len(values) == 1:
        return values[0]
    shape = 2**scope.depth, scope.numbers.lanes, len(values), scope.size
    joined = np.empty(shape, scope.numbers.dtype)
    for n, value in enumerate(values):
        for place, leaf in enumerate(components(value, scope.depth)):
            joined[place, :, n] = leaf
    return from_components(joined.reshape(*shape[:2], -1))


def chained(scope: Scope, found: Dual, settings: Mapping[Any, Dual]) -> Dual:
    """Replace the slope by each key with those of the setting that it stands for."""
    slopes = {key: slope for key, slope in found.slopes.items() if key not in settings}
    disturb = scope.numbers.arithmetic.disturb or (lambda x: x)
    for key, setting in settings.items():
        if key not in found.slopes:
            continue
        for outer, slope in setting.slopes.items():
            term = found.slopes[key] * slope
            slopes[outer] = slopes[outer] + disturb(term) if outer in slopes else term
    return Dual(found.value, slopes)


def at(scope: Scope, call: Call) -> dict[Call, Dual]:
    """Evaluate a call of `at`, and with it the scope's others that have the same body."""
    named = scope.run.named

    def is_sibling(other: Call) -> bool:
        if other.function != "at" or other == call or other.body != call.body:
            return False
        return not terms_of(other.arguments, named)  # which could be this call itself

    assert scope.needs is not None
    every = scope.needs.calls
    siblings = scope.run.once((call, id(every)), lambda: list(filter(is_sibling, every)))
    calls = [call, *(other for other in siblings if other not in scope.known)]
    calls = calls[: max(scope.run.most_members // scope.size, 1)]
    values = iter(scope.evaluate([argument for each in calls for argument in each.arguments]))
    settings = [{name: next(values) for name in each.parameters} for each in calls]
    return dict(zip(calls, at_values(scope, call.body, settings), strict=True))


def with_slope(scope: Scope, body: Formula, parameter: str) -> tuple[Dual, Dual]:
    """Return a formula and its derivative by a parameter, each with its own slopes."""
    level = scope.depth + 1
    value, slopes = scope.parameters[parameter]
    moving = Dual(Jet(value, 1.0, level), slopes)
    (found,) = scope.changed({parameter: moving}, level).evaluate([body])
    zero = scope.numbers.given(0.0)  # which gives a plain 0.0 the scope's kind of number

    def half(n: int) -> Dual:
        slopes = {key: halves(slope, level)[n] for key, slope in found.slopes.items()}
        return Dual(halves(found.value, level)[n] + zero, slopes)

    value, slope = half(0), half(1)
    return value, slope._replace(value=slope.value + 0 * value.value)  # no value, so no slope


def response(scope: Scope, call: Call) -> Dual:
    """Evaluate a call of `response` or of `log_response`."""
    (parameter,) = call.parameters
    value, slope = with_slope(scope, call.body, parameter)
    if call.function == "response":
        return slope
    return scope.apply("/", scope.apply("*", slope, scope.parameters[parameter]), value)
