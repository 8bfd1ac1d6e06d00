"""How far the neighbours in a series depend on each other."""

import numpy as np

from caliberflow.arrays import Floats

FEWEST_VALUES = 20  # from which a correlation can be estimated at all
NEAREST_LAGS = (1, 10)  # are summed, to find both a sharp correlation and a weak, wide one
BEYOND_DOUBT = 3  # standard errors, which independent values reach about once in 400 series


def correlation_time(series: Floats) -> float:
    """Return how many neighbours count as one: the sum of the autocorrelation over all lags.

    The sum stops where pairs of lags stop being positive (Geyer, 1992). It is 1 unless the nearest
    lags show a correlation beyond doubt.
    """
    count = len(series)
    power = abs(np.fft.rfft(series, 2 * count)) ** 2
    covariance = np.fft.irfft(power)[: count - count % 2]
    if count < FEWEST_VALUES or not covariance[0] > 0:
        return 1.0
    correlation = covariance / covariance[0]
    scores = [correlation[1 : 1 + lags].sum() / (lags / count) ** 0.5 for lags in NEAREST_LAGS]
    if not max(scores) > BEYOND_DOUBT:
        return 1.0
    pairs = correlation.reshape(-1, 2).sum(axis=1)
    return max(float(2 * pairs[: np.argmax(np.r_[pairs, 0] <= 0)].sum() - 1), 1.0)
