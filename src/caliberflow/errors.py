"""What the library raises and warns."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self

MOST_CHOICES = 10_000  # among which a near match is sought, which takes about 0.1 s
LONGEST_WORD = 200  # characters of an unknown word that are compared


class InputError(ValueError):
    """A network, file or setting cannot be used. The message names the place and the cause.

    >>> import caliberflow as cf
    >>> cf.Network(["a"], ["a"], [1])
    Traceback (most recent call last):
    caliberflow.errors.InputError: transition 0 (a → a) joins a state to itself
    """

    place = ""  # the file, and perhaps its line, if `at` put that before the message
    cause = ""  # the rest of such a message
    member: int | None = None  # of a batch, if the fault lies with one
    about_member = ""  # what the message says of that member, after naming it

    @classmethod
    def at(cls, place: str, cause: str) -> Self:
        """Return an error that names its place, so that no caller adds one again."""
        error = cls(f"{place}: {cause}")
        error.place = place
        error.cause = cause
        return error


class TooLargeError(InputError, MemoryError):
    """The work cannot fit in memory. The message gives the size it would need.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> cf.simulate(net, 1, runs=10**15)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    caliberflow.errors.TooLargeError: the simulation would need about ...
    """


class UndefinedError(InputError):
    """A quantity has no value on this network, as entropy production with a one-way step.

    >>> import caliberflow as cf
    >>> net = cf.Network(["E", "ES", "ES"], ["ES", "E", "E"], [500, 200, 100])
    >>> turnover = net.observable(jumps=[0, 0, 1])
    >>> cf.analyze(net, net.entropy_production())  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    caliberflow.errors.UndefinedError: entropy production is undefined: ...
    """


class InputWarning(UserWarning):
    """A file was read on an assumption that its owner should check. To stop there instead:

    >>> import warnings, caliberflow as cf
    >>> with warnings.catch_warnings(action="error", category=cf.InputWarning):
    ...     net = cf.from_matrix([[0, 2], [3, 0]])
    ...     stats = cf.analyze(net, net.occupancy(0))
    """


class PrecisionWarning(UserWarning):
    """A result may be further than 1e-9 from its exact value. To stop there instead:

    >>> import warnings, caliberflow as cf
    >>> with warnings.catch_warnings(action="error", category=cf.PrecisionWarning):
    ...     net = cf.from_matrix([[0, 2], [3, 0]])
    ...     stats = cf.analyze(net, net.occupancy(0))
    """


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return the end of a message about an unknown word: its nearest match, or the choices."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices[:MOST_CHOICES]}
    if match := get_close_matches(str(word)[:LONGEST_WORD].casefold(), folded, n=1):
        return f"; did you mean {folded[match[0]]!r}?"
    return f"; the choices are {listing(choices)}" if choices else ""


def comma_advice(value: object) -> str:
    """Return the end of a message about a number that cannot be read, if a comma is the cause."""
    if isinstance(value, str) and re.match(r"\W*[0-9.]+,[0-9]", value):
        return ". Write decimals with a point, and thousands with no comma"
    return ""


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join the first few items for a message."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
