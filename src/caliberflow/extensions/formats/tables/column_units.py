"""Convert the numbers of a column from the unit in its heading to the model's."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.core.units import conversion, recased
from caliberflow.extensions.formats.tables.kind import ColumnError
from caliberflow.extensions.formats.tables.parse_heading import (
    Heading,
    Names,
    factor_for,
    unit_of,
)

DIGITS = 15  # any decimal of this many digits survives in a float
EXACT_POWERS = 22  # 10 to this power is the last that a float holds exactly
ROUNDINGS = 2  # a conversion multiplies and divides, and each may be off by one rounding
AT_ONCE = 2**20  # numbers, so that the work arrays stay small


def converted(values: Floats, factor: Fraction) -> Floats:
    """Multiply numbers by a factor, and return what would have been typed in the new unit.

    In floats, 1.003 s is 1002.9999999999999 ms, which lies before a step at 1003 ms. So a result
    within rounding of a short decimal becomes that decimal.
    """
    if factor == 1:
        return values
    result = values * float(factor.numerator) / float(factor.denominator)
    for first in range(0, len(result), AT_ONCE):
        part = result[first : first + AT_ONCE]
        with np.errstate(all="ignore"):
            places = DIGITS - 1 - np.floor(np.log10(abs(part)))
            scale = 10.0 ** np.clip(places, 0, EXACT_POWERS)
            short = np.rint(part * scale) / scale
            is_near = abs(short - part) <= ROUNDINGS * np.spacing(abs(part))
        part[is_near] = short[is_near]
    return result


def is_relative(heading: Heading, headings: Mapping[str, Heading], names: Names) -> bool:
    """Tell an error in % that is a share of its value. It is not, if the value is in % too."""
    if not heading.is_error or heading.unit != "%" or heading.name not in headings:
        return False
    return (headings[heading.name].unit or unit_of(names, heading.name)) != "%"


def stated_factor(heading: Heading, text: str, place: str, names: Names) -> Fraction:
    """Return the factor for a heading that states a unit. `text` is the heading as it is shown."""
    wanted = unit_of(names, heading.name)
    factor = factor_for(heading, names)
    other = recased(heading.unit, wanted)
    is_capitalized = heading.unit.isupper() and heading.unit != wanted
    if is_capitalized and conversion(other, wanted) not in (None, factor):
        raise ColumnError(
            f"{place}: the unit of {text!r} is ambiguous. It could be {other} in capitals, or "
            f"have the prefix mega. Write {other}, or use the model's {wanted}"
        )
    if factor is None and wanted:
        raise ColumnError(
            f"{place}: the unit of {text!r} does not fit the model's {wanted}. Name the right "
            f"one under `columns`, as in '{heading.name} ({wanted})', or set the column aside "
            "with `ignore`"
        )
    if factor is None:
        warn(f"{place}: the model gives {heading.name} no unit, so {text!r} was taken as it is")
    if heading.is_error and heading.unit == "%":
        warn(f"{place}: {heading.name} is in % too, so its errors were taken as percentage points")
    return factor or Fraction(1)
