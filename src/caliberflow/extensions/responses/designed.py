"""How a design's rates act at other conditions than its own."""

from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats


class DesignedRates(NamedTuple):
    """The rates that a design has moved to a `value`, from a `start` at the model's parameters.

    At any conditions, a rate is then its formula × `factor` + `amount`.
    """

    start: Floats
    value: Floats
    may_move: Any  # marks the rates that are variables

    @property
    def factor(self) -> Floats:
        return np.divide(self.value, self.start, out=np.ones(len(self.start)), where=self.start > 0)

    @property
    def amount(self) -> Floats:
        """What is added to a rate that started at zero, where no factor could move it."""
        return np.where(self.start > 0, 0, self.value)

    def slopes(self, formulas: Any, is_value: bool = True) -> Any:
        """Return ∂rate/∂value, given the formulas with transitions on their first axis.

        Unless `is_value`, those are slopes of the formulas, and so is the result.
        """
        start = self.start.reshape(-1, *[1] * (np.ndim(formulas) - 1))
        return np.where(start > 0, formulas / np.where(start > 0, start, 1), 1.0 * is_value)
