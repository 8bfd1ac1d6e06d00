"""Steady-state statistics of observables, right to 1e-9 or else with a warning.

These are Eqs. 8 to 10 of Yang and Dill, arXiv:2602.10957. The engine computes them by the
adjoint method of docs/method.md. This module checks the input, and labels the results and the
errors.
"""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from caliberflow.arrays import Floats, frozen
from caliberflow.core.by_name import Named, network_of, observable_of
from caliberflow.core.network import Network, Observable, weights_of
from caliberflow.display import Displayed, Summary, first_rows, number, plot_of
from caliberflow.engine.adjoint import (
    AMPLITUDE,
    MEAN,
    QUANTITIES,
    VECTORS,
    WITH_AMPLITUDE,
    WITH_SPLIT,
    WITHOUT_AMPLITUDE,
    Results,
)
from caliberflow.engine.classes import SeveralClassesError
from caliberflow.engine.precision import PROMISE, TOLERANCE
from caliberflow.engine.small_means import ZERO_WITHIN
from caliberflow.engine.solver import OneWayError
from caliberflow.engine.threads import serial_blas
from caliberflow.errors import InputError, PrecisionWarning, listing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FIELDS = QUANTITIES[:AMPLITUDE]
PARTS = ("timing", "branching")  # of the variance
Several = Iterable[Observable] | list[str] | list[Observable | str]


@dataclass(frozen=True, eq=False, repr=False)
class Statistics(Displayed):
    """The steady-state statistics of one observable. A batch adds a leading axis to each.

    Attributes:
        network: The one analyzed.
        occupancy: Per state.
        mean, variance, randomness: J, V = lim t Var(x), and V / J, which is NaN if J is zero.
        noise: Per transition. It sums to the variance (the paper's Eq. 10).
        mean_gradient, variance_gradient, randomness_gradient: By the logarithm of each rate.
        timing, branching: The two parts of the variance. They are found when first read.

    >>> import caliberflow as cf
    >>> net = cf.Network(["E", "ES", "ES"], ["ES", "E", "E"], [500, 200, 100])
    >>> turnover = net.observable(jumps=[0, 0, 1])
    >>> cf.analyze(net, turnover).per_state().occupancy.to_dict()
    {'E': 0.375, 'ES': 0.625}
    """

    network: Network
    occupancy: Floats
    mean: Any
    variance: Any
    randomness: Any
    noise: Floats
    mean_gradient: Floats
    variance_gradient: Floats
    randomness_gradient: Floats
    _error: Floats = field(repr=False)
    _observable: Any = field(repr=False, default=None)

    @property
    def timing(self) -> Any:
        """The part of the variance that comes from when each jump happens."""
        return self._parts[0]

    @property
    def branching(self) -> Any:
        """The part that comes from which jump it is. It remains if each stay lasts its mean."""
        return self._parts[1]

    @cached_property
    def _parts(self) -> Floats:
        return analyze_with_split(self.network, [self._observable])[0]._parts

    @property
    def error(self) -> Mapping[str, Any]:
        """The estimated relative error of each quantity; a vector's is of its largest entry."""
        return MappingProxyType(dict(zip(FIELDS, self._error.T, strict=True)))

    @property
    def flux(self) -> Floats:
        """The one-way flux of each transition."""
        return frozen(self.occupancy[..., self.network.topology.source] * self.network.rate)

    def per_state(self) -> "pd.DataFrame":
        """Return the occupancies as a table, labelled by state."""
        return self._table("state", self.network.states, {"occupancy": self.occupancy})

    def per_transition(self) -> "pd.DataFrame":
        """Return the rates, fluxes, noise and gradients as a table, labelled by transition."""
        net = self.network
        copies = net.rate.size // len(net.topology)
        columns = {"from": net.source * copies, "to": net.target * copies, "rate": net.rate}
        columns |= {name: getattr(self, name) for name in ("flux", *FIELDS[4:])}
        return self._table("transition", net.names, columns)

    def _table(self, axis: str, labels: Any, columns: dict[str, Any]) -> "pd.DataFrame":
        """Return some columns as a table whose index is the labels, for each member of a batch."""
        import pandas as pd

        index: pd.Index = pd.Index(labels, name=axis)
        if self.occupancy.ndim == 2:
            members = range(len(self.occupancy))
            index = pd.MultiIndex.from_product([members, index], names=["member", axis])
        flat = {k: v.ravel() if isinstance(v, np.ndarray) else v for k, v in columns.items()}
        return pd.DataFrame(flat, index=index)

    def _summary(self) -> Summary:
        """Return the three statistics, and the transitions with the most noise."""
        if self.occupancy.ndim == 2:
            columns = {name: getattr(self, name) for name in ("mean", "variance", "randomness")}
            return Summary(f"a batch of {len(self.mean):,}", columns, len(self.mean))
        title = (
            f"mean {number(self.mean)}, variance {number(self.variance)}, "
            f"randomness {number(self.randomness)}"
        )
        loudest = np.argsort(-self.noise, kind="stable")[first_rows(len(self.noise))]
        columns = {"transition": [self.network.topology.name(e) for e in loudest.tolist()]}
        columns |= {name: getattr(self, name)[loudest] for name in ("noise", "randomness_gradient")}
        return Summary(title, columns, len(self.noise))

    def plot(self) -> "Figure":
        """Draw the occupancies and each transition's share of the noise, or a batch's curves."""
        return plot_of(self)


