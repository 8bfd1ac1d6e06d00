"""The statistics of a wait in a scope, from the network in which it starts again as it ends.

`dynamics/renewal.py` has the theory. There the endings have the mean J and the variance V, so the
wait has the mean 1/J, the variance V/J³, and the randomness V/J.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caliberflow.core.models.duals import Dual
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Statistic, Term
from caliberflow.core.network import Network, Observable, weighted
from caliberflow.extensions.dynamics.named_waits import definition_of
from caliberflow.extensions.dynamics.renewal import AT_ONCE, entrance, renewal
from caliberflow.extensions.responses.jets import components, mapped
from caliberflow.extensions.responses.questions import Questions, Sum
from caliberflow.extensions.responses.rates import BY_K, Rates
from caliberflow.extensions.responses.sums import MEAN, NOISE


def mean_of(observable: Observable) -> Sum:
    return Sum(MEAN, observable, observable)


class Renewal:
    """One wait's renewed network, when some of the model's transitions are present.

    Attributes:
        kept: The model's transitions in it. After them comes a fresh start into each entry state.
        shares: The weight of each entry, if those are fixed.
        inflows: Or else the sums of the model's own network that give them.
    """

    def __init__(self, model: Model, terms: Sequence[Statistic], is_present: Any) -> None:
        network = Network.on(model.topology, 1.0 * is_present)
        definition = definition_of(model, model.dynamics[terms[0].subject], network)
        self.inflows: Questions | None = None
        if definition.is_steady:
            start = entrance(network, definition.start, definition.never)
            entries = start.entries
            self.shares = np.ones(len(entries))
            if len(entries) > 1:
                ways_in = [definition.start & (model.topology.target == i) for i in entries]
                fluxes = [weighted(model.topology, way, None) for way in ways_in]
                self.inflows = Questions(model.topology, [*map(mean_of, fluxes)])
        else:
            entries = np.flatnonzero(definition.start)
            self.shares = definition.start[entries] / definition.start.sum()
        renewed, self.kept = renewal(network, entries, self.shares, definition.ending)

        def counting(transitions: Any) -> Observable:
            jumps = np.r_[transitions[self.kept], np.zeros(len(entries))]
            return weighted(renewed.topology, jumps, None)

        endings = counting(definition.ending)
        self.mean = mean_of(endings)
        self.variance = Sum(NOISE, endings, endings)
        self.ends = {
            term: mean_of(counting(model.topology.target == model.topology.index(term.detail)))
            for term in terms
            if term.kind == "probability"
        }
        sums = [self.mean, self.variance, *self.ends.values()]
        self.questions = Questions(renewed.topology, sums)


def fresh_starts(rates: Rates, renewed: Renewal) -> list[Dual]:
    """Return the rate into each entry: in proportion to its share, and too fast to be seen."""
    scope = rates.scope
    numbers = scope.numbers
    fastest = scope.plain(rates.table[0]).max(axis=0)
    speed = numbers.given(fastest) * (1 / numbers.tiny if numbers.is_exact else AT_ONCE)
    if renewed.inflows is None:
        return [Dual(speed * numbers.given(share), {}) for share in renewed.shares]
    inflows = renewed.inflows.in_scope(scope, rates.table, rates.is_absent).values()
    total = numbers.given(sum(scope.plain(inflow.value) for inflow in inflows))
    return [scope.apply("*", inflow, Dual(speed / total, {})) for inflow in inflows]


def by_own_rates(found: Dual, renewed: Renewal, starts: list[Dual], transitions: int) -> Dual:
    """Turn a slope by the renewed network's rates into one by the model's."""
    if not found.slopes:
        return found
    by_renewed = found.slopes[BY_K]
    count = len(renewed.kept)

    def in_place(leaf: Any) -> Any:
        whole = np.zeros((transitions, *leaf.shape[1:]), leaf.dtype)
        whole[renewed.kept] = leaf[:count]
        return whole

    gradient = mapped(in_place, by_renewed)
    for n, start in enumerate(starts, count):
        if start.slopes:
            gradient = gradient + mapped(lambda leaf: leaf[n], by_renewed) * start.slopes[BY_K]  # noqa: B023
    return Dual(found.value, {BY_K: gradient})


def wait_statistics(rates: Rates, terms: Sequence[Statistic]) -> dict[Term, Dual]:
    """Find some statistics of one wait."""
    scope = rates.scope
    model = scope.run.model
    # An absent transition that moves has a derivative, so it must be in the network.
    is_present = ~rates.is_absent.all(axis=1)
    for slopes in (rates.table[1:], *rates.moves.values()):
        is_present |= (slopes != 0).any(axis=(0, 2, 3))
    if scope.by_rates and scope.run.designed:
        is_present |= scope.run.designed.may_move
    key = "wait", is_present.tobytes(), *terms
    renewed: Renewal = scope.run.once(key, lambda: Renewal(model, terms, is_present))

    starts = fresh_starts(rates, renewed)
    count = len(renewed.kept)
    table = np.empty(
        (len(rates.table), count + len(starts), *rates.table.shape[2:]), rates.table.dtype
    )
    table[:, :count] = rates.table[:, renewed.kept]
    for n, start in enumerate(starts, count):
        for place, leaf in enumerate(components(start.value, scope.depth)):
            table[place, n] = leaf
    is_absent = np.vstack(
        [rates.is_absent[renewed.kept], np.zeros((len(starts), scope.size), bool)]
    )
    answers = renewed.questions.in_scope(scope, table, is_absent)

    mean = scope.apply("/", Dual(scope.numbers.given(1.0), {}), answers[renewed.mean])
    randomness = scope.apply("*", answers[renewed.variance], mean)
    moments = {
        "mean": mean,
        "randomness": randomness,
        "variance": scope.apply("*", scope.apply("*", randomness, mean), mean),
    }
    found: dict[Term, Dual] = {}
    for term in terms:
        if term.kind == "probability":
            own = scope.apply("*", answers[renewed.ends[term]], mean)
        else:
            own = moments[term.kind]
        found[term] = by_own_rates(own, renewed, starts, len(model.topology))
    return found
