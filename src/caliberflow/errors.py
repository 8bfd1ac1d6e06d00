"""What the library raises and warns."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A network, file or setting cannot be used. The message names the place and the cause."""

    member: int | None = None  # of a batch, if the fault lies with one


class TooLargeError(InputError, MemoryError):
    """The work cannot fit in memory. The message gives the size it would need."""


class UndefinedError(InputError):
    """A quantity has no value on this network, as entropy production with a one-way step."""


class InputWarning(UserWarning):
    """A file was read on an assumption that its owner should check."""


class PrecisionWarning(UserWarning):
    """A result may be further than 1e-9 from its exact value."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return the end of a message about an unknown word: its nearest match, or the choices."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices[:10_000]}
    if match := get_close_matches(str(word)[:200].casefold(), folded, n=1):
        return f"; did you mean {folded[match[0]]!r}?"
    return f"; the choices are {listing(choices)}" if choices else ""


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join the first few items for a message."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
