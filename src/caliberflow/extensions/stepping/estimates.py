"""Choose a window for a recording, and estimate its motion there and at others."""

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.extensions.stepping.pooling import pooled, weights_of
from caliberflow.extensions.stepping.windows import FEWEST_WINDOWS, Pieces, Recording, slopes_over

STEPS_PER_WINDOW = 2  # by which a motor without pauses has forgotten its state
TO_AND_FRO = 4  # a randomness beyond which the window counts steps in either direction
SHORTER, LONGER = 2, 6  # halvings and doublings of the window that are tried
SURE_CHANGE = 4  # errors between two windows, which is many as several are compared
MATTERS = 0.1  # of the variance. A smaller change with the window is not worth a warning
FEWEST_COMPARED = 6  # pieces that a longer window needs to be held against the chosen one


def longest_window(recording: Recording, stretches: Pieces) -> float:
    """Return the longest window for which half of the recorded time is in long enough traces."""
    lengths = np.sort(stretches.length)
    usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    return float(max(usual / (FEWEST_WINDOWS + 1), recording.frame))


def wanted_window(recording: Recording, stretches: Pieces, step: float) -> float:
    """Return the time of two steps. Near stall those may go either way."""
    longest = longest_window(recording, stretches)
    speed = abs(stretches.distance).sum() / stretches.length.sum()
    window = STEPS_PER_WINDOW * step / speed if speed else longest
    frames = max(round(min(window, longest) / recording.frame), 1)
    slopes = slopes_over(recording, stretches, recording.frame * frames * np.array([1, 2]))
    variance, _, divisor = (float(stretches.length @ part[:, 0]) for part in slopes)
    if variance > 0 and divisor > 0:
        window = min(window, STEPS_PER_WINDOW * TO_AND_FRO * step**2 * divisor / variance)
    return float(window)


class Estimates:
    """The pieces of a recording, pooled for each pair of windows."""

    def __init__(self, recording: Recording, pieces: Pieces, frames: int, step: float) -> None:
        self.pieces = pieces
        self.step = step
        tried = np.unique((frames * 2.0 ** np.arange(-SHORTER, LONGER + 2)).astype(int))
        tried = tried[tried > 0]
        self.chosen = int(np.searchsorted(tried, frames))
        self.windows = tried * recording.frame
        self.slopes = slopes_over(recording, pieces, self.windows)
        with np.errstate(all="ignore"):
            variance, noise, divisor = np.array(self.slopes)[..., self.chosen] @ pieces.length
            self.weights, self.spread = weights_of(pieces, variance / divisor, noise / divisor)

    def velocity(self) -> tuple[float, float]:
        own = np.column_stack([self.pieces.distance, self.pieces.length])
        sums = own / self.pieces.length[:, None]
        found = pooled(sums, self.weights, self.pieces.trace, lambda x: x[:, 0] / x[:, 1], 2)
        return float(found[0]), float(found[1])

    def over(self, pair: int) -> tuple[Floats, Floats]:
        """Return V, the randomness and the entropy bound, with their errors."""
        speeds = self.pieces.distance / self.pieces.length
        columns = [
            speeds,
            speeds * 0 + 1,
            self.slopes.variance[:, pair],
            self.slopes.divisor[:, pair],
        ]

        def estimate(totals: Floats) -> Floats:
            velocity, variance = (totals[:, n] / totals[:, n + 1] for n in (0, 2))
            randomness = variance / (velocity * self.step)
            return np.column_stack([variance, randomness, 2 * velocity**2 / variance])

        return pooled(np.column_stack(columns), self.weights, self.pieces.trace, estimate)

    def differs(self, pair: int, longer: int) -> bool:
        """Tell whether V surely changes from one pair of windows to another, in the same pieces."""
        own = self.slopes.divisor[:, longer] > 0
        if own.sum() < FEWEST_COMPARED:
            return False
        parts = self.slopes.variance, self.slopes.divisor
        sums = np.column_stack([part[own, n] for n in (pair, longer) for part in parts])

        def estimate(totals: Floats) -> Floats:
            near, far = (totals[:, n] / totals[:, n + 1] for n in (0, 2))
            return np.column_stack([far - near, near])

        (change, size), (error, _) = pooled(
            sums, self.weights[own], self.pieces.trace[own], estimate
        )
        return bool(abs(change) > max(SURE_CHANGE * error, MATTERS * abs(size)))

    def is_level(self, pair: int) -> bool:
        return not any(self.differs(pair, n) for n in range(pair + 1, len(self.windows) - 1))

    def table(self) -> pd.DataFrame:
        """Return a row for each pair of windows that has an error."""
        rows = []
        for pair, window in enumerate(self.windows[:-1]):
            if np.count_nonzero(self.slopes.divisor[:, pair]) > 1:
                values, errors = self.over(pair)
                rows.append((window, values[0], errors[0], values[1], errors[1]))
        names = ["window", "variance", "variance_error", "randomness", "randomness_error"]
        return pd.DataFrame(rows, columns=names, dtype=float)
