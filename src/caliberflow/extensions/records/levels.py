"""Match the levels in a record, which are names or numbers, to those of a model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Indices
from caliberflow.errors import InputError, suggestion


def resting_first(levels: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Put levels that are all named by numbers into their order, so that the lowest is resting."""
    if isinstance(levels, Mapping) and all(str(name).isdecimal() for name in levels):
        return {name: levels[name] for name in sorted(levels, key=int)}
    return levels


def level_numbers(
    names: Sequence[Any], place: Callable[[int], str], levels: Sequence[Any] | None
) -> Indices:
    """Return the place among the model's `levels` of each name that a record uses.

    A number is a level's name if the model has a level of that name for each of the record's
    numbers. Otherwise it is a place from 0.

    Args:
        names: The distinct levels of the record.
        place: Says where the n-th of them first stands.
        levels: The model's names, or None if the record has only numbers.
    """
    known = [str(level) for level in levels or ()]
    numbered = [text_of(name) for name in names if not isinstance(name, str)]
    are_names = all(text in known for text in numbered)
    are_in_order = all(text.isdecimal() for text in known) and known == sorted(known, key=int)

    numbers: list[int] = []
    for n, name in enumerate(names):
        if isinstance(name, str) or are_names:
            number = place_of_name(text_of(name), known)
        else:
            number = as_place(name, len(known))
            named = place_of_name(text_of(name), known)
            if None not in (number, named) and number != named and not are_in_order:
                raise InputError(
                    f"{place(n)}: {name} could be the level of that name, or the one in that place "
                    f"from 0, which is {known[int(name)]!r}. Give the levels names that are words"
                )
        if number is None:
            hint = suggestion(name, known)
            if known and not isinstance(name, str):
                hint = f"; the model's levels count from 0 to {len(known) - 1}"
            if len(numbered) > max(len(known), 2):
                hint += (
                    f". The record has {len(numbered):,} different numbers. If they are "
                    "amplitudes, write the level of each in its place: 0 for shut and 1 for open"
                )
            raise InputError(f"{place(n)}: there is no level {name!r}{hint}")
        if number in numbers:
            other = names[numbers.index(number)]
            raise InputError(f"{place(n)}: write {name} and {other} in one way")
        numbers.append(number)
    return np.array(numbers)


def text_of(name: Any) -> str:
    """Write a level's name or number as a text, with 1.0 as "1"."""
    return name if isinstance(name, str) else str(name).removesuffix(".0")


def place_of_name(name: str, known: Sequence[str]) -> int | None:
    """Find a name as it is written, or else in any case."""
    if name in known:
        return known.index(name)
    alike = [n for n, own in enumerate(known) if own.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else None


def as_place(number: Any, count: int) -> int | None:
    """Return a whole number from 0 that is below `count`, unless there are no levels to count."""
    is_whole = isinstance(number, int | float) and number >= 0 and number % 1 == 0
    if is_whole and (number < count or not count):
        return int(number)
    return None
