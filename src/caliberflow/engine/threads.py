"""Share work between cores, show that long work goes on, and let Ctrl-C end it.

Work is cut into the same pieces however many threads there are, so results do not depend on them.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Event, Lock, Thread, current_thread, main_thread
from typing import Any, TypeVar

Result = TypeVar("Result")
LIMITS = ("CALIBERFLOW_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")  # Snakemake sets the last
PATIENCE = 2  # seconds before progress shows
TURNS = 16  # that each thread takes at least, so that all end at about the same time


def thread_count() -> int:
    """Return how many threads may run: as the environment limits them, or one for each core."""
    for name in LIMITS:
        if (given := os.environ.get(name, "")).isdecimal() and int(given):
            return int(given)
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@cache
def pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return the threads of a process.

    A forked one has none of its parent's, so it gets its own.
    """
    return ThreadPoolExecutor(threads, "caliberflow")


def in_parallel(work: Callable[[Any], Result], pieces: Sequence[Any]) -> list[Result]:
    """Do each piece, on this thread and on as many others as are allowed."""
    results: list[Any] = [None] * len(pieces)
    others = 0 if current_thread().name.startswith("caliberflow") else thread_count() - 1
    # Neighbours go to one thread. Two that first touch the same page of memory would both clear it.
    run = len(pieces) // (TURNS * (others + 1)) + 1
    waiting = iter(range(0, len(pieces), run))
    stop = Event()

    def take() -> None:
        """Do runs of pieces until none is left, or until any thread has failed."""
        try:
            for first in waiting:
                for n in range(first, min(first + run, len(pieces))):
                    if stop.is_set():
                        return
                    results[n] = work(pieces[n])
        except BaseException:
            stop.set()
            raise

    helpers = [pool(others, os.getpid()).submit(take) for _ in range(min(others, len(pieces) - 1))]
    take()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


@cache
def blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class SerialBlas:
    """Limits BLAS to one thread. The first thread to enter sets that, and the last one lifts it."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.users = 0
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limit = blas().limit(limits=1, user_api="blas")
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.restore_original_limits()


SERIAL_BLAS = SerialBlas()


def serial_blas() -> Any:
    """Within this, BLAS has one thread. With more, its last digits depend on how many."""
    return SERIAL_BLAS


def interruptibly(work: Callable[..., Result], *arguments: Any) -> Result:
    """Run a long kernel beside the main thread, which alone can hear Ctrl-C."""
    if current_thread() is not main_thread():
        return work(*arguments)
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return outcome.result()


@contextmanager
def progress(
    what: str, total: int | None = None, wanted: bool = True
) -> Iterator[Callable[[int], Any]]:
    """In a terminal, show what is being done and for how long. Yield a function that counts."""
    is_watched = sys.stderr and sys.stderr.isatty() and current_thread() is main_thread()
    if not (wanted and is_watched):
        yield lambda _: None
        return
    from tqdm import tqdm

    def tick() -> None:
        while not done.wait(0.5):
            bar.update(0)

    shape = None if total else "{desc}: {elapsed}"
    done = Event()
    with tqdm(
        desc=what, total=total, bar_format=shape, delay=PATIENCE, leave=False, miniters=0
    ) as bar:
        Thread(target=tick, daemon=True).start()
        try:
            yield bar.update
        finally:
            done.set()
