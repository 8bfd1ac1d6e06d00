"""Read a tabulated stay at any time, and integrate it.

Short times are a Poisson series, or a barycentric polynomial within each dead time. Longer ones
are Lagrange's interpolation within an octave. Integrals are Gauss quadratures on panels.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.engine.jit import generic, kernel
from caliberflow.extensions.records.steps import ON_A_NODE, gauss

STENCIL = 12  # points of an octave that a time is interpolated from
# 1 / Π (k - m) over all other points m.
LAGRANGE = np.array(
    [(-1) ** (k + 1) / math.factorial(k) / math.factorial(STENCIL - 1 - k) for k in range(STENCIL)]
)
PANEL_NODES = 12  # Gauss's rule is then exact for twice the degree of the stencil
NARROWEST_PANEL = 1 / 1024  # of its time, when there are many lows, to bound their number


class StayTable(NamedTuple):
    """A matrix as a function of the time since a stay was recognized."""

    values: Floats  # [point, row, column, value or slope]
    logs: Floats  # [segment, row]: a line in ln, by which the values are yet to be multiplied
    span: float  # of a step
    nodes: Floats  # within each of the first steps; none if the short times are a Poisson series
    barycentric: Floats
    near: int  # how many points serve the short times
    points: int  # per octave
    jumps: float  # the mean of that series where the short times end


@generic
def octave_start(points: int) -> int:
    """Return the first point that an octave serves. It serves up to twice that point.

    The points beyond leave room for the stencil of the interpolation.
    """
    return points // 2 - STENCIL // 4


@generic
def stencil(table: StayTable, time: float, weights: Floats) -> tuple[int, int, int, float]:
    """Find the points of a table from which a time is interpolated, and store their weights.

    Return the first point, how many there are, the segment that has them, and the time's place
    on that segment's line in `table.logs`.
    """
    steps = max(time, 0.0) / table.span
    low = octave_start(table.points)
    count = len(table.nodes)
    if steps < low and count:
        whole = int(steps)
        total = 0.0
        for q in range(count):
            gap = steps - whole - table.nodes[q]
            weights[q] = table.barycentric[q] / (gap if gap else ON_A_NODE)
            total += weights[q]
        for q in range(count):
            weights[q] *= 1 / total
        return whole * count, count, whole, 0.0
    if steps < low:
        mean = table.jumps * steps / low
        weights[0] = math.exp(-mean)
        for n in range(1, table.near):
            weights[n] = weights[n - 1] * mean / n
        return 0, table.near, 0, 0.0

    octave = 0
    while steps >= 2 * low:
        steps /= 2
        octave += 1
    first = int(steps) - STENCIL // 2 + 1
    before = after = 1.0
    for k in range(STENCIL):
        weights[k] = before * LAGRANGE[k]
        before *= steps - first - k
    for k in range(STENCIL - 1, -1, -1):
        weights[k] *= after
        after *= steps - first - k
    segment = (low if count else 1) + octave
    if segment >= len(table.logs):  # nothing is left of the stay by now
        return 0, 0, 0, 0.0
    unused = (octave + 1) * (table.points // 4)
    return table.near + octave * table.points - unused + first, STENCIL, segment, steps


@kernel
def read(table: StayTable, times: Floats, values: Floats, logs: Floats) -> None:
    """Interpolate the table at each time into `values`, and each row's ln factor into `logs`."""
    weights = np.empty(max(table.near, STENCIL))
    flat = table.values.reshape(len(table.values), -1)
    for n in range(len(times)):
        first, count, segment, place = stencil(table, times[n], weights)
        out = values[n]
        for k in range(count):
            point = flat[first + k]
            weight = weights[k]
            for m in range(len(out)):
                out[m] += weight * point[m]
        for row in range(logs.shape[1]):
            line = table.logs[segment, row]
            logs[n, row] = line[0] + line[1] * place if count else -np.inf


def at(table: StayTable, times: Floats) -> tuple[Floats, Floats]:
    """Return [value or slope, time, row, column], and the ln of a factor for each [time, row]."""
    values = np.zeros((len(times), table.values[0].size))
    logs = np.zeros((len(times), table.values.shape[1]))
    read(table, np.array(times, float), values, logs)
    return np.moveaxis(values.reshape(len(times), *table.values.shape[1:]), -1, 0), logs


def plainly_at(table: StayTable, times: Floats) -> Floats:
    """Return the table at each time with its factors multiplied in, so a far tail may be zero."""
    values, logs = at(table, times)
    return values * np.exp(logs)[..., None]


def quadrature(table: StayTable, lows: Floats) -> tuple[Floats, Floats]:
    """Return times and weights, [panel, node], from some ascending `lows` to the table's end.

    Each low starts a panel. So does each of the first steps, where the density has kinks. Beyond
    those, panels grow in proportion to their distance from the last low.
    """
    low = octave_start(table.points)
    octaves = len(table.logs) - (low if len(table.nodes) else 1)
    end = table.span * low * 2.0**octaves
    edges: list[Any] = [lows, [end], table.span * np.arange(low + 1 if len(table.nodes) else 0)]
    gaps = np.diff(lows, append=max(end, lows[-1]))
    width = np.maximum(table.span, lows * NARROWEST_PANEL if len(lows) > 1 else 0 * lows)
    while (is_open := width < gaps).any():
        edges.append((lows + width)[is_open])
        width = width * 2**0.5
    ends = np.unique(np.concatenate(edges))
    ends = ends[ends >= lows[0]]
    # The first steps of a fast network need more nodes, so these panels are cut up further.
    parts = np.where(ends[:-1] < low * table.span, 1 + len(table.nodes) // PANEL_NODES, 1)
    starts = np.repeat(ends[:-1], parts)
    turn = np.arange(len(starts)) - np.repeat(np.cumsum(parts) - parts, parts)
    starts = starts + np.repeat(np.diff(ends), parts) * (turn / np.repeat(parts, parts)) ** 2
    widths = np.diff(starts, append=ends[-1])[:, None]
    nodes = gauss(PANEL_NODES)
    return starts[:, None] + widths * nodes.at, widths * nodes.weights


def beyond(table: StayTable, low: float) -> tuple[Floats, Floats]:
    """Return the integral from one time on, and the ln of a factor for each row."""
    times, weights = quadrature(table, np.array([low]))
    values, logs = at(table, times.ravel())
    top = logs.max(axis=0)
    return np.einsum("dtrc,tr->drc", values, weights.reshape(-1, 1) * np.exp(logs - top)), top


def beyond_each(table: StayTable, lows: Floats) -> Floats:
    """Return the integral from each of some times on, as [time, row, column], with no slopes."""
    distinct, back = np.unique(np.maximum(lows, 0), return_inverse=True)
    times, weights = quadrature(table, distinct)
    panels = np.zeros((len(times) + 1, *table.values.shape[1:3]))
    for node in range(times.shape[1]):
        panels[:-1] += plainly_at(table, times[:, node])[0] * weights[:, node, None, None]
    tails = np.cumsum(panels[::-1], axis=0)[::-1]
    return tails[np.searchsorted(times[:, 0], distinct)][back]
