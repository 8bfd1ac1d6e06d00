"""Find the unit of time of a table or a matrix of rates. The rates are never converted."""

import re
from collections.abc import Iterable, Mapping

from caliberflow.core.units import conversion
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.tables.parse_heading import trailing_unit

PER_TIME = re.compile(r"(?:/\s*|per[ _])([a-zµμ]+)\W*$|([a-zµμ]+)\^?(?:-1|⁻¹)\W*$", re.IGNORECASE)
HERTZ = re.compile(r"(?<![^\W_])([mkKMG]?)(?i:hz|hertz)\b")
PERIODS = {"m": "ks", "": "s", "k": "ms", "K": "ms", "M": "µs", "G": "ns"}
SCALED = re.compile(r"\b[x×]?10(\^|\*\*|⁻?[²³⁴⁵⁶⁷⁸⁹])|\b1[eE][-+]?[0-9]|\b[x×]?1000\b")  # as 10³/s
NO_PLAIN_RATE = re.compile(r"/\(?[nµμum]?M\b|\b[nµμum]?M\^?(-1|⁻¹)|%|\b(log|ln)")


def period_of(text: str) -> str:
    """Return the unit of time that a heading or a unit of rates names, or nothing."""
    if hertz := HERTZ.search(text[:200]):
        return PERIODS[hertz[1]]
    unit = PER_TIME.search(text[:200])
    return re.sub("(?i)^(s|sec|second)$", "s", unit[1] or unit[2]) if unit else ""


def time_unit(place: str, own: Iterable[str], stated: Mapping[str, str]) -> str:
    """Return the unit that the rates' `own` headings name, or else one `stated` beside them."""
    texts = [*own]
    if not any(map(period_of, texts)):
        texts += [unit for unit in stated if conversion(unit, "1/s") or conversion(unit, "s")]
    for text in texts:
        if conversion(trailing_unit(text)[0] or text, "s") not in (None, 1) and not period_of(text):
            raise InputError(
                f"{place}: by {text!r} these could be times. Write a unit such as 1/ms"
            )
        if SCALED.search(text) or NO_PLAIN_RATE.search(text) or re.search(r"\b(mhz|MHZ)\b", text):
            raise InputError(
                f"{place}: the scale of {text!r} could be read in two ways. "
                "Give plain rates, in a unit such as 1/s or 1/ms"
            )
    periods = sorted({period for text in texts if (period := period_of(text))})
    if len(periods) > 1:
        raise InputError(f"{place}: the rates are per {listing(periods)}; use one unit")
    return periods[0] if periods else "s"