@overload
def analyze(network: Network | Named, observable: Observable | str) -> Statistics: ...
@overload
def analyze(network: Network | Named, observable: Several) -> list[Statistics]: ...
def analyze(
    network: Network | Named, observable: Observable | str | Several
) -> Statistics | list[Statistics]:
    """Find an observable's mean, its sources of noise, and every gradient, from one factorization.

    Args:
        network: One network, a batch, or a model.
        observable: One of its observables, or a list of them. A model's may be given by name.

    Returns:
        `Statistics`, or a list of them. Each is within 1e-9, or there is a `PrecisionWarning`.

    The gradient of the mean is Eq. 8 of Yang and Dill, arXiv:2602.10957.

    Raises:
        InputError: If the network has no single steady state, or the observable is another
            network's.
        UndefinedError: For the entropy production of a network with a one-way transition.
        TooLargeError: If the work cannot fit in memory.

    >>> import caliberflow as cf
    >>> net = cf.Network(["E", "ES", "ES"], ["ES", "E", "E"], [500, 200, 100])
    >>> turnover = net.observable(jumps=[0, 0, 1])
    >>> stats = cf.analyze(net, turnover)
    >>> print(f"{stats.mean:g} {stats.randomness:g}", stats.mean_gradient.round())
    62.5 0.84375 [ 23. -16.  55.]
    """
    network = network_of(network)
    if isinstance(observable, Observable | str) or not isinstance(observable, Iterable):
        observable = observable_of(network, observable)
        results, error = solve(network, [observable], WITHOUT_AMPLITUDE)
        return statistics(network, results, error, 0, observable)
    observables = [observable_of(network, each) for each in observable]
    results, error = solve(network, observables, WITHOUT_AMPLITUDE)
    return [statistics(network, results, error, *row) for row in enumerate(observables)]


def analyze_with_split(network: Network, observables: list[Observable]) -> list[Statistics]:
    """Analyze, and find the timing noise and the branching noise in the same pass."""
    results, error = solve(network, observables, WITH_SPLIT)
    sums = frozen(results.vectors[WITH_AMPLITUDE:].sum(axis=-1))  # [part, observable, member]
    members = slice(None) if network.rate.ndim == 2 else 0
    found = []
    for row, observable in enumerate(observables):
        stats = statistics(network, results, error[..., :AMPLITUDE], row, observable)
        vars(stats)["_parts"] = sums[:, row, members]
        found.append(stats)
    return found


def analyze_to(
    tolerance: float, fields: Iterable[str], network: Network, observables: list[Observable]
) -> list[Statistics]:
    """Analyze until the `fields` are within a tolerance, and give no warning.

    This serves results that are built on those fields, and that check their own error.
    """
    wanted = np.array([tolerance if name in fields else np.inf for name in QUANTITIES])
    results, error = solve(network, observables, WITHOUT_AMPLITUDE, wanted)
    return [statistics(network, results, error, *row) for row in enumerate(observables)]


def check_errors(errors: Mapping[str, Any]) -> None:
    """Warn of each result whose estimated error breaks the promise."""
    missed = []
    for name, error in errors.items():
        worst = np.max(error, initial=0)
        if not worst <= TOLERANCE:  # NaN is a miss too
            missed.append(f"{name} ({worst:.1e})")
    if missed:
        message = f"the estimated relative error exceeds {TOLERANCE:g}: {', '.join(missed)}"
        warnings.warn(PrecisionWarning(message), stacklevel=3)


def has_steady_state(network: Network) -> bool:
    """Tell whether one network has a single closed class of states."""
    solver = network.topology.solver
    if network.all_present and solver.irreducible:
        return True
    try:
        solver.part(network.rate > 0)
    except SeveralClassesError:
        return False
    return True


def statistics(
    network: Network,
    results: Results,
    error: Floats,
    row: int,
    observable: Observable | None = None,
) -> Statistics:
    """Pick the results of the observable in some `row`."""
    # The engine treats a lone network as a batch of one, whose axis is dropped here.
    is_batch = network.rate.ndim == 2
    members = slice(None) if is_batch else 0
    scalars = results.scalars[:, row, members]  # in the order of SCALARS
    vectors = results.vectors[:, row, members]  # in the order of VECTORS
    # A frozen class's own __init__ would add a twentieth to the analysis of a small network.
    stats = Statistics.__new__(Statistics)
    vars(stats).update(
        network=network,
        occupancy=results.occupancy[members],
        mean=scalars[0],
        variance=scalars[1],
        randomness=scalars[2],
        noise=vectors[0],
        mean_gradient=vectors[1],
        variance_gradient=vectors[2],
        randomness_gradient=vectors[3],
        _error=error[members, row],
        _observable=observable,
    )
    return stats


