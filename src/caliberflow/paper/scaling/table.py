"""Time each method on one network, and fit how the time grows with its size."""

import logging
import time
import tracemalloc
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze
from caliberflow.core.families import all_to_all, random_network
from caliberflow.core.methods import koza, rim
from caliberflow.core.methods.oracle import exact_statistics
from caliberflow.core.network import Network, Observable

log = logging.getLogger(__name__)
Result = TypeVar("Result")
MOST_REPEATS = 200  # after which the median of a timing no longer moves
LONG = 2.0  # seconds; an inversion that takes longer is not repeated
FEWEST_RATES = 2  # in a sample
# A series is all overhead if it stays below this many seconds, and grows by less than this factor.
OVERHEAD = 5e-3
FLAT = 20
LEAST_GROWTH = 1.5  # from the smallest size to the largest. Noise alone can make less
FINE_TICK = 1e-5  # seconds, as long as the quickest stage that is timed
PAPER_EXPONENTS = {
    "theta_chain": {"koza_dense": 3.1, "rim": 1.6},
    "all_to_all": {"koza_dense": 3.4, "rim": 4.0, "rim inversion": 4.8, "rim assembly": 3.6},
}


def blas_threads() -> int:
    return max((pool["num_threads"] for pool in threadpool_info()), default=1)


def last_current(network: Network) -> Observable:
    """Return the current of the last link, which on a Θ chain is the last substep."""
    topology = network.topology
    return network.current(int(topology.source[-2]), int(topology.target[-2]))


def rebuilt(network: Network) -> tuple[Network, Observable]:
    """Build a generated network again from plain arrays, so that no set-up is reused."""
    topology = network.topology
    fresh = Network(topology.source, topology.target, network.rate, states=range(topology.size))
    return fresh, last_current(fresh)


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


@cache
def has_fine_processor_clock() -> bool:
    """Tell whether the processor time moves in steps that are small beside any timing."""
    readings = [time.process_time()]
    while len(readings) < 10:
        if (now := time.process_time()) > readings[-1]:
            readings.append(now)
    return bool(np.diff(readings).min() < FINE_TICK)


def timed_alone(work: Callable[[], Result]) -> tuple[float, Result]:
    """Time some work, without the turns that other programs took on its core.

    That is its processor time. Where several threads add up to more, the clock's time counts.
    """
    if not has_fine_processor_clock():
        return timed(work)
    start = time.process_time()
    seconds, result = timed(work)
    return min(seconds, time.process_time() - start), result


def traced(work: Callable[[], Result]) -> tuple[int, float, Result]:
    """Return the peak of the bytes that Python and NumPy allocate, the time, and the result."""
    tracemalloc.start()
    try:
        seconds, result = timed_alone(work)
        return tracemalloc.get_traced_memory()[1], seconds, result
    finally:
        tracemalloc.stop()


def repeated(work: Callable[[], Result], seconds: float) -> list[tuple[float, Result]]:
    """Run at least once, and again until `seconds` are spent."""
    runs = [timed_alone(work)]
    while len(runs) < MOST_REPEATS and sum(spent for spent, _ in runs) < seconds:
        runs.append(timed_alone(work))
    return runs


def staged_rim(network: Network, observable: Observable) -> tuple[Floats, dict[str, float]]:
    """Run RIM, and return its gradient with the seconds of its inversion and of its assembly."""
    basis = rim.Basis(network)
    matrix = basis.jacobian()
    inversion, inverse = timed_alone(lambda: rim.invert(matrix))
    assembly, found = timed_alone(lambda: basis.assemble(inverse, observable))
    return found["randomness_gradient"], {
        "inversion_seconds": inversion,
        "assembly_seconds": assembly,
    }


METHODS: dict[str, Callable[[Network, Observable], tuple[Floats, dict[str, float]]]] = {
    "adjoint": lambda network, x: (analyze(network, x).randomness_gradient, {}),
    "rim": staged_rim,
    "koza": lambda network, x: (koza.randomness_gradient(network, x), {}),
    "koza_dense": lambda network, x: (koza.randomness_gradient(network, x, dense=True), {}),
}


def reference_gradient(network: Network) -> Floats:
    """Return the engine's gradient, with its largest, first and last entries from the oracle."""
    observable = last_current(network)
    gradient = analyze(network, observable).randomness_gradient.copy()
    checked = sorted({0, int(np.abs(gradient).argmax()), len(gradient) - 1})
    gradient[checked] = exact_statistics(network, observable, 256, checked)["randomness_gradient"]
    return gradient


def describe(network: Network, size: int, seconds: Iterable[float], peak: int) -> dict[str, Any]:
    """Return the row of one method's timings on one network."""
    times = list(seconds)
    return {
        "size": size,
        "states": network.topology.size,
        "transitions": len(network.topology),
        "seconds": np.median(times),
        "fastest_seconds": min(times),
        "repeats": len(times),
        "peak_bytes": peak,
        "blas_threads": blas_threads(),
    }


