"""The sizes of steps: those that a model can make, and the measured ones in whole counts."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import warn
from caliberflow.core.network import Network, Observable
from caliberflow.errors import InputError, listing

FINEST_COUNT = 100  # parts of the smallest weight, of which every other must be a whole number
# The mean of cos(2π size) is 1 for whole sizes. It falls to these with noise of a quarter of a
# count, which rounds one step in twenty wrongly, and with noise of a sixth, one in 400.
NO_CLUSTER = 0.3
LOOSE_CLUSTER = 0.6
FEWEST_TO_JUDGE = 5  # steps. Fewer may miss by chance
MOST_VANISHED = 0.2  # of the steps, that may round to zero
PEAK_BINS = 200
PEAK_BLUR = 4  # of those bins
LEAST_PEAK = 0.15  # of the highest


class Length(NamedTuple):
    """The length of one count of the observable, as it was given."""

    size: float = 1.0
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.size:.4g} {self.unit}".strip()


class StepSource(NamedTuple):
    """Where steps come from."""

    origin: str
    place: Callable[[int], str]  # of a dwell
    place_of_step: Callable[[int], str]  # of the step that leads to a dwell
    form: str = ""
    frame: float = 0.0  # the time between samples, if the file shows it
    step: Length | None = None


class Instrument(NamedTuple):
    """The dead time of the theory, which is half a frame if frames alone hide dwells."""

    dead_time: float
    frame: float

    @property
    def is_sampled(self) -> bool:
        return self.dead_time < self.frame


class Dwelling(NamedTuple):
    """Dwells with the steps around them. A size of 0 is a cut end, and NaN a step not listed."""

    duration: Floats
    before: Floats
    after: Floats
    measured: Floats  # the step after, before it was rounded
    follows: Any  # marks those that come straight after the one listed before them
    number: Indices  # of each among the dwells of its `Steps`
    rows: Indices  # [dwell, 2]: the row that begins it, and the row that begins the next
    source: StepSource
    length: Length  # of which the sizes are multiples

    def some(self, which: Any) -> "Dwelling":
        """Return the marked dwells. Where others are left out, those beside them are apart."""
        follows = self.follows & np.roll(which, 1)
        arrays = (*self[:4], follows, self.number, self.rows)
        return Dwelling(*(x[which] for x in arrays), self.source, self.length)  # type: ignore[call-arg]

    @property
    def sizes(self) -> Indices:
        """The distinct sizes of the listed steps."""
        both = np.unique(np.nan_to_num(np.r_[self.before, self.after])).astype(int)
        return both[both != 0]

    def first_with(self, size: int) -> str:
        """Name the first step of some size, with its place."""
        n = int(((self.before == size) | (self.after == size)).argmax())
        place = self.source.place_of_step(self.rows[n, int(self.before[n] != size)])
        return f"{place}: a step of {self.length._replace(size=size * self.length.size)}"


def step_sizes(network: Network, observable: Observable) -> tuple[Indices, float]:
    """Return each transition's step as a whole number, and the weight that one of those has."""
    network.require_own(observable)
    if observable.entropy or observable.dwell.any() or not observable.jumps.any():
        raise InputError("steps need an observable that only counts jumps, such as a current")
    jumps = observable.jumps
    least = abs(jumps[jumps != 0]).min()
    ratios = [Fraction(x).limit_denominator(FINEST_COUNT) for x in np.unique(jumps) / least]
    count = least / math.lcm(*(ratio.denominator for ratio in ratios))
    sizes = np.rint(jumps / count)
    if not np.allclose(sizes * count, jumps, 1e-9, 0):
        raise InputError("the weights of the observable must be whole multiples of one size")
    return sizes.astype(int), float(count)


def peaks_of(sizes: Floats) -> Floats:
    """Return where the magnitudes of some steps cluster."""
    counts, edges = np.histogram(abs(sizes), PEAK_BINS, (0, 1.3 * np.quantile(abs(sizes), 0.98)))
    height = np.pad(gaussian_filter1d(1.0 * counts, PEAK_BLUR), 1)
    middle = height[1:-1]
    is_peak = (middle > height[:-2]) & (middle >= height[2:]) & (middle > LEAST_PEAK * middle.max())
    reach = 2 * PEAK_BLUR * edges[1]
    centres = (edges[:-1] + edges[1:])[is_peak] / 2
    near = [abs(sizes)[abs(abs(sizes) - centre) <= reach] for centre in centres]
    return np.array([np.median(own) for own in near if len(own)])


def clusters_in_words(sizes: Floats, count: Length) -> str:
    places = listing(f"{size * abs(count.size):.3g}" for size in peaks_of(sizes))
    return f"{places} {count.unit}".strip()


def check_clusters(sizes: Floats, origin: str, count: Length) -> None:
    """Refuse steps that are not near whole counts, and say where they are."""
    if not len(sizes):
        return
    closeness = np.cos(2 * np.pi * sizes).mean()
    vanished = np.mean(abs(sizes) < 0.5)
    if closeness >= LOOSE_CLUSTER and vanished <= MOST_VANISHED:
        return
    found = clusters_in_words(sizes, count)
    if len(sizes) >= FEWEST_TO_JUDGE and (closeness < NO_CLUSTER or vanished > MOST_VANISHED):
        raise InputError(
            f"{origin}: the steps do not cluster at whole multiples of {count}, but at {found}. "
            "Set `step` to the length of one count, in the unit of the positions. If they are too "
            "noisy to cluster, fit the raw `trace` instead"
        )
    warn(f"{origin}: the steps cluster at {found}, so some may be rounded wrongly to {count}")


def dwelling_of(
    position: Floats,
    duration: Floats,
    segment: Indices,
    begins: Indices,
    source: StepSource,
    weight: float,
) -> Dwelling:
    """Round each step, and join the dwells around one that rounds to none.

    `position` is in counts, each of which has this `weight` in the observable.
    """
    given = source.step or Length()
    count = given._replace(size=given.size * weight)
    is_within = np.diff(segment, prepend=-1) == 0
    measured = np.where(is_within, np.diff(position, prepend=np.nan), 0)
    check_clusters(measured[is_within & ~np.isnan(measured)], source.origin, count)
    index = np.flatnonzero(~is_within | (np.rint(measured) != 0))
    is_listed = ~np.isnan(duration[index])
    joined = np.add.reduceat(np.nan_to_num(duration), index)
    leading = measured[index]
    following = np.append(leading[1:], 0)
    rows = np.column_stack([begins[index], np.roll(begins[index], -1)])
    arrays = joined, np.rint(leading), np.rint(following), following, is_within[index], index, rows
    return Dwelling(*arrays, source, count).some(is_listed)
