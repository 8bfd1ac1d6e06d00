"""The mean and the variance of an observable's total over a finite time, with error control.

`propagation.py` does the arithmetic. This module chooses between its two ways, and gives each time
the digits that it needs:

- Stepping moves one row through time. Its cost grows with the longest time.
- Doubling squares the matrix of one short step. Its cost grows only with the logarithm of that
  time, but with the cube of the number of states.
"""

import numpy as np

from caliberflow.arrays import Floats, frozen
from caliberflow.core.network import Network, Observable
from caliberflow.engine.solver import Part, within
from caliberflow.errors import TooLargeError
from caliberflow.extensions.dynamics.ladder import Calculation, Rung, climb
from caliberflow.extensions.dynamics.propagation import KERNELS, Propagation
from caliberflow.extensions.dynamics.scales import escape_rates
from caliberflow.memory import fits, require_memory

# The jumps of the fastest state within one step, and the terms that its series then takes. A step
# that is doubled is short, to keep its matrix cheap. One that is repeated is long, to need few.
SHORT_STEP = 0.5
SHORT_TERMS = 25
LONG_STEP = 32
LONG_TERMS = 120
MOST_WORK = 1e13  # multiplications, which would take hours
WORK_PER_ENTRY = 10  # multiplications of a term, for each transition and each state
WORK_PER_PRODUCT = 6  # multiplications for each entry of a matrix, as there are three moments
BYTES_PER_NUMBER = 32  # a float with its three disturbed copies
ABOVE_FASTEST = 1 + 1e-9  # keeps Λ less an escape rate positive, whatever the rounding
GUARD_BITS = 16  # by which a series is summed past the precision of its numbers
RESULTS = ("occupancy", "variance", "mean")  # in the order in which the kernels store them
MEAN = RESULTS.index("mean")


class Schedule:
    """How a network is followed to some ascending times, and what that takes."""

    def __init__(self, network: Network, times: Floats) -> None:
        self.size = network.topology.size
        self.transitions = int(np.count_nonzero(network.rate))
        self.fastest = float(escape_rates(network).max() * ABOVE_FASTEST) or 1.0
        jumps = float(times[-1]) * self.fastest
        self.what = f"following {self.size:,} states for {jumps:.2g} of their fastest jumps"

        row = 3 * self.size + 1  # three moments of each state, and the mean
        in_matrices = (len(times) + 2 * self.size) * row
        stepping = self.stepping_cost(times)
        is_affordable = fits(BYTES_PER_NUMBER * in_matrices) or stepping > MOST_WORK
        self.doubles = bool(self.doubling_cost(times) < stepping and is_affordable)
        self.numbers = self.size + 3 * row + self.transitions
        self.numbers += in_matrices if self.doubles else row

    @property
    def step(self) -> float:
        """A power of two, so that each time splits into steps without rounding."""
        jumps = SHORT_STEP if self.doubles else LONG_STEP
        return float(2.0 ** np.floor(np.log2(jumps / self.fastest)))

    @property
    def term_cost(self) -> float:
        return WORK_PER_ENTRY * (self.transitions + self.size)

    def stepping_cost(self, times: Floats) -> float:
        # Rounding a step down to a power of two can double their number.
        steps = 2 * float(times[-1]) * self.fastest / LONG_STEP + len(times)
        return steps * LONG_TERMS * self.term_cost

    def doubling_cost(self, times: Floats) -> float:
        doublings = float(np.log2(2 * float(times[-1]) * self.fastest / SHORT_STEP + 1))
        per_row = SHORT_TERMS * self.term_cost + WORK_PER_PRODUCT * doublings * self.size**2
        return (self.size + len(times)) * per_row

    def cost(self, times: Floats) -> float:
        return self.doubling_cost(times) if self.doubles else self.stepping_cost(times)


def evolve(
    network: Network,
    observable: Observable,
    time: Floats,
    start: Floats,
    wanted: tuple[str, ...] = RESULTS,
    judge_mean: bool = True,
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Follow a start to each time.

    Args:
        network, observable: One network, and what is counted.
        time: In any order and shape.
        start: A weight for each state.
        wanted: The first one, two or three of `RESULTS`. Only these get more digits.
        judge_mean: False if the mean may be zero, which no number of digits would confirm.

    Returns:
        The wanted results by name, and their relative errors.

    Raises:
        TooLargeError: If that would take hours, or does not fit in memory.
    """
    network.jump_weights(observable)  # entropy production needs every reverse
    times, place = np.unique(time, return_inverse=True)
    schedule = Schedule(network, times)
    topology = network.topology
    size = topology.size
    in_results = 2 * np.dtype(float).itemsize * time.size * size  # and in one copy of them
    require_memory(BYTES_PER_NUMBER * schedule.numbers + in_results, schedule.what)
    if not schedule.cost(times) <= MOST_WORK:
        raise TooLargeError(f"{schedule.what} would take hours; ask for shorter times")

    present = np.flatnonzero(network.rate)
    task = Propagation(
        source=topology.source[present],
        target=topology.target[present],
        rate=network.rate[present],
        weights=within(Part(np.arange(size), present, topology.solver), observable.weights),
        start=frozen(start.copy()),
        time=times,
        fastest=schedule.fastest,
        step=schedule.step,
        doubling=schedule.doubles,
        bits=0,
    )

    def run(rung: Rung, chosen: Floats, out: Floats, gauges: Floats) -> None:
        """Run some times on one rung, and hide the results that are not to be judged."""
        own = task._replace(time=chosen, bits=rung.bits + GUARD_BITS)
        KERNELS[rung.width](rung.given(own), rung.room(schedule.numbers), out, gauges)
        # A result that is zero, with no spread, asks for no more digits.
        out[:, size + len(wanted) - 1 :] = 0
        gauges[:, len(wanted) :] = 0
        if not judge_mean:
            gauges[:, MEAN] = 0
        if not judge_mean and not rung.width:  # MPFR is judged by how far its results move
            out[:, -1] = 0

    lengths = {"occupancy": size, "variance": 1, "mean": 1}
    work = Calculation(run, lengths, schedule.cost, schedule.numbers, size, schedule.what)
    found, error = climb(work, times)
    found["variance"] = found["variance"][:, 0]
    found["mean"] = found["mean"][:, 0]
    place = place.reshape(time.shape)
    results = {name: frozen(np.asarray(found[name][place])) for name in wanted}
    return results, {name: error[name][place] for name in wanted}
