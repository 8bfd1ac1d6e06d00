"""Arithmetic for kernels that keep a number as an array: its value, and then its derivatives."""

from caliberflow.arrays import Floats
from caliberflow.engine.jit import generic


@generic
def add_product(out: Floats, a: Floats, b: Floats, factor: float) -> None:
    """Add factor · a · b. One loop over all entries is quickest, so the value is set last."""
    by_a = factor * b[0]
    by_b = factor * a[0]
    value = out[0] + by_a * a[0]
    for p in range(len(out)):
        out[p] += by_a * a[p] + by_b * b[p]
    out[0] = value


@generic
def normalize(numbers: Floats, total: Floats) -> None:
    """Scale some numbers to sum to one. `total` is scratch space for one more."""
    total[:] = 0
    for i in range(len(numbers)):
        for p in range(len(total)):
            total[p] += numbers[i, p]
    scale = 1 / total[0]
    for i in range(len(numbers)):
        value = numbers[i, 0] * scale
        for p in range(len(total)):
            numbers[i, p] = (numbers[i, p] - value * total[p]) * scale
        numbers[i, 0] = value
