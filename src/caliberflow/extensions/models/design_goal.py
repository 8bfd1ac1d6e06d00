"""What a design aims at, checked before any search starts."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.parser import split_at_relations
from caliberflow.engine.adjoint import SCALARS
from caliberflow.errors import InputError, suggestion

HOLDS = ("affinities", "mean")
WIDEST = 1e30  # the largest factor by which a variable may move, which keeps products in range
MOST_RESTARTS = 10_000  # more would be a typing slip
MOST_LEVELS = 1000  # of a front


class Constraint(NamedTuple):
    """Two formulas, and how they must compare."""

    left: Formula
    relation: str  # <=, >= or ==
    right: Formula

    @property
    def text(self) -> str:
        return f"{self.left.text} {self.relation} {self.right.text}"

    @classmethod
    def parse(cls, text: Any) -> "Constraint":
        """Split a text at its one relation, and parse both sides as formulas."""
        if not isinstance(text, str):
            raise InputError(f'a constraint is a text such as "mean(J) >= 1", but one is {text!r}')
        parts = split_at_relations(text)
        if len(parts) > 3:
            raise InputError(f"the constraint {text!r} compares more than once; write two")
        if len(parts) < 3:
            raise InputError(f"the constraint {text!r} needs one of <=, >= or ==")
        left, relation, right = parts
        try:
            return cls(Formula.parse(left), relation, Formula.parse(right))
        except InputError as error:
            raise InputError(f"in the constraint {text[:200]!r}, {error}") from None


class Bound(NamedTuple):
    """The range of one variable. None leaves a side to `within`."""

    low: float | None
    high: float | None


@dataclass(frozen=True)
class Goal:
    """The arguments of `design`, parsed. `design_names.py` holds them against a model."""

    quantity: str  # a formula, or the word mean, variance or randomness
    sign: int  # 1 to minimize, -1 to maximize
    hold: frozenset[str]
    within: float
    rates: tuple[Any, ...] | None
    parameters: tuple[str, ...] | None
    mean: float | None
    restarts: int
    seed: int
    subject_to: tuple[Constraint, ...] = ()
    bounds: Mapping[Any, Bound] = field(default_factory=dict)
    hold_at: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        hold: str | Iterable[str] = (),
        within: float = 10.0,
        rates: Iterable[Any] | None = None,
        parameters: Iterable[str] | None = None,
        mean: float | None = None,
        restarts: int = 0,
        seed: int = 0,
        subject_to: str | Iterable[str] = (),
        bounds: Mapping[Any, Any] | None = None,
        hold_at: Mapping[str, float] | None = None,
    ) -> "Goal":
        """Check the shape and the range of each argument."""
        quantity = checked_aim(minimize, maximize)
        held = checked_holds(hold, mean)
        if quantity == "mean" and "mean" in held:
            raise InputError("the goal is infeasible: the mean cannot be both held and optimized")
        if not (is_number(within) and 1 <= within <= WIDEST):
            raise InputError(
                f"within is {within!r}; it is one factor, from 1 to 1e30. A range of its own for "
                "each variable goes under bounds"
            )
        are_whole = isinstance(restarts, Integral) and isinstance(seed, Integral)
        if not (are_whole and 0 <= restarts <= MOST_RESTARTS and seed >= 0):
            raise InputError(
                f"restarts ({restarts}) must be 0 to 10,000, and seed ({seed}) at least 0"
            )
        to_bounds = "ranges go under bounds"
        constraints = as_list(subject_to, "subject_to", 'write each as in "mean(J) >= 1"')
        return cls(
            quantity=quantity,
            sign=-1 if minimize is None else 1,
            hold=held,
            within=within,
            rates=as_list(rates, "rates", to_bounds),
            parameters=as_list(parameters, "parameters", to_bounds),
            mean=mean,
            restarts=restarts,
            seed=seed,
            subject_to=tuple(map(Constraint.parse, constraints or ())),
            bounds=checked_bounds(bounds),
            hold_at=checked_conditions(hold_at, held),
        )

    @property
    def is_word(self) -> bool:
        """Whether it aims at a statistic of the chosen observable."""
        return self.quantity in SCALARS

    @property
    def formula(self) -> Formula:
        return Formula.parse(self.quantity)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def listed(values: Any) -> tuple[Any, ...] | None:
    """Return several values as a tuple. A lone text is one value."""
    if values is None:
        return None
    return (values,) if isinstance(values, str) else tuple(values)


def as_list(values: Any, what: str, hint: str) -> tuple[Any, ...] | None:
    """Like `listed`, but refuse a mapping, whose values would be lost."""
    if isinstance(values, Mapping) or not isinstance(values, Iterable | None):
        raise InputError(f"{what} must be a list, but is {values!r}; {hint}")
    return listed(values)


def checked_aim(minimize: Any, maximize: Any) -> str:
    """Return the one formula or word that is to be minimized or maximized."""
    if (minimize is None) == (maximize is None):
        raise InputError(
            f"a design needs either minimize or maximize: {', '.join(SCALARS)}, or a formula"
        )
    aim = maximize if minimize is None else minimize
    if not isinstance(aim, str):
        raise InputError(f"the goal must be one formula, as a text, but is {aim!r}")
    Formula.parse(aim)
    return aim.strip()


def checked_holds(hold: Any, mean: Any) -> frozenset[str]:
    """Return what is held. A value for the mean implies that the mean is."""
    held = as_list(hold, "hold", "to hold the mean at a value, say mean=3") or ()
    for name in held:
        if not isinstance(name, str) or name not in HOLDS:
            raise InputError(
                f"a design cannot hold {name!r}{suggestion(name, HOLDS)} "
                "(anything else goes under subject_to)"
            )
    if mean is None:
        return frozenset(held)
    if not (is_number(mean) and math.isfinite(mean)):
        raise InputError(f"the mean to hold is {mean!r}; it must be one finite number")
    return frozenset([*held, "mean"])


def checked_conditions(hold_at: Any, held: frozenset[str]) -> dict[str, float]:
    """Return the conditions at which the affinities or the mean are held."""
    if hold_at is None:
        return {}
    if not isinstance(hold_at, Mapping):
        raise InputError(f"hold_at must give values by name, as {{load: 0}}, but is {hold_at!r}")
    for name, value in hold_at.items():
        if not (is_number(value) and math.isfinite(value)):
            raise InputError(
                f"hold_at gives {name} the value {value!r}; it must be a finite number"
            )
    if hold_at and not held:
        raise InputError("hold_at says where hold applies, but this design holds nothing")
    return {name: float(value) for name, value in hold_at.items()}


def checked_bounds(bounds: Any) -> dict[Any, Bound]:
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        raise InputError(f"bounds must give (low, high) by name, but is {bounds!r}")
    return {name: checked_bound(name, ends) for name, ends in bounds.items()}


def checked_bound(name: Any, ends: Any) -> Bound:
    """Return one variable's bounds, of which the lower must come first."""
    is_pair = isinstance(ends, Iterable) and not isinstance(ends, str | Mapping | set)
    pair = list(ends) if is_pair else []
    if len(pair) != 2 or not all(end is None or is_number(end) for end in pair):
        raise InputError(f"the bounds of {name} are {ends!r}; they must be (low, high)")
    low, high = (None if end is None else float(end) for end in pair)
    lowest = -math.inf if low is None else low
    highest = math.inf if high is None else high
    if not (lowest <= highest and lowest < math.inf and highest > -math.inf):
        raise InputError(f"the bounds of {name} are {ends!r}; the lower one must come first")
    return Bound(low, high)


