"""Refuse a comma that YAML would take for a separator, where it lies within a number."""

import re
from itertools import pairwise
from typing import Any

import yaml

from caliberflow.errors import InputError, comma_advice

SPLIT_NUMBER = re.compile(
    r"(?<![\w.])([0-9]+(\.[0-9]{3})*,[0-9]+(?![0-9.])|[0-9]{1,3}(,[0-9]{3})+\.[0-9]+)"
)
# With no space anywhere, only a leading zero tells. States may still be called 110,001,011.
LEADING_ZERO = re.compile(r"(?<![\w.])(?!0[0-9])[0-9]+,0[0-9]+")
BINARY_LABELS = re.compile(r"(?!100,000$)[01]{2,}(,\s*[01]{2,})+")


def check_commas(events: list[Any], is_list: bool, place: str) -> None:
    """Check what stands within one pair of brackets, given the first event of each item."""
    texts = [e.value if isinstance(e, yaml.ScalarEvent) and not e.style else "?" for e in events]
    commas = [comma_between(*pair) for pair in pairwise(events)]
    if is_list:
        check_list("".join(map(str.__add__, texts, [*commas, ""])), place)
        return
    for n in range(1, len(texts) - 2, 2):  # {theta: 0,65} has a key 65 with no value
        text = f"{texts[n]}{commas[n]}{texts[n + 1]}"
        if not texts[n + 2] and (advice := comma_advice(text)):
            raise InputError.at(place, f"a comma splits the number {text}{advice}")


def comma_between(item: Any, following: Any) -> str:
    """Return the comma as it was typed. One at the end of a line shows nothing of the spacing."""
    end, start = item.end_mark, following.start_mark
    if start.line > end.line or not isinstance(item, yaml.ScalarEvent):
        return ",\n"
    return ", " if start.index > end.index + 1 else ","


def check_list(text: str, place: str) -> None:
    """Refuse a list such as 10, 100, 1,000. In 1,2,3 no comma is within a number."""
    if ", " in text:
        split = SPLIT_NUMBER.search(text)
    else:
        split = None if BINARY_LABELS.fullmatch(text) else LEADING_ZERO.search(text)
    if split:
        raise InputError.at(
            place,
            f"{split[0]} could be one number or two{comma_advice(split[0])}. "
            "Put a space after each comma that parts two",
        )
