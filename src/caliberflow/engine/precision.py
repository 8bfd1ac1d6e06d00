"""Error control: give each member of a batch as many digits as it needs, and no more.

1. Floats, with disturbed copies that estimate the error.
2. For a large network whose root is a rare state, floats again from a better root.
3. Double-double, whose error is the first estimate scaled down. Where factors are dear, those
   in floats are first tried for corrections.
4. Residues, which find the results that are exactly zero.
5. MPFR, with the precision doubled until two runs agree.

Steps 3 to 5 are skipped where they would take too long. The estimate then stays large.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine import passes
from caliberflow.engine.adjoint import (
    D_RANDOMNESS,
    MEAN,
    NOISE,
    OCCUPANCY,
    QUANTITIES,
    RANDOMNESS,
    VARIANCE,
    Results,
)
from caliberflow.engine.arithmetic.lanes import DUST
from caliberflow.engine.elimination import Factors
from caliberflow.engine.jit import AVOIDS_COMPILING, COMPILES, lean_kernel
from caliberflow.engine.passes import Task
from caliberflow.engine.plan import BYTES_PER_LINK, Plan
from caliberflow.engine.refinement import Substitution, refine
from caliberflow.engine.threads import (
    in_parallel,
    interruptibly,
    progress,
    serial_blas,
    thread_count,
)
from caliberflow.memory import fits

TOLERANCE = 1e-9  # the relative error that the manual promises
PROMISE = np.full(len(QUANTITIES), TOLERANCE)  # a caller may ask for more or less of each quantity
ROUNDING = 2.0**-53  # the relative error of one operation in floats
# Double-double rounds 2^-55 times as much as the lanes are disturbed. The rest is margin.
PAIR_SCALE = 2.0**-48
CHUNK = 8192  # members whose scratch space stays in the cache
# Multiplications that one run may take: a few minutes compiled, and half a minute in MPFR.
COMPILED_BUDGET = 1e11
MPFR_BUDGET = 1e8
ALWAYS_RIGHT = 200  # states, up to which an answer is worth any wait
ONLY_MEMBER = np.arange(1)
FIRST_BITS = 192  # of MPFR, well beyond the 106 of double-double
MOST_BITS = 2**17  # nearly 40,000 digits
LARGE = 1e6  # multiplications, from which a member runs alone and may get a better root
LONG = 5e8  # multiplications, from which a kernel would keep Ctrl-C waiting
NARROW = 1e-2  # the largest error in floats that corrections can be trusted to remove
# Multiplications × states that exact fractions do sooner than the compiler would start.
EXACT_BUDGET = 2e6
LOG_BITS = 2400  # for a logarithm among those fractions, which is more than the range of floats
UNDERFLOWED = 1e-3  # a spread of the occupancies that only underflow explains
LIKELIER = 20  # ln of the factor by which a state must outweigh the root to replace it
CONFIRMED = 1e-6  # a change this small is gone at twice the digits


@lean_kernel
def judge(
    sizes: Floats,
    spreads: Floats,
    scale: float,
    floor: float,
    members: Indices,
    error: Floats,
    failed: Indices,
    wanted: Floats = PROMISE,
) -> int:
    """Store relative errors, list the places in `members` that miss, and count them."""
    count = 0
    for n in range(len(members)):
        passed = True
        for row in range(error.shape[1]):
            out = error[members[n], row]
            size = sizes[n, row]
            spread = spreads[n, row]
            # Once underflow has spoiled an occupancy, the spreads say nothing.
            sound = spread[OCCUPANCY, 1] < UNDERFLOWED
            for q in range(len(out)):
                relative = (spread[q, 1] + DUST) * scale / size[q, 0]
                if q == RANDOMNESS:  # which is divided by the mean
                    relative += out[MEAN]
                elif q == D_RANDOMNESS:  # which is divided by its square
                    relative += 2 * out[MEAN]
                known = sound and size[q, 0] < np.inf and relative < np.inf
                out[q] = relative + floor if known else np.inf
                passed &= out[q] <= wanted[q]
        failed[count] = n
        count += not passed
    return count


def missing(
    sizes: Floats,
    spreads: Floats,
    scale: float,
    floor: float,
    members: Indices,
    error: Floats,
    wanted: Floats = PROMISE,
) -> Indices:
    """Store the relative errors, and return the places in `members` that miss what is wanted."""
    failed = np.empty(len(members), np.int64)
    return failed[: judge(sizes, spreads, scale, floor, members, error, failed, wanted)]


@lean_kernel
def likeliest_state(plan: Plan, factors: Factors, height: Floats) -> int:
    """Return a state of nearly the largest occupancy, or -1 if the root will do.

    It works in logarithms and keeps only the largest inflow, so nothing overflows.
    """
    root = best = len(height) - 1
    for k in range(root):
        if not factors.sojourn[k] < np.inf:
            return int(plan.order[k])
    height[root] = 0.0
    for k in range(root - 1, -1, -1):
        inflow = -np.inf
        for q in range(plan.start[k], plan.start[k + 1]):
            inflow = max(inflow, height[plan.later[q]] + np.log(factors.link[2 * q + 1]))
        height[k] = inflow + np.log(factors.sojourn[k])
        best = k if height[k] > height[best] else best
    return int(plan.order[best]) if height[best] > LIKELIER else -1


def margin_for(size: int) -> float:
    """Return the factor by which an error estimate is enlarged, for `size` states.

    The factors themselves are not disturbed, and their errors add up along long paths.
    """
    return max(1.0, size**0.5 / 32)


def operations(task: Task) -> float:
    """Estimate the multiplications of one run on one member, by link, transition and state."""
    plan = task.plan
    per_row = 20 * len(plan.later) + 40 * len(plan.slot) + 40 * len(plan.order)
    return plan.work + len(task.weights.entropy) * per_row


def compute(
    task: Task, error: Floats, rooted_at: Callable[[int], Plan], wanted: Floats = PROMISE
) -> bool:
    """Fill in the results and error[member, observable, quantity]; tell whether all are good."""
    count = len(task.rates)
    cost = operations(task)
    exact_cost = cost * (4 + len(task.plan.order))  # fractions grow with every state
    if not COMPILES or (AVOIDS_COMPILING.get() and count * exact_cost < EXACT_BUDGET):
        for member in range(count):
            if exact_cost < EXACT_BUDGET:
                passes.store(task, member, passes.in_mpfr(task, member, LOG_BITS, exact=True))
                error[member] = ROUNDING
            else:
                # With no compiled way to fall back on, any wait is worth it.
                add_digits(task, member, False, error[member], min(cost, MPFR_BUDGET / 10))
        return bool((error <= wanted[: error.shape[2]]).all())
    if count <= CHUNK and count * cost < LARGE * 10:
        members = ONLY_MEMBER if count == 1 else np.arange(count)
        if count == 1 or cost < LARGE:
            return climb(task, members, error, rooted_at, wanted=wanted, cost=cost)
    step = int(np.clip(LARGE * 10 // cost, 1, CHUNK)) if cost < LARGE else 1

    def chunk(first: int) -> bool:
        members = np.arange(first, min(first + step, count))
        good = climb(task, members, error, rooted_at, wanted=wanted)
        done(len(members))
        return good

    firsts = range(0, count, step)
    room = BYTES_PER_LINK * len(task.plan.later)
    with progress("eliminating", count if count > 1 else None) as done, serial_blas():
        together = cost < LONG and fits(2 * thread_count() * room)
        return all(in_parallel(chunk, firsts) if together else [*map(chunk, firsts)])


def patiently(
    run: Callable[[Task, Indices], Any], task: Task, members: Indices, cost: float
) -> Any:
    """Run a pass, on a thread of its own if it is long, so that Ctrl-C is heard."""
    return interruptibly(run, task, members) if cost > LONG else run(task, members)


def climb(
    task: Task,
    members: Indices,
    error: Floats,
    rooted_at: Callable[[int], Plan],
    new_roots: int = 3,
    wanted: Floats = PROMISE,
    cost: float = 0,
) -> bool:
    """Take some members through the five steps above, and tell whether all are good.

    `new_roots` is how often step 2 may yet be taken.
    """
    size = len(task.plan.order)
    margin = margin_for(size)
    cost = cost or operations(task)
    room = patiently(passes.in_floats, task, members, cost)
    spreads = room.gauges
    failed = missing(spreads, spreads, margin, (8 + size) * ROUNDING, members, error, wanted)
    if not len(failed):
        return True

    if cost >= LARGE and new_roots and not error[members].max() < 1:
        state = likeliest_state(
            task.plan, passes.as_factors(task.plan, room.factors), room.work[:size]
        )
        if state >= 0:
            del room
            task = task._replace(plan=rooted_at(state))
            return climb(task, members, error, rooted_at, new_roots - 1, wanted)
    # After a narrow miss the float factors can correct it, which pays if they were the main cost.
    if cost >= LARGE and task.plan.work > cost / 2 and error[members].max() < NARROW:
        solver = Substitution(task.plan, passes.as_factors(task.plan, room.factors))
        if refine(task, members[0], solver, error[members[0]], wanted[: error.shape[2]]):
            return True
        del solver
    del room
    if cost > COMPILED_BUDGET or not fits(BYTES_PER_LINK * len(task.plan.later)):
        return False

    members = members[failed]
    spreads = spreads[failed]
    sizes = patiently(passes.in_pairs, task, members, cost)
    members = members[
        missing(sizes, spreads, margin * PAIR_SCALE, 8 * ROUNDING, members, error, wanted)
    ]
    if not len(members):
        return True

    settled = exact_zeros(task, members, error.shape[2])
    error[members] = np.where(settled, 0.0, error[members])
    for member, known in zip(members, settled, strict=True):
        if (error[member] > wanted[: error.shape[2]]).any():
            add_digits(task, member, known, error[member], cost)
    store_zeros(task.results, members, settled)
    return bool((error[members] <= wanted[: error.shape[2]]).all())


def exact_zeros(task: Task, members: Indices, quantities: int) -> Any:
    """Mark [member, observable, quantity] that is exactly zero, or undefined as the mean is."""
    zero = patiently(passes.in_residues, task, members, operations(task))[:, :, :quantities, 0] == 0
    zero[zero[:, :, MEAN] & task.weights.entropy] = True  # at detailed balance, everything is
    zero[zero[:, :, VARIANCE], NOISE] = True
    zero[:, :, [RANDOMNESS, D_RANDOMNESS]] |= zero[:, :, [MEAN]]
    zero[:, :, OCCUPANCY] = False
    return zero


def store_zeros(results: Results, members: Indices, settled: Any) -> None:
    """Write an exact zero for each `settled` result, and NaN for the randomness of a zero mean."""
    for quantity, values in enumerate([*results.scalars, *results.vectors], start=1):
        place, row = np.nonzero(settled[:, :, quantity])
        values[row, members[place]] = 0.0
        if quantity in (RANDOMNESS, D_RANDOMNESS):
            place, row = np.nonzero(settled[:, :, MEAN])
            values[row, members[place]] = np.nan


def affordable(bits: int, cost: float, size: int) -> bool:
    """Tell whether `cost` multiplications in MPFR are worth the wait, for `size` states."""
    slowdown = 1 + (bits / 1500) ** 1.6  # measured; below 1,500 bits the time is Python's own
    budget = MPFR_BUDGET
    if size <= ALWAYS_RIGHT:  # where we promise a result without a warning, it is worth a long wait
        budget *= 100
    return bits <= MOST_BITS and cost * slowdown <= budget


def add_digits(task: Task, member: int, settled: Any, error: Floats, cost: float) -> None:
    """Double the precision until a run confirms the one before it, or the budget is spent."""
    size = len(task.plan.order)

    bits = FIRST_BITS
    if not affordable(2 * bits, cost, size):
        return
    fine = passes.in_mpfr(task, member, bits)
    change = np.full(error.shape, np.inf)
    while change.max() > CONFIRMED and affordable(2 * bits, cost, size):
        bits *= 2
        coarse = fine
        fine = passes.in_mpfr(task, member, bits)
        change = np.where(settled, 0.0, relative_change(coarse, fine))
    # What is left of an error that small, at twice the digits, is the rounding to a float.
    error[:] = np.where(change > CONFIRMED, change, np.where(settled, 0.0, 2 * ROUNDING))
    passes.store(task, member, fine)


def relative_change(coarse: Results, fine: Results) -> Floats:
    """Compare two MPFR runs: [observable, quantity]. Occupancies are always right in MPFR."""
    change = np.zeros((fine.scalars.shape[1], 1 + len(fine.scalars) + len(fine.vectors)))
    pairs = zip([*coarse.scalars, *coarse.vectors], [*fine.scalars, *fine.vectors], strict=True)
    with np.errstate(all="ignore"):
        for quantity, (before, after) in enumerate(pairs, start=1):
            for row, (a, b) in enumerate(zip(before, after, strict=True)):
                if b.size:
                    change[row, quantity] = np.abs(a - b).max() / np.abs(b).max()
    return np.where(np.isnan(change), np.inf, change)
