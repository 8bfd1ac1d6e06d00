"""The engine's error control, for a calculation that is written once for all number types.

The calculation runs first in floats that carry disturbed copies, whose spread estimates the
error. Points that miss the tolerance run again in double-double, and then in MPFR with ever more
digits. We call these number types the rungs of a ladder.
"""

from collections.abc import Callable, Mapping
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

SMALLEST = 1e-250  # errors of smaller results are measured against this, as those near underflow
UNCOMPILED = 3e5  # multiplications that MPFR does sooner than the compiler would start
OBJECT_BYTES = 100  # that Python needs for an MPFR number, besides its digits


class Rung(NamedTuple):
    """A number type: disturbed floats, double-double, or MPFR, which has no width."""

    bits: int
    width: int = 0  # floats per number

    def room(self, count: int) -> Any:
        """Allocate scratch space for `count` numbers of this type."""
        if self.width:
            return np.empty(self.width * count)
        import gmpy2

        return np.full(count, gmpy2.mpfr(0))

    def given(self, value: Any) -> Any:
        """Convert a kernel's input for this number type.

        MPFR runs in plain Python, which gets lists, as their integers cannot overflow.
        """
        if isinstance(value, tuple) and not self.width:
            return type(value)(*map(self.given, value))
        return value if self.width else np.asarray(value).tolist()


LANES = Rung(53, 4)
PAIRS = Rung(106, 2)
# An exact zero comes out below the smallest float from the third of these on.
MPFR = [Rung(bits) for bits in (192, 384, 1200, 2400, 4800, 9600, 19200)]


class Calculation(NamedTuple):
    """A calculation at many points, such as times or frequencies, and what it costs.

    `run(rung, points, out, gauges)` stores a row of `out` for each point, which holds the
    `results` one after the other. It also stores each result's size and spread in gauges[point,
    result].
    """

    run: Callable[[Rung, Any, Floats, Floats], None]
    results: Mapping[str, int]  # how many entries each has
    cost: Callable[[Any], float]  # the multiplications for some points
    numbers: float  # that it needs room for
    states: int
    what: str


def climb(work: Calculation, points: Any) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Run a calculation with as many digits as each point needs.

    Return the results and their relative errors, each by name.
    """
    starts = np.cumsum([0, *work.results.values()])

    def run(rung: Rung, which: Indices) -> tuple[Floats, Floats]:
        """Run some points on one rung, and return their results and gauges."""
        out = np.zeros((len(which), starts[-1]))
        gauges = np.zeros((len(which), len(starts) - 1, 2))
        given = (rung, points[which], out, gauges)
        if not rung.width:
            with progress(work.what), precision(rung.bits), np.errstate(all="ignore"):
                work.run(*given)
        elif work.cost(points[which]) > LONG:
            with progress(work.what):
                interruptibly(work.run, *given)
        else:
            with np.errstate(all="ignore"):
                work.run(*given)
        return out, gauges

    def judged(sizes: Floats, spreads: Floats, scale: float, floor: float) -> Floats:
        """Turn the spread of each result into its relative error."""
        with np.errstate(all="ignore"):
            error = (spreads + DUST) * margin_for(work.states) * scale / (sizes + SMALLEST) + floor
        return np.where(np.isfinite(error + sizes), error, np.inf)

    def missing() -> Indices:
        """Return the points at which some result still misses the tolerance."""
        return np.flatnonzero((error > TOLERANCE).any(axis=1))

    if not COMPILES or (AVOIDS_COMPILING.get() and work.cost(points) < UNCOMPILED):
        out = np.zeros((len(points), starts[-1]))
        error = np.ones((len(points), len(starts) - 1))
    else:
        out, gauges = run(LANES, np.arange(len(points)))
        error = judged(gauges[..., 0], gauges[..., 1], 1, (8 + work.states) * ROUNDING)
        which = missing()
        if len(which) and work.cost(points[which]) <= COMPILED_BUDGET:
            out[which], finer = run(PAIRS, which)
            error[which] = judged(finer[..., 0], gauges[which, :, 1], PAIR_SCALE, 8 * ROUNDING)
    coarse = None
    for rung in MPFR:
        which = missing()
        if not len(which) or not affordable(rung.bits, work.cost(points[which]), work.states):
            break
        if not fits(work.numbers * (OBJECT_BYTES + rung.bits / 8)):
            break
        fine = run(rung, which)[0]
        if coarse is not None:
            out[which] = fine
            error[which] = change(coarse, fine, starts[:-1])
        coarse = fine[(error[which] > TOLERANCE).any(axis=1)]
    parts = np.split(frozen(out), starts[1:-1], axis=1)
    results = dict(zip(work.results, parts, strict=True))
    errors = dict(zip(work.results, error.T, strict=True))
    return results, errors


def precision(bits: int) -> Any:
    """Return a context in which MPFR has this many bits."""
    import gmpy2

    return gmpy2.context(precision=bits)


def change(coarse: Floats, fine: Floats, starts: Indices) -> Floats:
    """Return the error of the finer of two runs, for each point and result."""
    with np.errstate(all="ignore"):
        moved = np.maximum.reduceat(np.where(coarse == fine, 0, abs(coarse - fine)), starts, axis=1)
        moved /= np.maximum.reduceat(abs(fine), starts, axis=1) + SMALLEST
    return np.where(moved <= CONFIRMED, 2 * ROUNDING, np.nan_to_num(moved, nan=np.inf))