def time_methods(
    network: Network, size: int, seconds: float, whole_seconds: float = np.inf, seed: int = 0
) -> pd.DataFrame:
    """Time each method from plain arrays to the full gradient, and check that gradient.

    A gradient by Koza's method that would take over `whole_seconds` is scaled from a sample.
    """
    reference = reference_gradient(network)
    rows = []
    for name in METHODS:
        METHODS[name](*rebuilt(all_to_all(4)))  # loads the code
        if name.startswith("koza"):
            row, gradient, known = time_koza(network, name, size, seconds, whole_seconds, seed)
        else:
            (row, gradient) = time_whole(network, name, size, seconds)
            known = slice(None)
        error = np.abs(gradient - reference)[known].max() / np.abs(reference).max()
        rows.append({"method": name, **row, "gradient_error": error})
        log.info("%s: %.3g s, gradient error %.1e", name, row["seconds"], error)
    table = pd.DataFrame(rows)
    last = ["inversion_seconds", "assembly_seconds", "rates_timed", "timed_seconds"]
    return table[[*table.columns.drop(last), *last]]


def time_whole(
    network: Network, name: str, size: int, seconds: float, peak: int | None = None
) -> tuple[dict[str, Any], Floats]:
    """Time whole gradients, after a call that warms up and finds the `peak` of memory."""

    def work() -> tuple[Floats, dict[str, float]]:
        return METHODS[name](*rebuilt(network))

    runs = []
    if peak is None:
        peak, spent, result = traced(work)
        if name == "rim" and result[1]["inversion_seconds"] > max(LONG, seconds):
            runs = [(spent, result)]  # tracing does not slow LAPACK
    runs = runs or repeated(work, seconds)
    gradient, stages = runs[-1][1]
    row = describe(network, size, (spent for spent, _ in runs), peak)
    row |= {key: np.median([found[key] for _, (_, found) in runs]) for key in stages}
    return row | {"rates_timed": len(gradient), "timed_seconds": row["seconds"]}, gradient


def time_koza(
    network: Network, name: str, size: int, seconds: float, whole_seconds: float, seed: int
) -> tuple[dict[str, Any], Floats, Any]:
    """Time Koza's method. Return its row, its gradient, and the entries that were computed."""
    order = np.random.default_rng(seed).permutation(len(network.rate))
    dense = name != "koza"
    set_up, differences = timed_alone(lambda: koza.Differences(*rebuilt(network), dense))
    runs = [timed_alone(partial(differences.gradient, order[:1]))]
    # Every rate takes the same memory, and tracing slows them, so an eigenvalue stands for all.
    peak = traced(lambda: koza.Tilted(*rebuilt(network), dense).eigenvalue(network.rate, 0.1))[0]
    for e in order[1:]:
        if len(runs) >= FEWEST_RATES and sum(spent for spent, _ in runs) > seconds:
            break
        runs.append(timed_alone(partial(differences.gradient, [e])))
        if len(runs) >= 10 and runs[-1][0] * len(order) < whole_seconds / 2:
            break
    spent = [spent for spent, _ in runs]
    scaled = set_up + np.mean(spent) * len(order)
    if scaled <= whole_seconds or len(runs) == len(order):
        return *time_whole(network, name, size, seconds, peak), slice(None)
    row = describe(network, size, [scaled], peak)
    row |= {"rates_timed": len(runs), "timed_seconds": set_up + sum(spent)}
    return row, np.sum([entry for _, entry in runs], axis=0), order[: len(runs)]


def time_engine(network: Network, size: int, seconds: float) -> dict[str, Any]:
    """Time the adjoint method alone, at a size that no other reaches."""

    def error() -> float:
        stats: Statistics = analyze(*rebuilt(network))
        return float(stats.error["randomness_gradient"])

    for small in (all_to_all(50), all_to_all(150), random_network(4, 0)):  # load every kernel
        analyze(*rebuilt(small))
    peak, _, estimate = traced(error)
    row = describe(network, size, (spent for spent, _ in repeated(error, seconds)), peak)
    log.info("%d states: %.3g s", row["states"], row["seconds"])
    return {**row, "estimated_error": estimate}


def fit_exponents(timings: pd.DataFrame, family: str) -> pd.DataFrame:
    """Fit time = prefactor × size^exponent over all sizes, unless the time is all overhead."""
    series = {
        str(name): rows.set_index("size").seconds
        for name, rows in timings.groupby("method", sort=False)
    }
    stages = timings[timings.method == "rim"].set_index("size")
    series |= {f"rim {stage}": stages[f"{stage}_seconds"] for stage in ("inversion", "assembly")}
    fits = []
    for name, seconds in series.items():
        used = seconds.sort_index()
        grows = used.max() > min(OVERHEAD, FLAT * used.min())
        grows = grows and used.iloc[-1] > LEAST_GROWTH * used.iloc[0]
        slope = offset = np.nan
        if grows:
            slope, offset = np.polyfit(np.log(used.index), np.log(used), 1)
        if not slope > 0:  # one slow run among few sizes can tilt the line that way
            slope = offset = np.nan
        paper = PAPER_EXPONENTS[family].get(name, np.nan)
        fits.append((name, slope, paper, np.exp(offset), used.index[0], used.index[-1]))
    return pd.DataFrame(
        fits, columns=["method", "exponent", "paper_exponent", "prefactor", "smallest", "largest"]
    )
