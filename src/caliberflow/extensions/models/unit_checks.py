"""Follow a model's stated units through its formulas, and find where they do not fit.

No formula is ever rescaled. A plain number may convert, as in `1000 * mean(open_time)`, or carry a
unit of its own, as in `8.2 * mean(steps)`. So may a parameter whose unit is not stated.
"""

import math
import operator
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Call, Leaf, Statistic, Term
from caliberflow.core.units import PLAIN, parsed
from caliberflow.engine.arithmetic.operations import OPERATIONS

LOGARITHMS = ("log", "ln", "log10")  # of a concentration, say
MOST_NUMBERS = 6  # in one product, that are tried as its conversion
LEAST_POWER = 1e-9  # a smaller power of a base is the rounding of fractions that cancel
SAME_SIZE = 1e-6  # the relative difference of two units that are the same but for rounding
TYPED = 1e-3  # by which a parameter that converts may miss, as it was typed with few digits
LARGEST_PLAIN_FACTOR = 9  # that may be left after a conversion. Ten would be a wrong prefix
PERCENT = 0.01


class Unit(NamedTuple):
    """What is known of the unit of a formula, or of a part of it."""

    size: float = 1.0  # in the bases
    powers: tuple[float, ...] = (0.0,) * len(PLAIN)
    numbers: tuple[float, ...] = ()  # the plain numbers that multiply it
    unstated: tuple[float, ...] = ()  # the values of such factors with no stated unit
    is_open: bool = False  # a factor may carry any dimension
    sources: tuple[str, ...] = ()  # such as "S in mM"
    value: float = math.nan  # at the model's parameters, for an exponent

    @property
    def is_bare(self) -> bool:
        return self.is_open and not self.sources


@lru_cache(1024)
def stated(text: str, name: str = "") -> Unit:
    """Return the unit that a text states. An unknown word, such as counts, leaves it open."""
    size, powers = parsed(text) or (1, {text: 1})
    known = tuple(float(powers.get(base, 0)) for base in PLAIN)
    is_open = not powers.keys() <= set(PLAIN)
    return Unit(float(size), known, (), (), is_open, (f"{name} in {text}",) if name else ())


