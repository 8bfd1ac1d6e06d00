"""What a search knows at one place: the residuals, and how they move."""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.terms.base import LARGEST


class FitPoint(NamedTuple):
    """Some values of a search's variables, with χ² as a sum of squares plus an offset."""

    x: Floats
    residuals: Floats  # (model - measured) / error; infinite where the model is undefined
    jacobian: Floats  # by x
    offset: float = 0.0  # see `Piece`

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def chi_squared(self) -> float:
        """What a search lowers. With a likelihood it is -2 ln L, up to a constant."""
        return self.squares + self.offset

    @property
    def gradient(self) -> Floats:
        """Half the gradient of χ²."""
        return self.residuals @ self.jacobian

    @property
    def is_finite(self) -> bool:
        is_safe = abs(self.residuals).max() < LARGEST and abs(self.jacobian).max() < LARGEST
        return bool(is_safe and abs(self.offset) < LARGEST)

    def stepped(self, step: Floats) -> "FitPoint":
        """Return the point that a step would reach, were the residuals linear in x."""
        return self._replace(x=self.x + step, residuals=self.residuals + self.jacobian @ step)

    @classmethod
    def undefined(cls, x: Floats, residuals: int) -> "FitPoint":
        return cls(x.copy(), np.full(residuals, np.inf), np.zeros((residuals, len(x))))
