"""Compile the kernels and index the fonts once, so that parallel jobs do not each do it."""

import compileall

import matplotlib.font_manager  # noqa: F401

from caliberflow import cycle_basis, interval, likelihood, simulate_record, spectrum
from caliberflow.core.analysis import analyze
from caliberflow.core.families import all_to_all, random_network
from caliberflow.core.methods.gillespie import simulate
from caliberflow.runs.project import LIBRARY

if __name__ == "__main__":
    compileall.compile_dir(LIBRARY, quiet=1)
    tree, dense = random_network(4, 0), all_to_all(150)
    analyze(tree, tree.current(0, 1))  # an exact zero climbs through every number type
    analyze(dense, dense.current(0, 1))
    simulate(tree, 1.0)
    cycle_basis(ring := all_to_all(3))
    spectrum(ring, ring.current(0, 1), [1.0])
    interval(ring, ring.flux(0, 1)).density([1.0])
    levels = {"shut": [0], "open": [1, 2]}
    likelihood(ring, levels, simulate_record(ring, levels, 10, 0.01))