def raised(unit: Unit, power: float) -> Unit:
    """Raise a unit, with the numbers that multiply it, to a power."""
    if power == 1:
        return unit

    def each(values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(float(np.float64(value) ** power) for value in values)

    return unit._replace(
        size=each((unit.size,))[0],
        powers=tuple(own * power for own in unit.powers),
        numbers=each(unit.numbers),
        unstated=each(unit.unstated),
    )


def times(a: Unit, b: Unit) -> Unit:
    """Return the unit of a product."""
    return Unit(
        a.size * b.size,
        tuple(map(operator.add, a.powers, b.powers)),
        (*a.numbers, *b.numbers)[:MOST_NUMBERS],
        (*a.unstated, *b.unstated)[:MOST_NUMBERS],
        a.is_open or b.is_open,
        tuple(dict.fromkeys((*a.sources, *b.sources)))[:MOST_NUMBERS],
    )


def has_dimension(unit: Unit) -> bool:
    return not max(map(abs, unit.powers)) < LEAST_POWER


def accounts_for(ratio: Unit) -> bool:
    """Tell whether the numbers in a ratio of like units convert it, up to a factor such as 2."""
    if any(math.isclose(value, ratio.size, rel_tol=TYPED) for value in ratio.unstated):
        return True
    for count in range(1, len(ratio.numbers) + 1):
        for some in combinations(ratio.numbers, count):
            product = np.float64(math.prod(some))
            left = abs(np.log(product / ratio.size))
            if left < min(math.log(LARGEST_PLAIN_FACTOR), abs(np.log(product))):
                return True
    return False


@lru_cache(1024)
def misfit(found: Unit, wanted: Unit) -> str:
    """Say how two units differ, unless they fit or a number may make them."""
    ratio = times(found, raised(wanted, -1))
    if has_dimension(ratio):
        return "" if ratio.is_open else "has another dimension than"
    if math.isclose(ratio.size, 1, rel_tol=SAME_SIZE) or accounts_for(ratio):
        return ""
    return f"comes out in a unit that is {ratio.size:g} times"


class Check:
    """Works out the unit of each formula of one model, and collects the `faults`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.faults: list[str] = []
        self.where = ""
        self.known: dict[str, Unit] = {}
        for name, value in model.parameters.items():
            if name in model.units:
                self.known[name] = stated(model.units[name], name)._replace(value=value)
            else:
                self.known[name] = Unit(unstated=(abs(value),), is_open=True, value=value)

    def compare(self, what: str, found: Unit, wanted: Unit, words: str) -> None:
        """Note a fault if the unit that was `found` for `what` does not fit the `wanted` one."""
        if difference := misfit(found, wanted):
            sources = f" It has {' and '.join(found.sources)}." if found.sources else ""
            self.faults.append(
                f"{self.where}: {what} {difference} {words}, and no number in the formula accounts "
                f"for that.{sources}"
            )

    def statistic(self, statistic: Statistic) -> Unit:
        """Return the unit of a statistic such as "mean(steps)", as far as its weights tell."""
        kind = statistic.kind
        if kind in ("share", "probability"):
            return Unit()
        if kind == "covariance":
            variances = (Statistic("variance", x) for x in (statistic.subject, statistic.detail))
            return raised(times(*map(self.statistic, variances)), 0.5)
        if kind in ("timing", "branching"):
            kind = "variance"
        weights = np.ones(1)
        power = {"mean": 1, "variance": 2, "randomness": 0}[kind]  # of time, for a wait
        if observable := self.model.observables.get(statistic.subject):
            jumps = abs(observable.jumps)
            dwell = abs(observable.dwell)
            if observable.entropy or (jumps.any() and dwell.any()):
                return Unit(is_open=True)
            weights = jumps if jumps.any() else dwell
            power = -(kind != "randomness") if jumps.any() else int(kind != "mean")
        unit = self.time(power)
        if set(weights.tolist()) <= {0, 1}:
            return unit
        weight = float(weights.max()) ** (2 if kind == "variance" else 1)
        return unit._replace(numbers=(weight,), is_open=True)

    def unit_of(self, formula: Formula) -> Unit:
        """Walk a formula with units in place of numbers."""
        return formula.fold(self.leaf, self.operation)

    def leaf(self, leaf: Leaf) -> Unit:
        """Return the unit of a number, a name or a term."""
        if isinstance(leaf, str):
            return self.known[leaf]
        if isinstance(leaf, Statistic):
            return self.statistic(leaf)
        if isinstance(leaf, Call):
            return self.call(leaf)
        if isinstance(leaf, Term):
            return self.time(-1)  # a rate
        return Unit(numbers=(abs(leaf),), is_open=True, value=leaf)

    def call(self, call: Call) -> Unit:
        """Return the unit of a response, a root or the like, and check what its parameters get."""
        names = call.parameters if call.function == "at" else call.parameters * len(call.arguments)
        for name, argument in zip(names, call.arguments, strict=True):
            unit = self.unit_of(argument)
            if name in self.model.units and not unit.is_bare:
                self.compare(
                    argument.text, unit, self.known[name], f"{name} ({self.model.units[name]})"
                )
        body = self.unit_of(call.body)._replace(value=math.nan)
        parameter = self.known[call.parameters[0]]._replace(value=math.nan)
        if call.function == "response":
            return times(body, raised(parameter, -1))
        if call.function == "log_response":
            return Unit()
        return parameter if call.function in ("root", "argmax", "argmin") else body

    def time(self, power: int) -> Unit:
        time = self.model.time_unit
        return raised(stated(time), power)._replace(sources=(f"time in {time}",))

    def operation(self, symbol: str, arguments: list[Unit]) -> Unit:
        value = OPERATIONS[symbol][0](*(np.float64(each.value) for each in arguments))
        return self.applied(symbol, *arguments)._replace(value=float(value))

    def applied(self, operation: str, a: Unit, b: Unit | None = None) -> Unit:
        """Return the unit of an operation's result, and note a fault in its arguments."""
        if b is None:
            if operation in ("(-)", "abs", "sqrt"):
                return raised(a, 0.5 if operation == "sqrt" else 1)
            if operation not in LOGARITHMS or not any(a.powers):
                self.compare(f"the argument of {operation}", a, Unit(), "a pure number")
            return Unit()
        if operation in ("*", "/"):
            return times(a, raised(b, 1 if operation == "*" else -1))
        if operation == "**":
            if a.is_bare and b.is_bare and not a.unstated and not b.unstated:  # as in 10^3
                return raised(a, b.value)
            if a.is_bare or not math.isfinite(b.value):
                return Unit(is_open=True)
            is_number = b.is_bare and not b.unstated
            return raised(a, b.value)._replace(is_open=a.is_open or not is_number)
        return self.added(a, b)

    def added(self, a: Unit, b: Unit) -> Unit:
        """Return the unit of a sum, which is that of the better known term, and compare the two."""
        a, b = sorted((a, b), key=lambda unit: (unit.is_bare, unit.is_open))
        if a.is_bare:
            return Unit(is_open=True)
        if not b.is_bare:
            self.compare("one term", b, a, f"the other (with {' and '.join(a.sources) or 'none'})")
        elif (
            not any(a.powers) and not b.unstated and not math.isclose(a.size, PERCENT)
        ):  # 1 + S / K
            self.compare("one term", a, Unit(), "a pure number")
            return Unit(is_open=a.is_open, sources=a.sources)
        return a._replace(sources=times(a, b).sources)

    def run(self) -> None:
        """Check the derived values, then the rates, and then the quantities."""
        model = self.model
        for name, formula in model.derived.items():
            self.where = f"{model.origin}: {name} = {formula.text[:80]}"
            self.known[name] = self.unit_of(formula)
        per_time = raised(stated(model.time_unit), -1)
        for formula, transition in {t.rate: t for t in model.transitions}.items():
            self.where = f"{transition.place or model.origin}: the rate {formula.text[:80]}"
            unit = self.unit_of(formula)
            if not has_dimension(unit):  # a pure number counts per unit of time
                self.compare("its value", unit, Unit(), "a pure number")
            else:
                self.compare("its value", unit, per_time, f"the model's 1/{model.time_unit}")
        for name, (formula, text) in model.quantities.items():
            self.where = f"{model.origin}: the quantity {name} = {formula.text[:80]}"
            unit = self.unit_of(formula)
            self.known[name] = stated(text, name) if text else unit
            if text and not unit.unstated:  # which could be a gain
                self.compare("its value", unit, stated(text), f"the stated {text}")


def unit_faults(model: Model) -> Iterator[str]:
    """Yield a message for each formula whose stated units do not fit."""
    if model.units or any(quantity.unit for quantity in model.quantities.values()):
        check = Check(model)
        with np.errstate(all="ignore"):
            check.run()
        yield from dict.fromkeys(check.faults)
