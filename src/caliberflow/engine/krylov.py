"""Solve with the generator by iteration, where elimination would fill in.

Both Q and its transpose become x - P x = b, with the chances P of a jump forward or back in time.
Adding the average ν·x to each row removes the zero eigenvalue, and BiCGSTAB does the rest (van der
Vorst, SIAM J. Sci. Stat. Comput. 13, 631, 1992).
"""

from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.jit import kernel, lean_kernel
from caliberflow.engine.threads import in_parallel, thread_count

BLOCK = 1024  # rows whose products are summed together, whichever thread takes them
SHARED = 500_000  # entries, from which a step is worth a second thread
PROBED = 1e-4  # the residual of a random right side; a slow mode hides with about this chance
SAFETY = 30  # the margin on that measure of how far a residual can understate an error
LEAST_COSINE = 0.15  # the usual 0.7 helps a master equation no more, and costs a lattice a quarter
KEPT = 0.02  # of a flux in a sweep, or a cycle could go round for ever
CALM = 1.05  # the factor by which no flux moves in the last sweep
UNRESOLVED = 1e-4  # a flux that one pass shrinks further than this has no reliable digit yet
MOST_PASSES = 40  # each of which resolves at least four more decades
SMALLEST_FLUX = 1e-250  # of the largest, which leaves products of fluxes clear of underflow


class StalledError(Exception):
    """The iteration does not converge, or not within its budget."""


class Chain(NamedTuple):
    """Row i has `chance[q]` for the state `other[q]`, for start[i] <= q < start[i + 1]."""

    start: Indices
    other: Indices
    chance: Floats
    average: Floats  # ν


@kernel
def sorted_by(
    row: Indices, column: Indices, rate: Floats, escape: Floats, source: Indices
) -> Chain:
    """Build the sparse matrix of jump chances, with each transition in its `row` and `column`."""
    size = len(escape)
    start = np.zeros(size + 2, np.int64)
    other = np.empty_like(row)
    chance = np.empty(len(row))
    for e in range(len(row)):
        start[row[e] + 2] += 1
    for i in range(size):
        start[i + 2] += start[i + 1]
    for e in range(len(row)):
        q = start[row[e] + 1]
        other[q] = column[e]
        chance[q] = rate[e] / escape[source[e]]
        start[row[e] + 1] = q + 1
    return Chain(start[:-1], other, chance, np.full(size, 1 / size))


@lean_kernel
def multiply(
    first: int, stop: int, sums: Floats, chain: Chain, x: Floats, shift: float, y: Floats, b: Floats
) -> None:
    """Set y = x - P x + shift, and sum y·b and y·y."""
    for block in range(first, stop):
        along = square = 0.0
        for i in range(np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, len(x)))):
            total = x[i] + shift
            for q in range(np.uint64(chain.start[i]), np.uint64(chain.start[i + np.uint64(1)])):
                total -= chain.chance[q] * x[chain.other[q]]
            y[i] = total
            along = along + total * b[i]
            square = square + total * total
        sums[block, 0] = along
        sums[block, 1] = square


@lean_kernel
def combine(
    first: int,
    stop: int,
    sums: Floats,
    y: Floats,
    factors: tuple[float, float, float],
    u: Floats,
    v: Floats,
    b: Floats,
) -> None:
    """Set y to a combination of itself, u and v, and sum y·b and y·y."""
    for block in range(first, stop):
        along = square = 0.0
        for i in range(np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, len(y)))):
            total = factors[0] * y[i] + factors[1] * u[i] + factors[2] * v[i]
            y[i] = total
            along = along + total * b[i]
            square = square + total * total
        sums[block, 0] = along
        sums[block, 1] = square


@lean_kernel
def rescale(chain: Chain, factor: Floats, sweeps: int) -> None:
    """Find the factors that are 0 from the others' inflow, and measure each flux by its own."""
    start, other, chance, _ = chain
    for sweep in range(sweeps):
        for n in range(len(factor)):
            i = n if sweep % 2 else len(factor) - 1 - n
            if factor[i] < UNRESOLVED:
                inflow = 0.0
                for q in range(start[i], start[i + 1]):
                    inflow += chance[q] * factor[other[q]]
                factor[i] = inflow
    for i in range(len(factor)):
        for q in range(start[i], start[i + 1]):
            chance[q] *= factor[other[q]] / factor[i]


