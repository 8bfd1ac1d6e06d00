"""Array types, and the read-only arrays that make networks and results immutable."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Array = TypeVar("Array", bound=NDArray[Any])


def frozen(array: Array) -> Array:
    """Make an array that nobody else holds read-only, and return it."""
    array.setflags(write=False)
    return array
