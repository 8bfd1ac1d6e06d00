"""Prepare a topology once, and reduce each set of rates to its one closed class of states."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.engine.adjoint import Layout, Results, Weights
from caliberflow.engine.classes import SeveralClassesError, closed_class, irreducible, survey
from caliberflow.engine.iterative import ALWAYS_ELIMINATED, Shape, by_iteration, cost_of
from caliberflow.engine.jit import COMPILES
from caliberflow.engine.ordering import Graph, elimination_order, undirected
from caliberflow.engine.passes import Task, empty_results, store
from caliberflow.engine.plan import Plan, make_plan
from caliberflow.engine.precision import PROMISE, compute
from caliberflow.engine.threads import interruptibly, progress
from caliberflow.errors import TooLargeError
from caliberflow.memory import require_memory

Outcome = tuple[Results, Floats, bool]  # with the errors, and whether all are small enough
KEPT_PARTS = 16  # closed classes whose plans are kept, as a sweep meets the same few again
FAR_OFF = 2  # the factor by which the iteration must then be cheaper, to be tried after all
SPARSE = 4  # transitions per state, below which trees and paths may be most of a network
CHORDS_PER_WIDTH = 5  # measured on random sparse networks


class OneWayError(Exception):
    """Entropy production was asked for, and the transition `args[0]` has no reverse."""


class Part(NamedTuple):
    """A closed class, its transitions, and the solver for them alone."""

    states: Indices
    transitions: Indices
    solver: "Solver"


class Solver:
    """The adjoint method for one topology."""

    def __init__(self, size: int, source: Indices, target: Indices) -> None:
        self.size = size
        self.source = source
        self.target = target
        self.irreducible = irreducible(size, source, target)
        self.parts: dict[bytes, Part] = {}

    def graph(self) -> Graph:
        return undirected(self.size, self.source, self.target)

    @cached_property
    def plan(self) -> Plan:
        graph = self.graph()
        return make_plan(graph, elimination_order(graph), self.source, self.target)

    def rooted_at(self, state: int) -> Plan:
        """Return the plan with one state moved to the end."""
        order = self.plan.order
        order = np.append(order[order != state], np.uint32(state))
        return make_plan(self.graph(), order, self.source, self.target)

    @cached_property
    def shape(self) -> Shape:
        """The layers of the network, from which the cost of each solver is predicted."""
        # Elimination links states whichever way their transitions run.
        ends = np.r_[self.source, self.target], np.r_[self.target, self.source]
        shape = Shape(self.size, len(self.source), *survey(self.size, *ends)[1:])
        if shape.iteration(1) < shape.elimination() and len(self.source) < SPARSE * self.size:
            chords = len(self.graph().neighbour) // 2 - self.size  # a tree is wide, yet cheap
            return shape._replace(width=int(np.clip(chords // CHORDS_PER_WIDTH, 1, shape.width)))
        return shape

    def by_either(
        self, rates: Floats, weights: Weights, results: Results, error: Floats, wanted: Floats
    ) -> bool:
        """Try the solver that should be cheaper, and the other one where that falls short."""
        shape = self.shape
        good = np.zeros(len(rates), bool)

        def iterate() -> None:
            """Analyze each member by iteration, and note which ones are final."""
            layout: Any = Layout(np.arange(self.size, dtype=np.uint32), self.source, self.target)
            task = Task(layout, rates, weights, results)
            results.occupancy[:] = results.scalars[:] = results.vectors[:] = np.nan  # if it stalls
            with progress("iterating", len(rates) if len(rates) > 1 else None) as done:
                for n in range(len(rates)):
                    good[n] = by_iteration(task, n, shape, error[n], wanted[: error.shape[2]])
                    done(1)

        def is_within() -> bool:
            return bool((error <= wanted[: error.shape[2]]).all())

        by_iterating = shape.iteration(error.shape[1])
        iterated = by_iterating < shape.elimination()
        if iterated:
            iterate()
            if good.all():
                return is_within()
        try:
            with progress("ordering"):
                plan = interruptibly(lambda: self.plan) if "plan" not in vars(self) else self.plan
        except TooLargeError:
            if not iterated:
                iterate()
            return is_within()
        # The plan shows what the elimination will really cost.
        if not iterated and cost_of(plan) > FAR_OFF * by_iterating:
            iterate()
        if not good.any():
            return compute(Task(plan, rates, weights, results), error, self.rooted_at, wanted)
        for n in np.flatnonzero(~good).tolist():
            found = empty_results(1, self.size, len(self.source), *results.vectors.shape[1::-1])
            task = Task(plan, rates[n : n + 1], weights, found)
            good[n] = compute(task, error[n : n + 1], self.rooted_at, wanted)
            store(task._replace(results=results), n, found)
        return is_within()

    def part(self, present: Any) -> Part:
        """Return what is left in the long run when only the marked transitions are present."""
        key = np.packbits(present).tobytes()
        part = self.parts.get(key)
        if part is None:
            inside = closed_class(self.size, self.source[present], self.target[present])
            kept = np.flatnonzero(present & inside[self.source])
            number = (np.cumsum(inside) - 1).astype(np.uint32)
            ends = frozen(number[self.source[kept]]), frozen(number[self.target[kept]])
            if len(self.parts) >= KEPT_PARTS:
                self.parts.clear()
            part = Part(np.flatnonzero(inside), kept, Solver(int(inside.sum()), *ends))
            self.parts[key] = part
        return part

    def solve(
        self,
        rates: Floats,
        weights: Weights,
        vectors: int,
        all_present: bool,
        wanted: Floats = PROMISE,
    ) -> Outcome:
        """Analyze each row of `rates`; `all_present` says that none of them is zero."""
        members = len(rates)
        rows = len(weights.entropy)
        require_memory(8 * rates.size * (rows * vectors + 1), "the results")
        results = empty_results(members, self.size, len(self.source), rows, vectors)
        error = np.empty((members, rows, 4 + vectors))
        if all_present and self.irreducible:
            if len(weights.reverse) and weights.reverse.min() < 0:
                raise OneWayError(int(weights.reverse.argmin()))
            if self.size <= ALWAYS_ELIMINATED or not COMPILES:
                good = compute(
                    Task(self.plan, rates, weights, results), error, self.rooted_at, wanted
                )
            else:
                good = self.by_either(rates, weights, results, error, wanted)
            return results, error, good

        good = True
        results.occupancy[:] = results.vectors[:] = 0.0
        for group in alike(rates > 0):
            try:
                part = self.part(rates[group[0]] > 0)
            except SeveralClassesError as several:
                several.member = int(group[0])
                raise
            found, error[group], fine = solve_part(part, rates[group], weights, vectors, wanted)
            results.occupancy[group[:, None], part.states] = found.occupancy
            results.scalars[:, :, group] = found.scalars
            results.vectors[:, :, group[:, None], part.transitions] = found.vectors
            good &= fine
        results.vectors[3][np.isnan(results.scalars[2])] = np.nan  # no randomness, no gradient
        return results, error, good


def alike(present: Any) -> list[Indices]:
    """Group the members of a batch by the transitions that they have."""
    packed = np.packbits(present, axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    kind = np.unique(keys, return_inverse=True)[1]
    groups = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    return sorted((group for group in groups if len(group)), key=lambda group: group[0])


def within(part: Part, weights: Weights) -> Weights:
    """Return the weights of a part's own states and transitions."""
    states, kept, _ = part
    reverse = weights.reverse
    if len(reverse):
        number = np.full(len(reverse) + 1, -1)  # the extra entry serves the index -1
        number[kept] = np.arange(len(kept))
        reverse = number[reverse[kept]]
    jumps = weights.jumps.take(kept, axis=1)
    dwell = weights.dwell.take(states, axis=1)
    return Weights(frozen(jumps), frozen(dwell), weights.entropy, frozen(reverse))


def solve_part(
    part: Part, rates: Floats, weights: Weights, vectors: int, wanted: Floats = PROMISE
) -> Outcome:
    """Analyze a closed class alone. A transition in an error is named by its place in the whole."""
    _, kept, solver = part
    try:
        return solver.solve(
            frozen(rates.take(kept, axis=1)), within(part, weights), vectors, True, wanted
        )
    except OneWayError as error:
        raise OneWayError(int(kept[error.args[0]])) from None
