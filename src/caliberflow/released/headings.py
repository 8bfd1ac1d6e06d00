"""The released names for the headings of Fig. 2's points, served by the common reader."""

import re

from caliberflow.core.units import conversion
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.fig2_points import names_in
from caliberflow.extensions.formats.tables.parse_heading import (
    ALIASES,
    factor_for,
    understood,
)
from caliberflow.paper.kinesin.units import PAPER_UNITS

FIGURE_2 = names_in(PAPER_UNITS)
COLUMNS = ("atp_uM", "load_pN", "velocity_nm_s", "randomness", "velocity_error", "randomness_error")


def factors_to(wanted: str, *units: str) -> dict[str, float]:
    return {re.sub(r"\W", "", unit).lower(): float(conversion(unit, wanted) or 0) for unit in units}


def spellings(column: str) -> str:
    name, _, rest = column.partition("_")
    if rest == "error":
        return " ".join(name + word for word in ("error", "err", "sem", "sd"))
    return " ".join([*(alias for alias in ALIASES[name] if "_" not in alias), name])


NAMES = {column: spellings(column) for column in COLUMNS}
SPEEDS = factors_to("nm/s", "nm/s", "nm s-1", "nm per s", "nm/sec", "μm/s", "um/s", "nm/ms")
UNITS = {
    "atp_uM": factors_to("µM", "uM", "μM", "mM", "nM", "M"),
    "load_pN": factors_to("pN", "pN", "nN", "fN", "N"),
    "velocity_nm_s": SPEEDS,
    "velocity_error": SPEEDS,
}


def unit_factor(column: str, heading: str, place: str, otherwise: float = 1.0) -> float:
    found = understood(heading, FIGURE_2)
    if column not in UNITS or (found and not found.unit):
        return otherwise
    if found and (factor := factor_for(found, FIGURE_2)):
        return float(factor)
    raise InputError(f"{place}: the unit of {heading!r} is not known; use µM, pN and nm/s")