@lean_kernel
def sweep(chain: Chain, flux: Floats, order: int) -> float:
    """Move each flux most of the way to its inflow, in turn. Return the largest factor."""
    start, other, chance, _ = chain
    largest = 1.0
    for n in range(len(flux)):
        i = n if order % 2 else len(flux) - 1 - n
        inflow = 0.0
        for q in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            inflow += chance[q] * flux[other[q]]
        moved = max(KEPT * flux[i] + (1 - KEPT) * inflow, SMALLEST_FLUX**1.1)
        largest = max(largest, moved / flux[i], flux[i] / moved)
        flux[i] = moved
    return largest


class Iteration:
    """Solves for the corrections of one network, by BiCGSTAB.

    Each solve returns its correction δ, and the size of the error that it may have left. The
    `budget` counts products with P.
    """

    def __init__(
        self, source: Indices, target: Indices, rate: Floats, size: int, depth: int, budget: float
    ) -> None:
        self.size = size
        self.depth = depth
        self.budget = budget
        self.threads = thread_count()
        self.escape: Any = np.zeros(size)
        np.add.at(self.escape, source, rate)
        self.ahead, self.back = in_parallel(
            lambda ends: sorted_by(ends[0], ends[1], rate, self.escape, source),
            [(source, target), (target, source)],
        )
        self.sums = np.empty((-(-size // BLOCK), 2))
        rng = np.random.default_rng(0)
        self.shadow = rng.normal(size=size)  # the usual choice, b itself, breaks down on lattices
        self.flux = np.ones(size)
        self.trusted = 0.0
        # A small residual means little if some mode is slow. A random right side excites them all,
        # so its solution shows how far a residual can understate the error.
        probe = self.solve(self.ahead, rng.normal(size=size), PROBED / size**0.5)[0]
        self.trusted = 1 / (SAFETY * max(np.ptp(probe), 1) * size**0.5)

    def occupancy(self) -> Floats:
        """Return a rough π, in which even the smallest entry has about its right size.

        Each pass measures the fluxes by the sizes found so far, and so resolves some more
        decades.
        """
        self.start_by_sweeps()
        for _ in range(MOST_PASSES):
            right = np.add.reduceat(self.back.chance, self.back.start[:-1]) - 1
            factor = 1 + self.solve(self.back, right, min(self.trusted, UNRESOLVED**2))[0]
            rough = factor < UNRESOLVED
            factor[rough] = 0
            sweeps = min(2 * self.depth, 30) if rough.any() else 0
            rescale(self.back, factor, sweeps)
            self.flux *= factor / (self.flux * factor).max()
            if not self.flux.min() > SMALLEST_FLUX:
                break
            self.back.average[:] = self.flux / self.flux.sum()
            if not rough.any() and factor.max() < 1 / UNRESOLVED:
                return np.asarray(self.flux / self.escape)
        raise StalledError

    def start_by_sweeps(self) -> None:
        """Find the size of each flux by the method of Gauss and Seidel, which keeps all positive.

        In a master equation they span many decades. BiCGSTAB stalls unless it measures each by its
        own size.
        """
        factor = np.ones(self.size)
        for n in range(20 * self.depth):
            if sweep(self.back, factor, n) < CALM:
                break
        if not factor.min() > SMALLEST_FLUX * factor.max():
            raise StalledError
        rescale(self.back, factor, 0)
        self.flux = factor / factor.max()
        self.back.average[:] = self.flux / self.flux.sum()

    def right(self, residual: Floats, reduction: float) -> tuple[Floats, Any]:
        """Solve -Q δ = residual."""
        return self.solve(self.ahead, residual / self.escape, reduction or self.trusted)

    def left(self, residual: Floats, reduction: float) -> tuple[Floats, Any]:
        """Solve -Qᵀ δ = residual."""
        y, left_over = self.solve(self.back, residual / self.flux, reduction or self.trusted)
        scale = self.flux / self.escape
        return y * scale, left_over * scale

    def run(self, step: Any, entries: int, *arguments: Any) -> Floats:
        """Run a kernel over all blocks of rows, on several threads if it is large.

        Return its sums.
        """
        blocks = len(self.sums)
        parts = min(self.threads, 2 * entries // SHARED)
        if parts < 2:
            step(0, blocks, self.sums, *arguments)
        else:
            cuts = [(n * blocks // parts, (n + 1) * blocks // parts) for n in range(parts)]
            in_parallel(lambda cut: step(*cut, self.sums, *arguments), cuts)
        return np.asarray(self.sums.sum(axis=0))

    def solve(self, chain: Chain, right: Floats, reduction: float) -> tuple[Floats, float]:
        """Solve until the residual's norm is the share `reduction` of the right side's.

        Return the solution and its largest residual. Raise `StalledError` if that is not
        reached.
        """
        unit = abs(right).max()
        if not unit:
            return right, 0.0
        b = right / unit
        x = np.zeros(self.size)
        product = np.zeros(self.size)
        r = b.copy()
        entries = len(chain.other)
        square = first = self.run(combine, self.size, r, (1.0, 0.0, 0.0), b, b, b)[1]
        with np.errstate(all="ignore"):
            # The iteration's own residual drifts from the true one, so it is computed afresh.
            while square > reduction**2 * first:
                before = square
                self.iterate(chain, x, r, reduction**2 * first / 4)
                shift = self.run(combine, self.size, x, (1.0, 0.0, 0.0), b, b, chain.average)[0]
                self.run(multiply, entries, chain, x, shift, product, b)
                square = self.run(combine, self.size, r, (0.0, 1.0, -1.0), b, product, b)[1]
                if not square < before / 4:
                    break
        # Rounding leaves a residual in proportion to x, which is large along a slow mode.
        size = self.run(combine, self.size, x, (1.0, 0.0, 0.0), b, b, b)[1]
        if not square <= max(reduction**2 * first, self.trusted**2 * max(first, size)):
            raise StalledError
        return x * unit, abs(r).max() * unit

    def iterate(self, chain: Chain, x: Floats, r: Floats, goal: float) -> None:
        """Improve x, whose residual is r, until r·r meets the goal or has stopped falling."""
        size = self.size
        entries = len(chain.other)
        shadow = self.shadow
        p, v, t = np.zeros((3, size))
        rho, best = self.run(combine, size, r, (1.0, 0.0, 0.0), r, r, shadow)
        beta = 0.0
        omega = 0.0
        idle = 0
        kept = x.copy()
        patience = 200 + 20 * self.depth  # steps without gain, as a signal must cross the network
        while best > goal and idle < patience and np.isfinite(beta):
            self.budget -= 2
            if self.budget < 0:
                raise StalledError
            shift = self.run(combine, size, p, (beta, 1.0, -beta * omega), r, v, chain.average)[0]
            alpha = rho / self.run(multiply, entries, chain, p, shift, v, shadow)[0]
            shift, before = self.run(combine, size, r, (1.0, -alpha, 0.0), v, v, chain.average)
            along, square = self.run(multiply, entries, chain, r, shift, t, r)
            omega = along / square if square else 0.0
            # Where flow outweighs diffusion, that step is too short to keep the method's accuracy
            # (Sleijpen and van der Vorst, Numer. Algorithms 10, 203, 1995).
            if 0 < along**2 < LEAST_COSINE**2 * square * before:
                omega = np.copysign(LEAST_COSINE * (before / square) ** 0.5, along)
            self.run(combine, size, x, (1.0, alpha, omega), p, r, r)
            last = rho
            (rho, square) = self.run(combine, size, r, (1.0, -omega, 0.0), t, t, shadow)
            beta = rho / last * alpha / omega
            idle = idle + 1
            if square < best / 4 or square <= goal:
                best = square
                idle = 0
                kept[:] = x
        x[:] = kept
