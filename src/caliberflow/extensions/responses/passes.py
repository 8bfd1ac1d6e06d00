"""Run `sums.find_statistics` over a batch: compiled in disturbed floats, or in MPFR.

Rates come in, and results go out, as [leaf of a jet, row, lane, member].
"""

from typing import Any

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.adjoint import SMALLEST_OCCUPANCY, Weights
from caliberflow.engine.arithmetic.interface import NOISE_PERIOD, Numbers
from caliberflow.engine.arithmetic.lanes import FACTORS
from caliberflow.engine.jit import generic, lean_kernel
from caliberflow.engine.plan import Plan
from caliberflow.engine.precision import UNDERFLOWED, margin_for
from caliberflow.extensions.responses.compiled_jets import (
    WIDTH,
    as_first_jets,
    as_second_jets,
    as_values,
)
from caliberflow.extensions.responses.jets import components, from_components
from caliberflow.extensions.responses.sums import Asked, find_statistics, room_needed
from caliberflow.memory import require_memory


@generic
def gather(given: Floats, member: int, room: Floats) -> None:
    """Copy one member's numbers into the room. The disturbed lane gives three copies."""
    leaves = given.shape[0]
    for leaf in range(leaves):
        for row in range(given.shape[1]):
            place = row * leaves + leaf
            draw = WIDTH * (place & (NOISE_PERIOD - 1))
            room[WIDTH * place] = given[leaf, row, 0, member]
            for copy in range(1, WIDTH):
                room[WIDTH * place + copy] = given[leaf, row, 1, member] * FACTORS[draw + copy]


@generic
def farthest(room: Floats, place: int) -> float:
    """Return the largest difference of a leaf's copies from it, with its sign. NaN is largest."""
    first = WIDTH * place
    largest = 0.0
    for copy in range(1, WIDTH):
        difference = room[first + copy] - room[first]
        if abs(difference) > abs(largest) or difference != difference:
            largest = difference
    return largest


@generic
def scatter(room: Floats, margin: float, out: Floats, member: int) -> None:
    """Copy one member's results out of the room. The farthest copy becomes the disturbed lane."""
    leaves = out.shape[0]
    for leaf in range(leaves):
        for row in range(out.shape[1]):
            place = row * leaves + leaf
            out[leaf, row, 0, member] = room[WIDTH * place]
            out[leaf, row, 1, member] = room[WIDTH * place] + margin * farthest(room, place)


@generic
def has_underflowed(occupancies: Floats, size: int, leaves: int) -> bool:
    for place in range(0, size * leaves, leaves):
        occupancy = occupancies[WIDTH * place] + SMALLEST_OCCUPANCY
        if not abs(farthest(occupancies, place)) < UNDERFLOWED * occupancy:
            return True
    return False


@generic
def run_members(parts: Any, room: Floats, numbers: Numbers) -> None:
    """Find the statistics of each member. `numbers` is a view of the `room`."""
    plan, asked, given, link_to, margin, out = parts
    leaves = given.shape[0]
    results = given.shape[1]  # where those start among the numbers, after the rates
    scratch = results + out.shape[1]
    for member in range(given.shape[3]):
        gather(given, member, room)
        find_statistics(
            plan, asked, numbers[:results], numbers[scratch:], link_to, numbers[results:scratch]
        )
        is_lost = has_underflowed(room[WIDTH * leaves * scratch :], len(plan.order), leaves)
        scatter(room[WIDTH * leaves * results :], np.inf if is_lost else margin, out, member)


@lean_kernel
def values_kernel(parts: Any, room: Floats) -> None:
    run_members(parts, room, as_values(room))


@lean_kernel
def first_jets_kernel(parts: Any, room: Floats) -> None:
    run_members(parts, room, as_first_jets(room))


@lean_kernel
def second_jets_kernel(parts: Any, room: Floats) -> None:
    run_members(parts, room, as_second_jets(room))


KERNELS = {1: values_kernel, 2: first_jets_kernel, 4: second_jets_kernel}  # by the leaves of a jet


def result_rows(plan: Plan, asked: Asked) -> int:
    return len(asked.statistics) * (1 + len(plan.slot) if asked.with_gradients else 1)


def in_floats(plan: Plan, asked: Asked, given: Floats) -> Floats:
    """Run compiled. Deeper jets are too rare to be worth a kernel, and give NaN."""
    leaves, inputs, lanes, members = given.shape
    rows = result_rows(plan, asked)
    if leaves not in KERNELS:
        return np.full((leaves, rows, lanes, members), np.nan)
    numbers = inputs + rows + room_needed(plan, len(asked.weights.entropy))
    require_memory(8 * leaves * (WIDTH * numbers + rows * lanes * members), "this response")
    out = np.empty((leaves, rows, lanes, members))
    link_to: Indices = np.empty(len(plan.order), np.uint32)
    parts = plan, asked, np.ascontiguousarray(given), link_to, margin_for(len(plan.order)), out
    KERNELS[leaves](parts, np.empty(WIDTH * leaves * numbers))
    return out


def in_mpfr(plan: Plan, asked: Asked, given: Any) -> Any:
    """Run in plain Python, at the precision of the present context."""
    import gmpy2

    leaves, inputs, _, members = given.shape
    depth = leaves.bit_length() - 1
    rows = result_rows(plan, asked)
    out = np.empty((leaves, rows, 1, members), object)
    needed = room_needed(plan, len(asked.weights.entropy))
    # Lists are quicker to index, and their integers cannot overflow.
    plan = Plan(*(np.asarray(part).tolist() for part in plan))
    weights = Weights(*(part.tolist() for part in asked.weights))
    asked = Asked(weights, asked.statistics.tolist(), asked.masks.tolist(), asked.with_gradients)
    for member in range(members):
        numbers: Any = [from_components(given[:, row, 0, member]) for row in range(inputs)]
        room = np.full(needed, gmpy2.mpfr(0))
        results = np.empty(rows, object)
        find_statistics(plan, asked, numbers, room, plan.order.copy(), results)
        for row, result in enumerate(results):
            out[:, row, 0, member] = [*map(gmpy2.mpfr, components(result, depth))]
    return out
