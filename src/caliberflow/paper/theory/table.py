"""The matrices of one small network, for the figures that explain the method."""

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze, covariance
from caliberflow.core.methods.rim import Basis, invert


def force_response(basis: Basis, step: float = 1e-4) -> Floats:
    """Return ∂⟨x_α⟩/∂F_β by central differences, moving the rates so that one force moves."""
    network = basis.network
    directions = invert(basis.jacobian())
    steps = step / np.abs(directions).max(axis=1, keepdims=True)

    def means(sign: int) -> Floats:
        moved = network.with_rates(network.rate * np.exp(sign * steps * directions))
        return np.array([stats.mean for stats in analyze(moved, basis.observables())])

    return (means(1) - means(-1)) / (2 * steps.T)


def matrix_table(basis: Basis) -> pd.DataFrame:
    """Return A, its inverse, their product, the covariances and the responses, entry by entry."""
    transitions = [("transition", name) for name in basis.network.names]
    observables = basis.labels()
    jacobian = basis.jacobian()
    inverse = invert(basis.jacobian())
    matrices = {
        "A": (jacobian, transitions, observables),
        "inverse": (inverse, observables, transitions),
        "product": (inverse @ jacobian, observables, observables),
        "covariance": (covariance(basis.network, basis.observables()), observables, observables),
        "response": (force_response(basis), observables, observables),
    }
    entries = [
        (name, i, j, *rows[i], *columns[j], value)
        for name, (matrix, rows, columns) in matrices.items()
        for (i, j), value in np.ndenumerate(matrix)
    ]
    names = ["matrix", "i", "j", "row_kind", "row", "column_kind", "column", "value"]
    return pd.DataFrame(entries, columns=names)
