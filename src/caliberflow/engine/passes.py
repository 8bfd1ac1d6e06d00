"""Run the elimination and the formulas in each number type, over members of a batch.

A pass stores its results, and returns gauges: [member, observable, quantity] = (size, spread).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.engine.adjoint import QUANTITIES, Results, Weights, evaluate, partition
from caliberflow.engine.arithmetic.double_double import as_pairs
from caliberflow.engine.arithmetic.interface import Numbers
from caliberflow.engine.arithmetic.lanes import as_lanes
from caliberflow.engine.arithmetic.residues import as_residues
from caliberflow.engine.dense import eliminate_tail
from caliberflow.engine.elimination import Factors, eliminate
from caliberflow.engine.jit import generic, lean_kernel
from caliberflow.engine.plan import Plan

# The steps of a pass, as bits.
ELIMINATE = 1
EVALUATE = 2
BOTH = ELIMINATE | EVALUATE
WHOLE = 4  # eliminate the dense tail too, and do not leave it to BLAS


class Task(NamedTuple):
    """A batch of networks that share a plan, and the room for their results."""

    plan: Plan
    rates: Floats
    weights: Weights
    results: Results


class Room(NamedTuple):
    """Scratch space for one pass, as plain floats."""

    factors: Floats
    work: Floats
    link_to: Indices
    gauges: Floats


def empty_results(
    members: int, size: int, transitions: int, rows: int, vectors: int, kind: type = float
) -> Results:
    """Allocate the results of a batch, for `rows` observables and the first `vectors` vectors."""
    return Results(
        np.empty((members, size), kind),
        np.empty((3, rows, members), kind),
        np.empty((vectors, rows, members, transitions), kind),
    )


def make_room(task: Task, members: int, factor_width: int, work_width: int) -> Room:
    """Allocate the scratch space of a pass. The widths are the floats that each number takes."""
    plan, _, weights, _ = task
    size = len(plan.order)
    factors = np.empty(factor_width * (2 * len(plan.later) + size))
    work = np.empty(work_width * (4 * size + len(weights.reverse)))
    gauges = np.empty((members, len(weights.entropy), len(QUANTITIES), 2))
    return Room(factors, work, np.empty(size, np.uint32), gauges)


@generic
def as_factors(plan: Plan, numbers: Numbers) -> Factors:
    return Factors(numbers[: 2 * len(plan.later)], numbers[2 * len(plan.later) :])


@generic
def sweep(
    task: Task, members: Indices, room: Room, numbers: Numbers, work: Numbers, steps: int
) -> None:
    """Do the `steps` for each member. ELIMINATE alone stops at the dense tail."""
    plan, rates, weights, results = task
    factors = as_factors(plan, numbers)
    parts = partition(work, len(plan.order))
    stop = len(plan.order) if steps != ELIMINATE else plan.tail
    for n in range(len(members)):
        rate = rates[members[n]]
        if steps & ELIMINATE:
            eliminate(plan, rate, factors, stop, room.link_to)
        if steps & EVALUATE:
            evaluate(plan, factors, rate, weights, parts, results, members[n], room.gauges[n])


def lanes_kernel(task: Task, members: Indices, room: Room, steps: int) -> None:
    """Run a pass in disturbed floats.

    It hands over plain tuples. Numba checks their types 4 µs sooner, which a small network
    notices.
    """
    plan, rates, weights, results = task
    unnamed_lanes(plan[:], rates, weights[:], results[:], members, room[:], steps)


@lean_kernel
def unnamed_lanes(
    plan: Any, rates: Floats, weights: Any, results: Any, members: Indices, parts: Any, steps: int
) -> None:
    task = Task(Plan(*plan), rates, Weights(*weights), Results(*results))
    room = Room(*parts)
    sweep(task, members, room, room.factors, as_lanes(room.work), steps)


@lean_kernel
def pairs_kernel(task: Task, members: Indices, room: Room, steps: int) -> None:
    sweep(task, members, room, as_pairs(room.factors), as_pairs(room.work), steps)


@lean_kernel
def residues_kernel(task: Task, members: Indices, room: Room, steps: int) -> None:
    sweep(task, members, room, as_residues(room.factors), as_residues(room.work), steps)


def in_floats(task: Task, members: Indices) -> Room:
    """Run in floats, with an error estimate. The room keeps the last member's factors."""
    room = make_room(task, len(members), 1, 4)
    tail = len(task.plan.order) - task.plan.tail
    if not tail:
        lanes_kernel(task, members, room, BOTH)
        return room
    for n in range(len(members)):
        one = (task, members[n : n + 1], room._replace(gauges=room.gauges[n : n + 1]))
        lanes_kernel(*one, ELIMINATE)
        eliminate_tail(as_factors(task.plan, room.factors), tail)
        lanes_kernel(*one, EVALUATE)
    return room


