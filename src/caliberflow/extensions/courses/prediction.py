"""Predict a model's quantities at each row of a course, with exact derivatives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import inputs_of, terms_of
from caliberflow.core.models.formula_precision import evaluate, evaluate_quickly
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Statistic
from caliberflow.core.network import Network, Observable
from caliberflow.engine.precision import ROUNDING
from caliberflow.engine.threads import interruptibly
from caliberflow.errors import TooLargeError, UndefinedError
from caliberflow.extensions.courses.choices import with_switches
from caliberflow.extensions.courses.reading import Rows
from caliberflow.extensions.courses.stepping import RowSteps, follow, matrix_cost, series_cost
from caliberflow.extensions.dynamics.moments import MOST_WORK
from caliberflow.extensions.dynamics.starts import Start
from caliberflow.extensions.models.conditions import with_formulas
from caliberflow.extensions.models.settings import distinct_settings
from caliberflow.memory import fits

# Jumps within one row. Each doubling of them costs a squaring, and near overflow there are 1,000.
INSTANT = 1e20
PAST_START = 1e6  # the factor up to which a profile follows a rate
NUMBERS_AT_ONCE = 2**19  # of the rates or states in one block of rows
FEWEST_ROWS = 16  # in a block, however large the network
SAME_SPAN = 1e-8  # the relative difference of two steps that only rounding of their times makes
LONG_WORK = 1e9  # multiplications, about a second, beyond which an interrupt must be heard


class Block(NamedTuple):
    """Some rows. Formulas are evaluated once for each distinct setting of the conditions."""

    rows: slice
    settings: dict[str, Floats]
    setting: Indices
    span: Floats
    repeats: Indices


class Predicted(NamedTuple):
    """The quantities in one block of rows."""

    rows: slice
    values: list[Floats]  # for each quantity, as [row, value or slope]
    errors: list[Floats]  # absolute; only where they are asked for


def timeless(model: Model, name: str) -> str:
    """Return why a quantity has no value at a single moment, or "" if it has one."""
    known = model.named_formulas
    for term in terms_of([known[name]], known):
        is_mean = isinstance(term, Statistic) and term.kind == "mean"
        if not (is_mean and term.subject in model.observables):
            return f"{name} has no meaning at one moment, as {term} is taken over a long time"
    return ""


def most_jumps(block: Block, rates: Floats) -> float:
    """Return a bound on the jumps within one row."""
    return float((rates[:, :, 0].sum(axis=1)[block.setting] * block.span).max())


class Predictor:
    """Predicts a course for many values of the parameters, in blocks of rows that bound the memory.

    Args:
        model, rows: The model, and the course in its units.
        start: Of each sweep, as `Start` takes it.
        wanted: The quantities to predict.
        free: The parameters by which derivatives are wanted.
    """

    def __init__(
        self, model: Model, rows: Rows, start: Any, wanted: Sequence[str], free: Sequence[str] = ()
    ) -> None:
        for name in wanted:
            cause = timeless(model, name)
            if cause:
                raise UndefinedError(f"{rows.origin}: {cause}")
        model, self.conditions, formulas = with_switches(model, rows.conditions, rows.choices)
        self.start = Start(model, start, free, rows.origin, formulas)
        model = with_formulas(model, formulas)
        self.model = model
        self.formula_conditions = formulas
        self.rows = rows
        self.free = list(free)
        self.depth = 1 + len(free)
        known = model.named_formulas
        self.formulas = [known[name] for name in wanted]
        used = inputs_of(self.formulas, known)
        self.needed = {name: formula for name, formula in known.items() if name in used}
        self.means = {x: model.observables[x.subject] for x in used if isinstance(x, Statistic)}

        is_first = rows.starts_sweep
        first = {name: values[is_first] for name, values in self.conditions.items()}
        self.first_settings, places = distinct_settings(first, int(is_first.sum()))
        self.begins = np.full(len(rows.time), -1)
        self.begins[is_first] = places
        span = np.where(np.r_[is_first[1:], True], 0, np.diff(rows.time, append=0))
        per_row = self.depth * (len(model.topology) + model.topology.size)
        size = max(NUMBERS_AT_ONCE // per_row, FEWEST_ROWS)
        self.blocks = [self.block(slice(n, n + size), span) for n in range(0, len(span), size)]

    def block(self, rows: slice, span: Floats) -> Block:
        """Find the distinct settings of some rows, and how often each step repeats."""
        span = span[rows]
        conditions = {name: values[rows] for name, values in self.conditions.items()}
        settings, setting = distinct_settings(conditions, len(span))
        differs = (np.diff(setting) != 0) | (abs(np.diff(span)) > SAME_SPAN * span[1:])
        ends = np.flatnonzero(np.r_[differs, True])
        index = np.arange(len(span))
        return Block(rows, settings, setting, span, ends[np.searchsorted(ends, index)] - index + 1)

    def stacked(self, duals: Sequence[Dual], count: int) -> Floats:
        """Put formulas' values and slopes into one array, as [point, formula, value or slope]."""
        found = np.zeros((len(duals), self.depth, count))
        for n, (value, slopes) in enumerate(duals):
            found[n, 0] = value
            for p, name in enumerate(self.free, 1):
                if name in slopes:
                    found[n, p] = slopes[name]
        return np.ascontiguousarray(found.transpose(2, 0, 1))

    def rates(self, block: Block, parameters: Mapping[str, float], careful: bool) -> Floats:
        """Return [setting, transition, value or slope]. A rate that is not valid is an error."""
        model = self.model
        count = int(block.setting.max()) + 1
        given = {**model.parameters, **parameters, **block.settings}
        formulas = [transition.rate for transition in model.transitions]
        compute = evaluate if careful else evaluate_quickly
        rates = self.stacked(compute(formulas, model.derived, given, self.free), count)
        model.checked_network(rates[:, :, 0].T, block.settings)
        return rates

    def mean(
        self, observable: Observable, block: Block, rates: Floats, states: Floats
    ) -> tuple[Floats, Floats]:
        """Return the expected rate of an observable at each row, and its terms' summed size."""
        topology = self.model.topology
        dwell = observable.dwell
        mean = dwell @ states
        gross = states[:, :, 0] @ abs(dwell)
        weights = Network.on(topology, rates[:, :, 0]).jump_weights(observable)
        for e in np.flatnonzero(np.atleast_2d(weights).any(axis=0) | observable.entropy):
            rate = rates[block.setting, e]
            chance = states[:, topology.source[e]]
            weight = weights[block.setting, e, None] if weights.ndim == 2 else weights[e]
            flux = rate * chance[:, :1]
            flux[:, 1:] += rate[:, :1] * chance[:, 1:]
            mean += weight * flux
            gross += abs(weight * flux[:, :1])[:, 0]
            if observable.entropy:  # the weight moves too
                back = rates[block.setting, topology.reverse[e]]
                by_log = [x[:, 1:] / np.where(x[:, :1], x[:, :1], np.inf) for x in (rate, back)]
                mean[:, 1:] += flux[:, :1] * (by_log[0] - by_log[1])
        return mean, gross

    def states(
        self, block: Block, rates: Floats, starts: Floats, state: Floats
    ) -> tuple[Floats, float]:
        """Return the state at each row, and the error that these rows add."""
        topology = self.model.topology
        may_square = fits(16.0 * topology.size**2 * self.depth)
        jumps = most_jumps(block, rates)
        cost = series_cost(jumps, len(topology))
        if may_square:
            cost = min(cost, matrix_cost(jumps, len(topology), topology.size))
        if not cost < MOST_WORK:
            raise TooLargeError(f"{self.rows.origin}: one of its steps would take hours")
        ends = topology.source.astype(int), topology.target.astype(int)
        steps = RowSteps(
            *ends, rates, block.setting, block.span, block.repeats, self.begins[block.rows]
        )
        out = np.empty((len(block.span), *state.shape))
        if cost * len(out) > LONG_WORK:
            return out, ROUNDING * interruptibly(follow, steps, starts, state, may_square, out)
        return out, ROUNDING * follow(steps, starts, state, may_square, out)

    def refuse_extreme(self, block: Block, rates: Floats) -> None:
        """Keep a search from rates that are instant by any measure, and far past its start's."""
        jumps = most_jumps(block, rates)
        if jumps > INSTANT and jumps > PAST_START * most_jumps(block, self.rates(block, {}, False)):
            raise TooLargeError(f"{self.rows.origin}: a rate is far too fast for its samples")

    def predict(self, parameters: Mapping[str, float], careful: bool = True) -> Iterator[Predicted]:
        """Yield the predictions of block after block.

        Without `careful`, formulas are not checked for cancellation, which is enough for a
        search.
        """
        starts, error = self.start.at({**parameters, **self.first_settings}, self.begins.max() + 1)
        error += 32 * ROUNDING * (self.model.topology.size + len(self.begins)) ** 0.5
        state = starts[0].copy()
        for block in self.blocks:
            rates = self.rates(block, parameters, careful)
            if not careful:
                self.refuse_extreme(block, rates)
            states, added = self.states(block, rates, starts, state)
            error += added
            means = {name: self.mean(x, block, rates, states) for name, x in self.means.items()}
            given: dict[Any, Any] = {**self.model.parameters, **parameters}
            given |= {name: values[block.rows] for name, values in self.conditions.items()}
            given |= {name: mean[:, 0] for name, (mean, _) in means.items()}
            compute = evaluate if careful else evaluate_quickly
            duals = compute(self.formulas, self.needed, given, [*self.free, *means])
            values = list(self.stacked(duals, len(states)).swapaxes(0, 1))
            errors = [np.zeros(len(states)) for _ in duals]
            for value, own_error, (_, slopes) in zip(values, errors, duals, strict=True):
                for name, (mean, gross) in means.items():
                    value[:, 1:] += np.reshape(slopes.get(name, 0), (-1, 1)) * mean[:, 1:]
                    own_error += abs(slopes.get(name, 0)) * gross * error
            yield Predicted(block.rows, values, errors)
