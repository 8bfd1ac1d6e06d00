"""What several test files share."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import caliberflow as cf
from caliberflow.core.families import both_ways, log_uniform
from caliberflow.runs.project import CARRIED

PROJECT = Path(__file__).parents[1]
DATA, NETWORKS = PROJECT / "tests/data", PROJECT / "config/networks"
RELEASES = {
    name: json.loads((DATA / f"released-{name}.json").read_text()) for name in ("1.0", "1.1")
}
QUICK = ("--configfile", "config/quick.yaml")


def assert_allclose(actual, desired, *tolerances, equal_nan=False, **options):
    """NumPy's own lets NaN pass where both sides have it, as two of our results could."""
    np.testing.assert_allclose(actual, desired, *tolerances, equal_nan=equal_nan, **options)


def worst_error(stats, exact):
    """Return the largest of the errors, or NaN if any is. Python's `max` would pass over one."""
    return np.max(list(errors_of(stats, exact).values()))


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


def random_case(rng, spans=(1, 6, 12, 20, 30, 60)):
    size, decades = int(rng.integers(3, 9)), rng.choice(spans)
    net = cf.random_network(size, int(rng.integers(1, size)), rng)
    source, target = list(net.source), list(net.target)
    kind = rng.integers(6)
    if kind:  # one-way and parallel transitions too, except for entropy production
        for _ in range(rng.integers(3)):
            a, b = rng.choice(size, 2, replace=False).tolist()
            source, target = [*source, a], [*target, b]
    rates = log_uniform(rng, len(source), decades)
    net = cf.Network(source, target, rates, states=rng.permutation(size))
    a, b = cf.cycle_basis(net)[0].states[:2]
    mixed = net.observable(rng.normal(size=len(rates)), rng.normal(size=size))
    kinds = [net.entropy_production(), net.current(a, b), net.traffic(a, b), net.flux(a, b)]
    return net, [*kinds, net.occupancy(a), mixed][kind]


def copy_checkout(folder):
    """Copy all that a clone has of the workflow and the library, with the compiled kernels."""
    folder.mkdir(exist_ok=True)
    for name in (*CARRIED, ".gitignore", "README.md", "src"):
        if (PROJECT / name).is_dir():
            caches = shutil.ignore_patterns("__pycache__")
            shutil.copytree(PROJECT / name, folder / name, ignore=caches)
        else:
            shutil.copy(PROJECT / name, folder)
    share_kernels(folder / "src/caliberflow")
    return folder


def share_kernels(library):
    """Give a copy of the library our compiled kernels, which saves up to a minute of compiling.

    Numba files a kernel under the hash of its source's folder, and checks the source's date.
    """

    def filed_under(folder):
        return f"{folder.name}_{hashlib.sha1(str(folder).encode()).hexdigest()}"

    ours = PROJECT / "src/caliberflow"
    for marker in ours.rglob("__init__.py"):
        theirs = library / marker.parent.relative_to(ours)
        for kernels in ours.glob(f"__pycache__/kernels-*/{filed_under(marker.parent)}"):
            target = library / "__pycache__" / kernels.parent.name / filed_under(theirs)
            shutil.copytree(kernels, target, ignore=shutil.ignore_patterns("*.tmp.*"))
        for source in marker.parent.glob("*.py"):
            os.utime(theirs / source.name, ns=(source.stat().st_mtime_ns,) * 2)


def said_by(call):
    """Return the refusal of a call, or else its warnings, as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", cf.InputWarning)
        try:
            call()
        except cf.InputError as error:
            return f"refused: {error}"
    return " ".join(f"warned: {each.message}" for each in said)


def assert_says(call, words):
    """Check for some words in what a call says. With none, it must be silent."""
    said = said_by(call)
    assert re.search(words, said, re.DOTALL) if words else not said, said
