"""End a job when Snakemake dies. Left to run on, it would overwrite what a later run makes."""

import ctypes
import os
import signal
import sys
import time
from threading import Thread

PR_SET_PDEATHSIG = 1
SECONDS_BETWEEN_LOOKS = 0.2  # shorter than a new run takes to start, and too rare to slow a timing


def end_with(launcher: int) -> None:
    """Have this process killed as soon as the process `launcher` is gone."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    # A shell may stand between the two, or the launcher may have died while Python was starting.
    if sys.platform != "linux" or os.getppid() != launcher:
        Thread(target=watch, args=(launcher,), daemon=True).start()


def watch(launcher: int) -> None:
    while is_alive(launcher):
        time.sleep(SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def is_alive(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
