"""The engine's error control, for any calculation that is written once for all number types."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.engine.arithmetic.lanes import DUST
from caliberflow.engine.jit import AVOIDS_COMPILING, COMPILES
from caliberflow.engine.precision import (
    COMPILED_BUDGET,
    CONFIRMED,
    LONG,
    PAIR_SCALE,
    ROUNDING,
    TOLERANCE,
    affordable,
    margin_for,
)
from caliberflow.engine.threads import interruptibly, progress
from caliberflow.memory import fits

SMALLEST = 1e-250  # errors of smaller results are measured against this
UNCOMPILED = 3e5  # multiplications that MPFR does sooner than the compiler would start


class Rung(NamedTuple):
    """A number type: disturbed floats, double-double, or MPFR, which has no width."""

    bits: int
    width: int = 0  # floats per number

    def room(self, count: int) -> Any:
        if self.width:
            return np.empty(self.width * count)
        import gmpy2

        return np.full(count, gmpy2.mpfr(0))

    def given(self, value: Any) -> Any:
        """Plain Python gets lists, whose integers cannot overflow."""
        if isinstance(value, tuple) and not self.width:
            return type(value)(*map(self.given, value))
        return value if self.width else np.asarray(value).tolist()


LANES = Rung(53, 4)
PAIRS = Rung(106, 2)
# An exact zero comes out below the smallest float from the third of these on.
MPFR = [Rung(bits) for bits in (192, 384, 1200, 2400, 4800, 9600, 19200)]


class Calculation(NamedTuple):
    """`run(rung, points, out, gauges)` stores a row of results for each of the points.

    The row holds the `results` one after the other, and gauges[point, result] = (size, spread).
    """

    run: Callable[[Rung, Any, Floats, Floats], None]
    results: Mapping[str, int]  # how many entries each has
    cost: Callable[[Any], float]  # the multiplications for some points
    numbers: float  # that it needs room for
    states: int
    what: str


def climb(work: Calculation, points: Any) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Give each point the digits that it needs. Return the results and their errors, by name."""
    starts = np.cumsum([0, *work.results.values()])

    def run(rung: Rung, which: Indices) -> tuple[Floats, Floats]:
        out = np.zeros((len(which), starts[-1]))
        gauges = np.zeros((len(which), len(starts) - 1, 2))
        long = work.cost(points[which]) > LONG
        given = (rung, points[which], out, gauges)
        with progress(work.what) if long or not rung.width else nullcontext():
            if rung.width and long:
                interruptibly(work.run, *given)
            else:
                with (
                    nullcontext() if rung.width else precision(rung.bits),
                    np.errstate(all="ignore"),
                ):
                    work.run(*given)
        return out, gauges

    def judged(sizes: Floats, spreads: Floats, scale: float, floor: float) -> Floats:
        with np.errstate(all="ignore"):
            error = (spreads + DUST) * margin_for(work.states) * scale / (sizes + SMALLEST) + floor
        return np.where(np.isfinite(error + sizes), error, np.inf)

    def missing() -> Indices:
        return np.flatnonzero((error > TOLERANCE).any(axis=1))

    if not COMPILES or (AVOIDS_COMPILING.get() and work.cost(points) < UNCOMPILED):
        out = np.zeros((len(points), starts[-1]))
        error = np.ones((len(points), len(starts) - 1))
    else:
        out, gauges = run(LANES, np.arange(len(points)))
        error = judged(gauges[..., 0], gauges[..., 1], 1, (8 + work.states) * ROUNDING)
        if len(which := missing()) and work.cost(points[which]) <= COMPILED_BUDGET:
            out[which], finer = run(PAIRS, which)
            error[which] = judged(finer[..., 0], gauges[which, :, 1], PAIR_SCALE, 8 * ROUNDING)
    coarse = None
    for rung in MPFR:
        if not len(which := missing()) or not (
            affordable(rung.bits, work.cost(points[which]), work.states)
            and fits(work.numbers * (100 + rung.bits / 8))
        ):
            break
        fine = run(rung, which)[0]
        if coarse is not None:
            out[which] = fine
            error[which] = change(coarse, fine, starts[:-1])
        coarse = fine[(error[which] > TOLERANCE).any(axis=1)]
    parts = np.split(frozen(out), starts[1:-1], axis=1)
    return dict(zip(work.results, parts, strict=True)), dict(
        zip(work.results, error.T, strict=True)
    )


def precision(bits: int) -> Any:
    import gmpy2

    return gmpy2.context(precision=bits)


def change(coarse: Floats, fine: Floats, starts: Indices) -> Floats:
    """Return the error of the finer of two runs, for each point and result."""
    with np.errstate(all="ignore"):
        moved = np.maximum.reduceat(np.where(coarse == fine, 0, abs(coarse - fine)), starts, axis=1)
        moved /= np.maximum.reduceat(abs(fine), starts, axis=1) + SMALLEST
    return np.where(moved <= CONFIRMED, 2 * ROUNDING, np.nan_to_num(moved, nan=np.inf))
