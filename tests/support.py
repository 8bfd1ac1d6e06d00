"""What several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import caliberflow as cf
from caliberflow.core.families import both_ways

PROJECT = Path(__file__).parents[1]
DATA, NETWORKS = PROJECT / "tests/data", PROJECT / "config/networks"
QUICK = ("--configfile", "config/quick.yaml")


def errors_of(stats, exact):
    """Return each quantity's error as the promise measures it."""
    found = {}
    for name, value in exact.items():
        scale = np.abs(value) + 1e-290 if name == "occupancy" else np.abs(value).max()
        found[name] = np.max(np.abs(getattr(stats, name) - value) / scale)
    return found


def ring(forward, backward):
    states = np.arange(len(forward))
    rates = np.column_stack([forward, backward]).ravel()
    return cf.Network(*both_ways(states, (states + 1) % len(states)), rates)


def run(*words, cwd, ok=True, **options):
    """Run a program, and return all that it printed."""
    done = subprocess.run(
        [*map(str, words)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )
    assert (done.returncode == 0) == ok, done.stdout[-5000:]
    return done.stdout


def reproduce(folder, *arguments, **options):
    return run(sys.executable, "-m", "caliberflow", "reproduce", *arguments, cwd=folder, **options)
