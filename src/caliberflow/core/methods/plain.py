"""The whole method in plain NumPy. Read this first.

`analyze` gives the same numbers by the same steps. It adds what this lacks: sparse matrices, and
control of the rounding error, which here grows with the spread of the rates. Equation numbers are
those of Yang and Dill, arXiv:2602.10957.
"""

import numpy as np

from caliberflow.arrays import Floats, Indices


def statistics(
    source: Indices, target: Indices, rate: Floats, jumps: Floats, dwell: Floats
) -> dict[str, Floats]:
    """Analyze a count that gains `jumps` per transition, and `dwell` per time in each state."""
    size = len(dwell)

    def out_of_each_state(values: Floats) -> Floats:
        return np.bincount(source, values, size).astype(float)

    generator = np.zeros((size, size))
    np.add.at(generator, (source, target), rate)
    generator -= np.diag(out_of_each_state(rate))

    # The one inverse. Adding a constant to every entry removes the generator's zero eigenvalue.
    inverse = np.linalg.inv(rate.max() - generator)
    occupancy = inverse.sum(axis=0) / inverse.sum()
    flux = occupancy[source] * rate
    mean = flux @ jumps + occupancy @ dwell

    # What one more jump adds to the count in the long run. This is a row of A⁻¹ (Eq. 5).
    future_gain = inverse @ (dwell + out_of_each_state(rate * jumps) - mean)
    gain = jumps + future_gain[target] - future_gain[source]

    mean_gradient = flux * gain  # by ln(rate): the RIM relation, Eq. 8
    noise = flux * gain**2  # each transition is an independent source, Eqs. 6 and 9
    variance = noise.sum()
    randomness = variance / mean  # Eq. 10

    # A rate moves the variance through its own flux, through the occupancies, and through the
    # gains. The last is the closure relation ∂A⁻¹ = -A⁻¹ (∂A) A⁻¹.
    future_noise = inverse @ (out_of_each_state(rate * gain**2) - variance)
    by_occupancies = flux * (future_noise[target] - future_noise[source])
    imbalance = np.bincount(target, mean_gradient, size) - out_of_each_state(mean_gradient)
    by_gains = 2 * rate * gain * (imbalance @ inverse)[source]
    variance_gradient = noise + by_occupancies + by_gains

    return {
        "occupancy": occupancy,
        "mean": mean,
        "variance": variance,
        "randomness": randomness,
        "noise": noise,
        "mean_gradient": mean_gradient,
        "variance_gradient": variance_gradient,
        "randomness_gradient": (variance_gradient - randomness * mean_gradient) / mean,
    }
