"""Refuse work that cannot fit in memory before it starts."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from caliberflow.errors import TooLargeError

GIB = 2**30
CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def cgroup_limits() -> Iterator[int]:
    """Yield the limit of this process's control group, and of each one above it.

    A container sets its limit at the root, and Slurm and systemd somewhere below.
    """
    groups = {"": "/", "memory": "/"}  # by controller; version 2 has one tree, with no name
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for tree, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[tree].lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                yield int((CGROUPS / tree / folder / name).read_text())


def memory_limit() -> int:
    """Return the bytes this process may use: the machine's, or its cgroup's or ulimit's."""
    import psutil

    limits = [int(psutil.virtual_memory().total), *cgroup_limits()]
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
            f"and this process may use {memory_limit() / GIB:,.1f} GiB"
        )
