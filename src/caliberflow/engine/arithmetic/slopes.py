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