class Levels(NamedTuple):
    """What a front holds, and at which values."""

    formula: Formula
    relation: str
    values: tuple[float, ...]

    @classmethod
    def of(cls, given: Any) -> "Levels":
        """Read {formula: values}. The formula may end in <= or >=, and is else held equal."""
        if not (isinstance(given, Mapping) and len(given) == 1):
            raise InputError(
                'a front holds one formula at several levels, as in {"mean(J)": [1, 2, 5]}'
            )
        ((text, values),) = given.items()
        parts = split_at_relations(str(text))
        has_relation = len(parts) > 1
        if has_relation and parts[-1]:
            raise InputError(f"a front's formula takes its levels on the right, but is {text!r}")
        held = Constraint.parse(f"{text} 0" if has_relation else f"{text} == 0")
        levels = as_list(values, f"the levels of {text}", "give some numbers") or ()
        if not all(is_number(level) and math.isfinite(level) for level in levels):
            raise InputError(f"the levels of {text} must be finite numbers")
        if not 0 < len(levels) <= MOST_LEVELS:
            raise InputError(f"a front needs 1 to {MOST_LEVELS:,} levels, but has {len(levels):,}")
        return cls(held.left, held.relation, tuple(map(float, levels)))

    def constraint(self, level: float) -> Constraint:
        return Constraint(self.formula, self.relation, Formula.of(level))
