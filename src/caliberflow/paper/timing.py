"""Time the three methods on one network, and fit how the time grows with its size."""

import logging
import time
import tracemalloc
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from caliberflow import koza, rim
from caliberflow.analysis import Statistics, analyze
from caliberflow.arrays import Floats
from caliberflow.generators import all_to_all
from caliberflow.network import Network, Observable
from caliberflow.oracle import exact_statistics, relative_error

log = logging.getLogger(__name__)
Result = TypeVar("Result")
MOST_REPEATS = 200
LONG = 5.0  # seconds
PAPER_EXPONENTS = {
    "theta_chain": {"koza": 3.1, "rim": 1.6},
    "all_to_all": {"koza": 3.4, "rim": 4.0, "rim inversion": 4.8, "rim assembly": 3.6},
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


def traced(work: Callable[[], Result]) -> tuple[int, float, Result]:
    """Return the peak of the bytes that Python and NumPy allocate, the time, and the result."""
    tracemalloc.start()
    try:
        seconds, result = timed(work)
        return tracemalloc.get_traced_memory()[1], seconds, result
    finally:
        tracemalloc.stop()


def repeated(work: Callable[[], Result], seconds: float) -> list[tuple[float, Result]]:
    """Run at least once, and again until `seconds` are spent."""
    runs = [timed(work)]
    while len(runs) < MOST_REPEATS and sum(spent for spent, _ in runs) < seconds:
        runs.append(timed(work))
    return runs


def staged_rim(network: Network, observable: Observable) -> tuple[Floats, dict[str, float]]:
    basis = rim.Basis(network)
    matrix = basis.jacobian()
    inversion, inverse = timed(lambda: rim.invert(matrix))
    assembly, found = timed(lambda: basis.assemble(inverse, observable))
    return found["randomness_gradient"], {
        "inversion_seconds": inversion,
        "assembly_seconds": assembly,
    }


METHODS: dict[str, Callable[[Network, Observable], tuple[Floats, dict[str, float]]]] = {
    "adjoint": lambda network, x: (analyze(network, x).randomness_gradient, {}),
    "rim": staged_rim,
    "koza": lambda network, x: (koza.randomness_gradient(network, x), {}),
}


def reference_gradient(network: Network) -> Floats:
    """Return the engine's gradient, with its largest, first and last entries from the oracle."""
    observable = last_current(network)
    gradient = analyze(network, observable).randomness_gradient.copy()
    checked = sorted({0, int(np.abs(gradient).argmax()), len(gradient) - 1})
    gradient[checked] = exact_statistics(network, observable, 256, checked)["randomness_gradient"]
    return gradient


def describe(network: Network, size: int, seconds: Iterable[float], peak: int) -> dict[str, Any]:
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


def time_methods(network: Network, size: int, seconds: float) -> pd.DataFrame:
    """Time each method from plain arrays to the full gradient, and check that gradient."""
    reference, rows = reference_gradient(network), []
    for name, method in METHODS.items():

        def work(method: Any = method) -> Any:
            return method(*rebuilt(network))

        def few_entries() -> Any:  # each takes the same memory, and tracing them all is slow
            return koza.randomness_gradient(*rebuilt(network), most=10)

        method(*rebuilt(all_to_all(4)))  # loads the code
        peak, spent, result = traced(few_entries if name == "koza" else work)
        # That call was the warm-up. A long rim call is all LAPACK, which tracing does not slow.
        runs = [(spent, result)] if name == "rim" and spent > LONG else repeated(work, seconds)
        result = runs[-1][1]
        stages = {key: np.median([run[1][1][key] for run in runs]) for key in result[1]}
        row = describe(network, size, (spent for spent, _ in runs), peak)
        rows.append(
            {
                "method": name,
                **row,
                "gradient_error": relative_error(result[0], reference),
                **stages,
            }
        )
        log.info(
            "%s: %.3g s, gradient error %.1e", name, row["seconds"], rows[-1]["gradient_error"]
        )
    return pd.DataFrame(rows)


def time_engine(network: Network, size: int, seconds: float) -> dict[str, Any]:
    """Time the adjoint method alone, at a size that no other reaches."""

    def error() -> float:
        stats: Statistics = analyze(*rebuilt(network))
        return float(stats.error["randomness_gradient"])

    estimate = error()
    row = describe(
        network, size, (spent for spent, _ in repeated(error, seconds)), traced(error)[0]
    )
    log.info("%d states: %.3g s", row["states"], row["seconds"])
    return {**row, "estimated_error": estimate}


def fit_exponents(timings: pd.DataFrame, family: str) -> pd.DataFrame:
    """Fit time = prefactor × size^exponent to the larger half of the sizes, where it shows."""
    series = {
        str(name): rows.set_index("size").seconds
        for name, rows in timings.groupby("method", sort=False)
    }
    stages = timings[timings.method == "rim"].set_index("size")
    series |= {f"rim {stage}": stages[f"{stage}_seconds"] for stage in ("inversion", "assembly")}
    fits = []
    for name, seconds in series.items():
        used = seconds.sort_index().tail(max(2, (len(seconds) + 1) // 2))
        slope, offset = (
            np.polyfit(np.log(used.index), np.log(used), 1) if len(used) > 1 else (np.nan, np.nan)
        )
        paper = PAPER_EXPONENTS[family].get(name, np.nan)
        fits.append((name, slope, paper, np.exp(offset), used.index[0], used.index[-1]))
    return pd.DataFrame(
        fits, columns=["method", "exponent", "paper_exponent", "prefactor", "smallest", "largest"]
    )
