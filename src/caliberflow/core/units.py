"""Compare two units as people write them, and find the factor between them."""

import re
import unicodedata
from collections import Counter
from fractions import Fraction
from functools import lru_cache

PREFIXES = {"z": -21, "f": -15, "p": -12, "n": -9, "μ": -6, "u": -6, "m": -3, "c": -2, "k": 3}
PREFIXES |= {"M": 6, "G": 9}
PLAIN = ("m", "s", "g", "A", "K", "Da", "mol")
ENERGY = {"g": 1, "m": 2, "s": -2}
BASES: dict[str, tuple[Fraction, dict[str, int]]] = {
    **{name: (Fraction(1), {name: 1}) for name in PLAIN},
    "N": (Fraction(1000), {"g": 1, "m": 1, "s": -2}),
    "Pa": (Fraction(1000), {"g": 1, "m": -1, "s": -2}),
    "J": (Fraction(1000), ENERGY),
    "cal": (Fraction(4184), ENERGY),
    "V": (Fraction(1000), ENERGY | {"s": -3, "A": -1}),
    "S": (Fraction(1, 1000), {"g": -1, "m": -2, "s": 3, "A": 2}),
    **dict.fromkeys(("L", "l"), (Fraction(1, 1000), {"m": 3})),
    "M": (Fraction(1000), {"mol": 1, "m": -3}),
    "Å": (Fraction(1, 10**10), {"m": 1}),
    "Hz": (Fraction(1), {"s": -1}),
    **dict.fromkeys(("sec", "second", "seconds"), (Fraction(1), {"s": 1})),
    **dict.fromkeys(("millisecond", "milliseconds"), (Fraction(1, 1000), {"s": 1})),
    **dict.fromkeys(("microsecond", "microseconds"), (Fraction(1, 10**6), {"s": 1})),
    **dict.fromkeys(("min", "minute", "minutes"), (Fraction(60), {"s": 1})),
    **dict.fromkeys(("h", "hr", "hour", "hours"), (Fraction(3600), {"s": 1})),
    **dict.fromkeys(("day", "days"), (Fraction(86400), {"s": 1})),
    "%": (Fraction(1, 100), {}),
}
TERM = re.compile(r"([^\W\d_]+|%)(?:(?:\^|\*\*)?\{?(-?[0-9])\}?)?")


@lru_cache(1024)
def parsed(unit: str) -> tuple[Fraction, dict[str, int]] | None:
    """Return a unit's size and its powers of the bases. An unknown word is a base of its own."""
    text = unicodedata.normalize("NFKC", unit).replace("−", "-")
    size = Fraction(1)
    powers = Counter[str]()
    for n, part in enumerate(re.split(r"/|\bper\b", text)):
        if TERM.sub("", part).strip(" ()*·⋅.") not in ("", "1", "-"):
            return None
        is_divisor = n > 0
        for word, written in TERM.findall(part):
            power = int(written or 1)
            if is_divisor:
                power = -power
            if word not in BASES and word[0] in PREFIXES and word[1:] in BASES:
                size = size * Fraction(10) ** (PREFIXES[word[0]] * power)
                word = word[1:]
            factor, bases = BASES.get(word, (Fraction(1), {word.casefold(): 1}))
            size *= factor**power
            powers.update({base: own * power for base, own in bases.items()})
    return size, {base: power for base, power in powers.items() if power}


def readings(unit: str) -> list[str]:
    """Return the ways to read a unit in a heading, where an underscore may divide or multiply."""
    unit = re.sub(r"^([nuµμ]m)_?s(?:[_^]?[-−]?1|⁻¹)?$", r"\1/s", unit)  # as in nms-1
    return [unit.replace("_per_", "/").replace("_", sign) for sign in "/ "]


def is_known(unit: str) -> bool:
    """Tell whether a text is made only of units that can be converted."""
    return any((found := parsed(text)) and found[1].keys() <= {*PLAIN} for text in readings(unit))


@lru_cache(1024)
def conversion(unit: str, wanted: str) -> Fraction | None:
    """Return what a number in `unit` is multiplied by, or None if the two do not fit."""
    if unit == wanted:
        return Fraction(1)
    target = parsed(wanted)
    for found in map(parsed, readings(unit)):
        if found and target and found[1] == target[1]:
            return found[0] / target[0]
    return None


@lru_cache(1024)
def recased(unit: str, wanted: str) -> str:
    """Restore the case of a unit's letters from the bases in `wanted`, as in MM for mM.

    The prefixes M and G are never restored, as MHZ could be either mega or milli.
    """
    own = (word if word in BASES else word[1:] for word, _ in TERM.findall(wanted))
    bases = [base for base in own if base in BASES and len(base) == 1]
    known = {(p + base).lower(): p + base for p in ("", *"fpnμµumck") for base in bases}
    return re.sub(r"[^\W\d_]+", lambda word: known.get(word[0].lower(), word[0]), unit)
