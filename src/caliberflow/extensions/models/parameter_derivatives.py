"""Derivatives of a statistic by a model's parameters.

Each is a sum over the rates that the parameter moves, and those terms can cancel: a barrier
speeds a fast step up in both directions, and hardly changes anything. Then more digits are used.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze, check_errors
from caliberflow.core.models.duals import as_typed, in_mpfr
from caliberflow.core.models.formula_precision import run
from caliberflow.core.network import Network, Observable
from caliberflow.engine.adjoint import SCALARS
from caliberflow.engine.precision import TOLERANCE

MOST_STATES = 60  # for which the derivatives are worth a dense solve in MPFR
BITS = 1500  # a step of a third of them leaves a difference that is exact in floats
TINY = 1e-60  # of the slowest rate, which changes no digit of any result


def with_tiny_rates(network: Network, is_moving: Any) -> Network:
    """Give a tiny rate to each marked transition that is absent. With none, return the network.

    The gradient by ln k is zero at k = 0, so it cannot say what a small rate would do. At a rate
    too small to change any result, it gives the derivative by k.
    """
    is_absent = is_moving & (network.rate == 0)
    if not is_absent.any():
        return network
    tiny = TINY * network.rate[network.rate > 0].min(initial=1.0)
    return network.with_rates(np.where(is_absent, tiny, network.rate))


class MovingNetwork:
    """A network, and how its rates move with some parameters.

    Attributes:
        network: The one that gives values.
        sloped: The one that gives derivatives, in which no moving rate is zero.
        moves: ∂k/∂θ as [member, transition, parameter], without the first axis for one network.
    """

    def __init__(self, network: Network, moves: Floats) -> None:
        self.network = network
        self.moves = moves
        self.sloped = with_tiny_rates(network, moves.any(axis=-1))

    @classmethod
    def of(cls, model: Any, points: Mapping[str, Any], by: Sequence[str]) -> "MovingNetwork":
        """Return a model's network at some points, which moves with the parameters `by`."""
        rates = model.evaluate(points, by)
        network = model.network_of(rates, points)
        moves = np.zeros((*network.rate.shape, len(by)))
        for e, rate in enumerate(rates):
            for name, slope in rate.slopes.items():
                moves[..., e, by.index(name)] = slope
        return cls(network, moves)

    @property
    def has_absent(self) -> bool:
        return self.sloped is not self.network

    @cached_property
    def log_moves(self) -> Floats:
        """∂ ln k/∂θ, by which a gradient of the sloped network becomes one by the parameters."""
        with np.errstate(all="ignore"):
            return np.where(self.moves == 0, 0, self.moves / self.sloped.rate[..., None])


def parameter_slopes(model: Any, observable: Observable) -> dict[str, dict[str, float]]:
    """Return the derivative of each of the three statistics by each of the model's parameters."""
    names = list(model.parameters)
    stats: Statistics = model.analyze(observable)
    values, errors = np.full((2, len(names), len(SCALARS)), np.nan)
    for n, slope in enumerate(model.jacobian(names).T):
        moving = MovingNetwork(stats.network, slope[:, None])
        if moving.has_absent and observable.entropy:
            continue
        at = analyze(moving.sloped, observable) if moving.has_absent else stats
        is_moved = slope != 0
        with np.errstate(all="ignore"):
            for q, name in enumerate(SCALARS):
                terms = getattr(at, f"{name}_gradient")[is_moved] * moving.log_moves[is_moved, 0]
                values[n, q] = terms.sum()
                errors[n, q] = abs(terms).sum() * at.error[f"{name}_gradient"]
        is_doubtful = (errors[n] > TOLERANCE * abs(values[n])).any()
        if is_doubtful and model.topology.size <= MOST_STATES and not moving.has_absent:
            exact = exact_slopes(model, stats.network, observable, names[n])
            is_known = np.isfinite(exact)
            values[n, is_known] = exact[is_known]
            errors[n, is_known] = 0
    if stats.mean == 0:
        values[:, SCALARS.index("randomness")] = np.nan

    # As for any vector, errors count against the largest entry, here by ln(parameter).
    sizes = np.abs([model.parameters[name] or 1 for name in names])[:, None]
    for name, value, error in zip(SCALARS, (values * sizes).T, (errors * sizes).T, strict=True):
        known = np.isfinite(value)
        if error[known].any():
            relative = error[known].max() / max(abs(value[known]).max(), error[known].max())
            check_errors({f"the {name}'s derivatives by the parameters": relative})
    return {
        name: dict(zip(SCALARS, row, strict=True))
        for name, row in zip(names, values.tolist(), strict=True)
    }


def exact_slopes(model: Any, network: Network, observable: Observable, name: str) -> Any:
    """Return the three derivatives by one parameter, as central differences in MPFR.

    The parameters are taken as the decimals that were typed.
    """
    import gmpy2

    from caliberflow.core.methods.oracle import moments, precise

    def scalars(step: Any) -> Any:
        """Return the mean, the variance and the randomness, with the parameter moved by a step."""
        given = {key: as_typed(value) for key, value in model.parameters.items()}
        given[name] += step
        formulas = [transition.rate for transition in model.transitions]
        found = run(formulas, model.derived, given, (), in_mpfr())
        rate = np.array([each.value for each in found])
        jumps = precise(observable.jumps)
        if observable.entropy:
            ratios = rate / rate[network.topology.reverse]
            jumps = np.array([gmpy2.log(x) if k else k for x, k in zip(ratios, rate, strict=True)])
        _, mean, variance = moments(network, rate, jumps, precise(observable.dwell))
        return np.array([mean, variance, variance / mean])

    with gmpy2.context(precision=BITS), np.errstate(all="ignore"):
        step = gmpy2.exp2(-BITS // 3) * (abs(model.parameters[name]) or 1)
        above = scalars(step)
        below = scalars(-step)
        # What is left of an exact zero is of the third order in the step.
        is_zero = abs(above - below) <= abs(above) * gmpy2.exp2(-BITS * 5 // 6)
        return np.where(is_zero, 0, (above - below) / (2 * step)).astype(float)