def factorize(plan: Plan, rate: Floats, weights: Weights, width: int) -> Floats:
    """Return one network's factors, in floats or, with a `width` of 2, in double-double."""
    task = Task(plan, rate[None], weights, empty_results(0, 0, 0, 0, 0))
    room = make_room(task, 1, width, 0)
    one = (task, np.arange(1), room)
    if width == 2:
        pairs_kernel(*one, ELIMINATE | WHOLE)
        return room.factors
    lanes_kernel(*one, ELIMINATE)
    if tail := len(plan.order) - plan.tail:
        eliminate_tail(as_factors(plan, room.factors), tail)
    return room.factors


def compiled(run: Callable[..., None], width: int, task: Task, members: Indices) -> Floats:
    """Run a whole pass with a kernel whose numbers are `width` floats, and return its gauges."""
    room = make_room(task, len(members), width, width)
    run(task, members, room, BOTH)
    return room.gauges


def in_pairs(task: Task, members: Indices) -> Floats:
    """Run in double-double. The gauges have sizes but no spreads."""
    return compiled(pairs_kernel, 2, task, members)


def in_residues(task: Task, members: Indices) -> Floats:
    """Run modulo a prime, leaving the results alone. A gauge's size is 0 for an exact zero."""
    vectors, rows = task.results.vectors.shape[:2]
    rates = frozen(task.rates[members])
    scratch = empty_results(len(members), len(task.plan.order), rates.shape[1], rows, vectors)
    aside = Task(task.plan, rates, task.weights, scratch)
    return compiled(residues_kernel, 1, aside, np.arange(len(members)))


def in_mpfr(task: Task, member: int, bits: int, exact: bool = False) -> Results:
    """Run one member in plain Python, and return its results with `bits` of precision.

    If it is to be `exact`, the numbers are fractions, and only a logarithm is rounded.
    """
    import gmpy2

    plan = Plan(*(np.asarray(part).tolist() for part in task.plan))
    weights = Weights(*(part.tolist() for part in task.weights))
    rate: Any = task.rates[member].tolist()
    rate = [*map(gmpy2.mpq, rate)] if exact else rate
    size = len(plan.order)
    vectors, rows = task.results.vectors.shape[:2]
    results = empty_results(1, size, len(rate), rows, vectors, object)
    with gmpy2.context(precision=bits), np.errstate(all="ignore"):
        zero = [gmpy2.mpq(0) if exact else gmpy2.mpfr(0)]
        factors = as_factors(plan, zero * (2 * len(plan.later) + size))
        eliminate(plan, rate, factors, size, plan.order.copy())
        work = partition(zero * (4 * size + len(weights.reverse)), size)
        gauges = np.empty((rows, len(QUANTITIES), 2), object)
        evaluate(plan, factors, rate, weights, work, results, 0, gauges)
        return Results(*map(np.frompyfunc(gmpy2.mpfr, 1, 1), results))


def store(task: Task, member: int, found: Results) -> None:
    """Round the results of `in_mpfr` to floats."""
    with np.errstate(all="ignore"):
        task.results.occupancy[member] = found.occupancy[0]
        task.results.scalars[:, :, member] = found.scalars[:, :, 0]
        task.results.vectors[:, :, member] = found.vectors[:, :, 0]
