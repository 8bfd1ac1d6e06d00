"""A scope's rates as one array, with their slopes."""

from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.transitions import Columns
from caliberflow.extensions.responses.designed import DesignedRates
from caliberflow.extensions.responses.jets import components, from_components, mapped
from caliberflow.extensions.responses.scope import BY_RATES, Scope

BY_K = "by each rate"  # the one slope of a statistic, before it is turned into those of its scope


class RateFormulas(NamedTuple):
    """A model's rates: those that are plain numbers, and the transitions of each other formula."""

    constants: Floats
    places: dict[Formula, Indices]

    @classmethod
    def of(cls, model: Model) -> "RateFormulas":
        """Sort the rates of a model."""
        if isinstance(model.transitions, Columns):
            return cls(model.transitions.rate, {})
        constants = np.zeros(len(model.transitions))
        places: dict[Formula, list[int]] = {}
        for e, transition in enumerate(model.transitions):
            if isinstance(transition.rate.leaf, float):
                constants[e] = transition.rate.leaf
            else:
                places.setdefault(transition.rate, []).append(e)
        return cls(constants, {formula: np.array(own) for formula, own in places.items()})


class Rates:
    """The rates of a scope.

    Attributes:
        table: [leaf of a jet, transition, lane, member]. An absent rate is tiny here.
        is_absent: [transition, member].
        moves: The slopes of the rates, as such a table, by each thing that the scope follows.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        run = scope.run
        formulas: RateFormulas = run.once(RateFormulas, lambda: RateFormulas.of(run.model))
        self.table = self.blank()
        if formulas.constants.any():
            self.table[0] = scope.numbers.given(formulas.constants).T[..., None]
        self.moves: dict[Any, Any] = {}
        found = scope.evaluate(list(formulas.places))
        for places, (value, slopes) in zip(formulas.places.values(), found, strict=True):
            self.fill(self.table, places, value)
            for key, slope in slopes.items():
                if key not in self.moves:
                    self.moves[key] = self.blank()
                self.fill(self.moves[key], places, slope)
        self.by_design: Any = None  # the slope of each rate by its own designed value
        if run.designed:
            self.apply_design(run.designed)
        self.is_absent = np.zeros((len(run.model.topology), scope.size), bool)
        self.settle_invalid()

    def blank(self) -> Any:
        scope = self.scope
        shape = 2**scope.depth, len(scope.run.model.topology), scope.numbers.lanes, scope.size
        if scope.numbers.is_exact:
            return np.full(shape, scope.numbers.given(0.0))
        return np.zeros(shape)

    def fill(self, table: Any, places: Indices, x: Any) -> None:
        rows = places[0] if len(places) == 1 else places  # one is quicker to fill by itself
        for n, leaf in enumerate(components(x, self.scope.depth)):
            table[n, rows] = leaf

    def apply_design(self, designed: DesignedRates) -> None:
        """Move the rates and their slopes to where a design has taken them."""
        if self.scope.by_rates:
            self.by_design = [designed.slopes(x, not n) for n, x in enumerate(self.table)]
        for table in (self.table, *self.moves.values()):
            table *= designed.factor[:, None, None]
        self.table[0] += designed.amount[:, None, None]

    def settle_invalid(self) -> None:
        """Give each absent rate a tiny value, and make a member with a negative one undefined."""
        scope = self.scope
        values = self.table[0]
        if values[:, 0].min() > 0:
            return
        rate = scope.plain(values)
        size = np.fmax.reduce(abs(rate), axis=0)
        is_negative = rate < -(scope.spread(values) + scope.numbers.resolution * size)
        topology = scope.run.model.topology

        def negative_one(member: int) -> str:
            e = int(is_negative[:, member].argmax())
            return f"it needs a point at which {topology.name(e)} has the rate {rate[e, member]:g}"

        scope.undefined(None, is_negative.any(axis=0), negative_one)
        scope.doubt((rate < 0).any(axis=0) & ~is_negative.any(axis=0))
        values[..., is_negative.any(axis=0)] = scope.numbers.given(np.nan)
        self.is_absent = values[:, 0] == 0
        slowest = np.where(rate > 0, rate, np.inf).min(axis=0, initial=1.0)
        values += self.is_absent[:, None] * (scope.numbers.tiny * slowest)

    def carried(self, statistic: Dual) -> Dual:
        """Turn a statistic's slope by each rate into its slopes by what the scope follows."""
        if BY_K not in statistic.slopes:
            return statistic
        gradient = statistic.slopes[BY_K]
        slopes = {
            key: mapped(lambda terms: terms.sum(axis=0), gradient * from_components(moves))
            for key, moves in self.moves.items()
        }
        if self.scope.by_rates:
            slopes[BY_RATES] = gradient * from_components(self.by_design)
        return Dual(statistic.value, slopes)
