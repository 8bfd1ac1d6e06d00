"""Check that a matrix's diagonal is minus the sum of each row's rates, or is absent.

A file's numbers are rounded, so a row may miss zero by half a unit in the last digit of each of
its entries. A larger miss means a wrong entry, a transposed matrix, or probabilities.
"""

import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.errors import InputError, InputWarning

EXACT = 1e-12  # of a row's sum, which is what rounding in double floats leaves
SINGLE = 1e-6  # the same in single floats
ROUNDED = 1e-2  # the most that rounding to whole numbers may explain
MOST_PRINTED = 10**6  # entries of an array that are printed to count their digits, which is slow
LEAST_TOTAL = 1e-300  # which keeps the quotient of an empty row finite
STRICTLY = 1 - 1e-6  # a miss of exactly the allowed rounding does not pass


def last_digits(numbers: Sequence[Decimal]) -> tuple[Floats, Any]:
    """Return the unit of each number's last digit, and whether it was written with decimals.

    Programs drop zeros at the end, so no number counts as rounder than the file's format is.
    """
    shapes = [number.as_tuple() for number in numbers]
    own = np.array([shape.exponent for shape in shapes], float)
    lengths = np.array([len(shape.digits) for shape in shapes])
    zeros = np.array([len(s.digits) - len(bytes(s.digits).rstrip(b"\0")) for s in shapes])
    is_zero = zeros == lengths
    whole = own == 0
    own = own + whole * zeros
    lengths = lengths - whole * zeros
    by_format = np.maximum(own.min(), own + lengths - lengths.max())
    return np.where(is_zero & whole, 0, 10 ** np.minimum(own, by_format).clip(-300, 300)), ~whole


def check_diagonal(
    entries: Any, states: Sequence[Any], oriented: bool, written: Sequence[Decimal] | None = None
) -> None:
    """Make sure that the sparse `entries` are rates, with a diagonal that is absent or fits.

    NaN on the diagonal is no entry. `written` has the entries as their file shows them.
    """
    values = np.nan_to_num(entries.data.astype(float))
    size = entries.shape[0]
    on_diagonal = entries.row == entries.col
    blank = entries.row[on_diagonal & np.isnan(entries.data)]

    def sums(ends: Any, weights: Any) -> Any:
        return np.bincount(ends, weights, size)

    sides = (entries.row, entries.col)
    diagonal = sums(entries.row, values * on_diagonal)
    if values.min(initial=0) >= 0 and (values % 1).any() | diagonal.any():
        check_probabilities([sums(ends, values) for ends in sides], diagonal)
    if not diagonal.any():
        return
    misfits = [np.abs(sums(ends, values)) * ~np.isin(np.arange(size), blank) for ends in sides]
    totals = [sums(ends, np.abs(values)) / 2 + LEAST_TOTAL for ends in sides]
    rows, columns = (misfit / total for misfit, total in zip(misfits, totals, strict=True))
    if rows.max() <= EXACT:
        return
    units = np.zeros(len(values))
    decimals = np.zeros(len(values), bool)
    if written is not None or len(values) <= MOST_PRINTED:
        texts = (str(x).removesuffix(".0") for x in np.nan_to_num(entries.data))
        units, decimals = last_digits(written or list(map(Decimal, texts)))

    def excess(side: int) -> Any:
        """Return the relative sum of each row (side 0) or column (1), or 0 within rounding."""
        ends = sides[side]
        total = totals[side]
        of_decimals = sums(ends, units * decimals) / 2
        of_whole_numbers = np.minimum(sums(ends, units * ~decimals) / 2, ROUNDED * total)
        allowed = of_decimals + of_whole_numbers
        return np.where(misfits[side] < allowed * STRICTLY, 0, misfits[side] / total)

    if not oriented and excess(1).max() <= SINGLE and columns.max() < rows.max():
        raise InputError(
            "the columns of this matrix sum to zero and its rows do not, so its rates lead from "
            "column to row, against the convention here. Transpose it, or set the orientation "
            "to column (--orientation column)"
        )
    i = int(excess(0).argmax())
    message = (
        f"the diagonal entry of state {states[i]} is {diagonal[i]:.15g}, so row {i + 1} sums to "
        f"{sums(entries.row, values)[i]:.3g}, which is more than the rounding of its digits"
    )
    if excess(0)[i] > SINGLE:
        raise InputError(
            f"{message}. It must be minus the sum of the rates out of the state, or the whole "
            "diagonal must be zero or empty"
        )
    if excess(0)[i] > EXACT and entries.data.dtype != np.float32:
        warnings.warn(f"{message}; the diagonal was left out", InputWarning, stacklevel=3)


def check_probabilities(sums: list[Floats], diagonal: Floats) -> None:
    """Refuse a matrix of probabilities per step. With an empty diagonal, only warn of it."""
    for name, total in zip(("rows", "columns"), sums, strict=True):
        if diagonal.any() and np.abs(total - 1).max() <= 2 * ROUNDED:
            raise InputError(
                f"the {name} of this matrix sum to one, so it holds probabilities per step, not "
                "rates. For a step of the length dt, the rates are logm(P) / dt with "
                "scipy.linalg.logm, or about (P - I) / dt if the step is short"
            )
    if any(np.abs(total - 1).max() <= SINGLE for total in sums):
        message = "the matrix was read as rates, though it sums to one as probabilities do"
        warnings.warn(message, InputWarning, stacklevel=4)
