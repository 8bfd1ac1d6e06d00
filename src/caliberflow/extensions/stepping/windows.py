"""The variance of a motor's displacement over windows of time, in pieces of its traces.

Over a window T that outlasts the motor's memory, that variance is V T + c. Noise and the size of
the steps only add to c, so two windows give V (Svoboda, Mitra and Block, PNAS 91, 11782).
"""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.jit import kernel

LONGEST_GAP = 100  # frames. After a longer one the position may have lost its origin
WANTED_PIECES = 20  # which give an error to a sixth of itself
FEWEST_PIECES = 4  # into which even a short trace is cut, to have any error
WINDOWS_PER_PIECE = 16  # at least, where the data allow, so that longer windows can be tried
FEWEST_WINDOWS = 4  # in a piece, as the longer of two windows may take up half of it
STARTS_PER_WINDOW = 32  # at least, where there are so many samples. More would add little
OVERSHOOT = 1.25  # of a window, which a pair of samples may span where some are missing


class Pieces(NamedTuple):
    """Stretches of unbroken recording. Each has the samples from `first` up to and with `last`."""

    first: Indices
    last: Indices
    trace: Indices
    length: Floats  # in time
    distance: Floats


class Recording(NamedTuple):
    """Samples in the order of their traces, and within each in that of time."""

    time: Floats
    position: Floats
    trace: Indices
    frame: float  # the usual time between samples
    ends: Indices  # the last sample of each trace, and those before a long gap

    def between(self, first: Indices, last: Indices) -> Pieces:
        first, last = first[last > first], last[last > first]
        spans = (values[last] - values[first] for values in (self.time, self.position))
        return Pieces(first, last, self.trace[first], *spans)

    def stretches(self) -> Pieces:
        """Return the traces, parted at their long gaps."""
        return self.between(np.r_[0, self.ends[:-1] + 1], self.ends)

    def cut(self, stretches: Pieces, window: float) -> Pieces:
        """Cut long stretches up, so that a few traces still have enough pieces for an error."""
        total = stretches.length.sum()
        length = min(WINDOWS_PER_PIECE * window, total / FEWEST_PIECES)
        length = max(total / WANTED_PIECES, length, (FEWEST_WINDOWS + 1) * window)
        counts = np.maximum(np.floor(stretches.length / length + 1e-9), 1).astype(int)
        which = np.repeat(np.arange(len(counts)), counts)
        turn = np.arange(len(which)) - np.searchsorted(which, which)
        samples = (stretches.last - stretches.first)[which]
        first, last = (
            stretches.first[which] + samples * n // counts[which] for n in (turn, turn + 1)
        )
        return self.between(first, last)


@kernel
def window_means(recording: Recording, pieces: Pieces, windows: Floats, out: Floats) -> None:
    """Store the mean squared displacement of each [piece, window], and its factors of V and of c.

    The piece's own mean velocity is taken out. Over a length L, that lowers the variance by V T²/L.
    """
    time, position, _, frame, _ = recording
    for p in range(len(pieces.first)):
        first = pieces.first[p]
        last = pieces.last[p]
        length = pieces.length[p]
        velocity = pieces.distance[p] / length
        for w, window in enumerate(windows):
            if 2 * window > length + frame / 2:
                break
            squares = of_variance = of_noise = 0.0
            count = 0
            stride = max(int(window / frame) // STARTS_PER_WINDOW, 1)
            j = first
            for i in range(first, last, stride):
                j = min(j + stride, last + 1)  # which is right unless samples are missing
                while j > i and time[j - 1] - time[i] > window - frame / 2:
                    j -= 1
                while j <= last and time[j] - time[i] <= window - frame / 2:
                    j += 1
                if j > last:
                    break
                lag = time[j] - time[i]
                if lag > OVERSHOOT * window + frame / 4:
                    continue
                part = lag * (1 / length)
                squares += (position[j] - position[i] - velocity * lag) ** 2
                of_variance += lag * (1 - part)
                # The two ends set the velocity, so their noise counts less.
                of_noise += 1 + part * (part - (i == first) - (j == last))
                count += 1
            if count:
                out[p, w, 0] = squares / count
                out[p, w, 1] = of_variance / count
                out[p, w, 2] = of_noise / count


class Slopes(NamedTuple):
    """By [piece, pair of neighbouring windows]. Their sums over pieces give V and c as ratios."""

    variance: Floats
    noise: Floats
    divisor: Floats  # zero where a piece is too short


def slopes_over(recording: Recording, pieces: Pieces, windows: Floats) -> Slopes:
    """Solve each pair of windows for V and c, by Cramer's rule."""
    means = np.zeros((len(pieces.first), len(windows), 3))
    window_means(recording, pieces, windows, means)
    squares, a, b = means[:, :-1].transpose(2, 0, 1)
    next_squares, next_a, next_b = means[:, 1:].transpose(2, 0, 1)
    return Slopes(
        next_squares * b - squares * next_b,
        squares * next_a - next_squares * a,
        next_a * b - a * next_b,
    )
