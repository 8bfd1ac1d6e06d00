"""The speed of responses and roots, and of a design at many conditions."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Statistic
from caliberflow.core.models.transitions import Transition
from caliberflow.core.network import Network
from caliberflow.extensions.benchmarks.engine import in_jax
from caliberflow.extensions.benchmarks.race import Measurement, Row, Work, race
from caliberflow.extensions.designing.search import design
from caliberflow.extensions.responses.designed import DesignedRates
from caliberflow.extensions.responses.evaluation import Evaluator
from caliberflow.extensions.responses.jets import from_components
from caliberflow.extensions.responses.numbers import DisturbedFloats
from caliberflow.extensions.responses.questions import Questions
from caliberflow.extensions.responses.rates import BY_K
from caliberflow.extensions.responses.statistics import sums_of
from caliberflow.paper.kinesin.table import chain_of
from caliberflow.paper.scaling.table import last_current, timed

SLOPE_PROMISE = 1e-7
POINTS = 5000
CONDITIONS = 20


def under_load(chain: Network, substeps: int) -> Model:
    """Return a model of how a load, in kT per step, scales each rate of a Θ chain."""
    others = [Formula.of(1.0)] * (len(chain.rate) - 2 * substeps)
    substep = [Formula.parse(f"exp({share / substeps!r} * load)") for share in (-0.3, 0.7)]
    rows = zip(chain.source, chain.target, others + substep * substeps, strict=True)
    transitions = [Transition(str(a), str(b), rate) for a, b, rate in rows]
    observables = {"steps": last_current(chain)}
    return Model("the chain", transitions, chain.topology, {"load": 0.0}, observables=observables)


def from_rates(model: Model) -> Work:
    """Return the gradient of the randomness's response by ln k, with its error checked.

    Like `analyze` and JAX, this is handed the rates, and how the load moves their logarithms.
    """
    sums = sums_of(model, Statistic("randomness", "steps"))
    questions = Questions(model.topology, sums)
    numbers = DisturbedFloats()
    along = model.jacobian(["load"])[:, 0]
    per_rate = np.array([np.ones_like(along), along])[..., None, None].repeat(2, axis=2)

    def work(rate: Floats) -> Floats:
        table = per_rate * rate[:, None, None]
        variance, mean = questions.answers(numbers, table, with_gradients=True).values()
        by_rate = numbers.arithmetic.apply("/", [variance, mean]).slopes[BY_K]
        found, disturbed = (by_rate * from_components(table)).slope[..., 0].T
        assert abs(found - disturbed).max() < SLOPE_PROMISE * abs(found).max()
        return np.asarray(found)

    return work


def as_a_formula(model: Model) -> Work:
    """Return the same as a design finds it, from the formulas of the goal and of the rates."""
    evaluator = Evaluator(model, [Formula.parse("response(randomness(steps), load)")])
    ones = np.ones(len(model.topology))

    def work(rate: Floats) -> Floats:
        return evaluator({}, designed=DesignedRates(ones, rate, ones > 0)).by_rates[0, 0] * rate

    return work


def forward_over_reverse(model: Model, chain: Network) -> Work:
    """Return the same by compiled JAX: the derivative of the gradient along the load."""
    jax, randomness = in_jax(chain, model.observable("steps"))
    along = model.jacobian(["load"])[:, 0]  # ∂ ln k/∂ load

    def by_logarithms(rate: Any) -> Any:
        return jax.grad(randomness, has_aux=True)(rate)[0] * rate

    def product(rate: Any) -> Any:
        return jax.jvp(by_logarithms, (rate,), (rate * along,))[1]

    compiled = jax.jit(product).lower(chain.rate).compile()
    compiled(chain.rate)
    return lambda rate: np.asarray(compiled(rate))


def on_chain(motor: Model, substeps: int, ours: Callable[[Model], Work], peer: str) -> Row:
    """Time a response with its gradient against "JAX", or against one `analyze`."""
    chain = chain_of(motor, substeps, 0, 0.01)
    model = under_load(chain, substeps)
    steps = model.observable("steps")
    theirs: Work = lambda rate: analyze(chain.with_rates(rate), steps)  # noqa: E731
    if peer == "JAX":
        theirs = forward_over_reverse(model, chain)
    return race(chain.rate, ours(model), theirs, 20, calls=50)


def over_points(motor: Model, formula: str) -> Row:
    """Time a formula at many concentrations of ATP against `analyze` at those."""
    return race(
        np.geomspace(1, 5000, POINTS),
        lambda atp: motor.table([formula], {"atp": atp}),
        lambda atp: motor.analyze("steps", {"atp": atp}),
        rounds=15,
    )


def seconds_per_step(motor: Model, conditions: int) -> float:
    """Time the quietest motor that keeps its velocity at so many concentrations of ATP."""
    table = motor.table(["velocity"], {"atp": np.geomspace(2000, 10, conditions)})
    kept = [f"at(velocity, atp={atp!r}) >= {speed!r}" for atp, speed in table.to_numpy().tolist()]
    if conditions == 1:  # which is the model's own, so this design takes the quickest path
        kept = [f"velocity >= {table.velocity.item()!r}"]
    goal: dict[str, Any] = {"minimize": "randomness", "hold": "affinities", "subject_to": kept}
    seconds, found = timed(lambda: design(motor, **goal, progress=False))
    return seconds / found.evaluations if found.converged else np.inf


def measurements(motor: Model) -> Iterator[Measurement]:
    """Yield the time of responses, of the stall force, and of a step of a design."""
    beside_step = motor.topology.size - 1
    for size, substeps, peer, measure, target in (
        ("100 substeps", 100, "analyze", "times its time", 5),
        ("10,000 substeps", 10_000, "analyze", "times its time", 5),
        ("100 states", 100 - beside_step, "JAX", "times faster", 2),
        ("1,000 states", 1000 - beside_step, "JAX", "times faster", 20),
    ):
        for way, ours in (("from rates", from_rates), ("as a formula", as_a_formula)):
            case = f"response with its gradient, {way}, {size}"
            yield case, peer, measure, target, on_chain(motor, substeps, ours, peer)
    for case, formula, target in (
        ("response of the randomness", "response(randomness(steps), load)", 3),
        ("stall force", "root(velocity, load, 0, 30)", 40),
    ):
        row = over_points(motor, formula)
        yield f"{case}, {POINTS:,} points", "analyze", "times its time", target, row
    pairs = [[seconds_per_step(motor, count) for count in (CONDITIONS, 1)] for _ in range(5)]
    row = dict(zip(("seconds", "peer_seconds"), np.median(pairs, axis=0), strict=True))
    case = f"a step of a design at {CONDITIONS} conditions"
    yield case, "one condition", "times as long", 5, row