def covariance(network: Network | Named, *observables: Any) -> Floats:
    """Find lim t Cov(x_a, x_b), by the paper's Eq. 9.

    Args:
        network: One network, a batch, or a model.
        observables: Given one by one, or as a list. A model's may be given by name.

    Returns:
        The matrix. Each entry is accurate relative to the product of the two standard deviations.

    Raises:
        InputError: As for `analyze`.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> print(cf.covariance(net, net.occupancy("shut"), net.occupancy("open")))
    [[ 0.09375 -0.09375]
     [-0.09375  0.09375]]
    """
    network = network_of(network)
    first = observables[0] if len(observables) == 1 else None
    if isinstance(first, Iterable) and not isinstance(first, str):
        observables = tuple(first)
    results, _ = solve(network, [observable_of(network, x) for x in observables], WITH_AMPLITUDE)
    # The amplitude √p u of each source of noise, as [member, observable, transition].
    amplitude = results.vectors[VECTORS.index("amplitude")].swapaxes(0, 1)
    with serial_blas():
        matrix = amplitude @ amplitude.swapaxes(1, 2)
    return frozen(matrix if network.rate.ndim == 2 else matrix[0])


def solve(
    network: Network, observables: list[Observable], vectors: int, wanted: Floats = PROMISE
) -> tuple[Results, Floats]:
    """Run the engine, and turn its exceptions into errors that name states and transitions.

    A miss of the promised tolerance gets a warning. A caller that has `wanted` other tolerances
    must judge the errors itself.
    """
    if not observables:
        raise InputError("there is no observable to analyze")
    for observable in observables:
        network.require_own(observable)
    topology = network.topology
    # A lone observable keeps its weights, as a sweep or a search analyzes it again and again.
    weights = observables[0].weights if len(observables) == 1 else weights_of(observables)
    rates = network.rate.reshape(-1, len(topology))
    try:
        results, error, good = topology.solver.solve(
            rates, weights, vectors, network.all_present, wanted
        )
    except OneWayError as one_way:
        raise network.no_reverse(one_way.args[0]) from None
    except SeveralClassesError as several:
        raise in_pieces(network, several) from None
    caller_judges = wanted is not PROMISE
    if not good:
        is_zero = error[:, :, MEAN] == ZERO_WITHIN
        if is_zero.any() and not caller_judges:
            warnings.warn(unproved_zero(results.scalars[0][is_zero.T].max()), stacklevel=3)
        results.scalars[0][is_zero.T] = 0
        others = np.where(is_zero[:, :, None] & (error == ZERO_WITHIN), 0, error)
        if not caller_judges and not (others <= TOLERANCE).all():
            warnings.warn(imprecise(network, others), stacklevel=3)
    for array in (*results, error):
        frozen(array)
    return results, error


def in_pieces(network: Network, several: SeveralClassesError) -> InputError:
    """Return the error for a network with several closed classes, which names their states."""
    labels = network.topology.labels
    classes = [f"{{{listing((labels[i] for i in states), 6)}}}" for states in several.classes]
    which = f"member {several.member} of the batch" if network.rate.ndim == 2 else "the network"
    fault = (
        f"is in pieces: it has {several.count} closed classes of states, so no single steady "
        f"state. No transition leaves {' or '.join(classes)}"
    )
    error = InputError(f"{which} {fault}")
    error.member = several.member
    error.about_member = fault
    return error


def unproved_zero(bound: float) -> PrecisionWarning:
    return PrecisionWarning(
        f"the mean is zero to within {bound:.1e}, and is given as zero. A proof that it is exactly "
        "so would take too long"
    )


def imprecise(network: Network, error: Floats) -> PrecisionWarning:
    """Return the warning that names each quantity which missed the tolerance."""
    worst = zip(QUANTITIES, error.max(axis=(0, 1)), strict=False)
    missed = ", ".join(f"{name} ({size:.1e})" for name, size in worst if not size <= TOLERANCE)
    members = np.flatnonzero(~(error.max(axis=(1, 2)) <= TOLERANCE))
    where = f" in members {listing(members, 5)} of the batch" if network.rate.ndim == 2 else ""
    cause = "More digits would take too long here"
    if np.isinf(error).all(axis=(1, 2)).any():
        cause = "No digit can be trusted: the network is too large for how stiff it is"
    return PrecisionWarning(
        f"the estimated relative error exceeds {TOLERANCE:g}{where}: "
        f"{missed.replace('amplitude', 'covariance')}. {cause}"
    )
