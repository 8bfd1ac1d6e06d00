"""What the workflow tells its user outside a job: one line each, and no traceback."""

import errno
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from caliberflow.errors import InputError, InputWarning

FULL_DISK = "the disk is full; free some space and repeat the command"
FULL_DISK_STATUS = 28  # a job exits with this, as it may be unable to write the cause to its log
NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


def say(words: str) -> None:
    print(f"caliberflow: {words}", file=sys.stderr)


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in NO_ROOM


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the process with one line if the user's input is bad, or a file cannot be used."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the jobs say it
            yield
    except (InputError, OSError) as error:
        say(FULL_DISK if is_full_disk(error) else str(error))
        raise SystemExit(1) from None
