"""Refuse work that cannot fit in memory before it starts."""

from contextlib import suppress
from pathlib import Path

from caliberflow.errors import TooLargeError

GIB = 2**30
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Return the bytes this process may use: the machine's, or its container's or ulimit's."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(AttributeError):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def fits(size: float) -> bool:
    """Tell whether `size` bytes fit. Small sizes are not worth a look at the machine."""
    return size < GIB / 4 or size <= memory_limit()


def require_memory(size: float, what: str) -> None:
    """Raise `TooLargeError` unless `size` bytes fit."""
    if not fits(size):
        raise TooLargeError(
            f"{what} would need about {size / GIB:,.1f} GiB of memory, "
            f"and this machine has {memory_limit() / GIB:,.1f} GiB"
        )
