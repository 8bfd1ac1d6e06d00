"""The first steps of cumulants and spectra: find the closed class, factorize, and solve for π."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.analysis import in_pieces
from caliberflow.core.network import Network, Observable
from caliberflow.engine.adjoint import PI_SALT, Weights, store_occupancy
from caliberflow.engine.arithmetic.interface import Numbers, spread
from caliberflow.engine.classes import SeveralClassesError
from caliberflow.engine.elimination import Factors, eliminate, stationary
from caliberflow.engine.jit import generic
from caliberflow.engine.passes import as_factors, factorize
from caliberflow.engine.plan import Plan
from caliberflow.engine.precision import UNDERFLOWED
from caliberflow.engine.solver import Part, within
from caliberflow.extensions.dynamics.ladder import LANES, Calculation, Rung, climb
from caliberflow.memory import require_memory


class Given(NamedTuple):
    """What a kernel works from."""

    plan: Plan
    rate: Floats
    weights: Weights
    points: Any
    link_to: Indices  # scratch space, one per state


class Steady:
    """One observable on the states that a network keeps returning to."""

    def __init__(self, network: Network, observable: Observable, what: str) -> None:
        network.require_single(what)
        network.require_own(observable)
        topology = network.topology
        self.what = what
        self.transitions = len(topology)
        self.rate = network.rate
        self.weights = observable.weights
        self.part = Part(np.arange(topology.size), np.arange(len(topology)), topology.solver)
        if not (network.all_present and topology.solver.irreducible):
            try:
                self.part = topology.solver.part(network.rate > 0)
            except SeveralClassesError as several:
                raise in_pieces(network, several) from None
            self.rate = frozen(network.rate[self.part.transitions])
            self.weights = within(self.part, self.weights)
        one_way = self.weights.reverse < 0
        if one_way.any():
            raise network.no_reverse(int(self.part.transitions[one_way.argmax()]))
        self.plan = self.part.solver.plan
        self.size = self.part.solver.size

    def factors(self, rung: Rung) -> Any:
        """Factorize the generator in the number type of a rung."""
        if rung.width:
            floats_per_number = 1 if rung is LANES else 2
            return factorize(self.plan, self.rate, self.weights, floats_per_number)
        plan = rung.given(self.plan)
        numbers = rung.room(2 * len(self.plan.later) + self.size)
        eliminate(plan, self.rate.tolist(), as_factors(plan, numbers), self.size, plan.order.copy())
        return numbers

    def compute(
        self,
        kernels: Mapping[int, Callable[..., float]],
        points: Any,
        results: Mapping[str, int],
        numbers: int,
        cost: Callable[[Any], float],
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Run a kernel with as many digits as each point needs, and return the results and errors.

        `kernels` has one for each width of number, and `numbers` is the scratch space that they
        need.
        """
        # A number with its disturbed copies is four floats, and a result is at most three.
        require_memory(32 * numbers + 24 * len(points) * self.transitions, self.what)

        def run(rung: Rung, chosen: Any, out: Floats, gauges: Floats) -> None:
            """Run the chosen points on one rung. An underflow makes their errors infinite."""
            given = Given(
                self.plan, self.rate, self.weights, chosen, np.zeros(self.size, np.uint32)
            )
            room = self.factors(rung), rung.room(numbers)
            if not kernels[rung.width](rung.given(given), *room, out, gauges) < UNDERFLOWED:
                gauges[..., 1] = np.inf

        return climb(Calculation(run, results, cost, numbers, self.size, self.what), points)

    def spread_out(self, values: Any) -> Any:
        """Add zeros for the transitions that never fire in the steady state."""
        if values.shape[-1] == self.transitions:
            return values
        whole = np.zeros((*values.shape[:-1], self.transitions), values.dtype)
        whole[..., self.part.transitions] = values
        return frozen(whole)


@generic
def occupy(plan: Plan, factors: Factors, pi: Numbers, scratch: Floats) -> float:
    """Solve for π, and return its spread, which tells whether underflow has spoiled it."""
    stationary(plan, factors, pi, PI_SALT)
    return spread(store_occupancy(plan, pi, scratch))
