"""Array types, and the read-only containers that make networks and results immutable."""

from typing import Any, NoReturn, TypeVar

import numpy as np
import yaml
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Array = TypeVar("Array", bound=NDArray[Any])


def frozen(array: Array) -> Array:
    """Make an array that nobody else holds read-only, and return it."""
    array.setflags(write=False)
    return array


def refuse_change(*_: Any, **__: Any) -> NoReturn:
    raise TypeError("a result cannot be changed; change a copy of it, from .copy()")


class FrozenDict(dict[Any, Any]):
    """A result's values by name, which cannot be changed. `copy` gives a plain dictionary."""

    __setitem__ = __delitem__ = __ior__ = refuse_change
    clear = pop = popitem = setdefault = update = refuse_change

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.copy(),)


for dumper in (yaml.SafeDumper, yaml.Dumper):  # which know a plain dictionary by its exact type
    dumper.add_representer(FrozenDict, yaml.SafeDumper.represent_dict)
