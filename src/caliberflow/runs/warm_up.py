"""Compile the kernels and index the fonts once, so that parallel jobs do not each do it."""

import compileall
from importlib.util import find_spec

import matplotlib.font_manager  # noqa: F401

import caliberflow as cf
from caliberflow.runs.project import LIBRARY


def compile_library() -> None:
    """Call each kernel of the shared library on a tiny network, which compiles and caches it."""
    tree = cf.random_network(4, 0)
    dense = cf.all_to_all(150)
    cf.analyze(tree, tree.current(0, 1))  # an exact zero climbs through every number type
    cf.analyze(dense, dense.current(0, 1))
    cf.simulate(tree, 1.0)
    cf.cycle_basis(cf.all_to_all(3))


def compile_extensions() -> None:
    ring = cf.all_to_all(3)
    cf.spectrum(ring, ring.current(0, 1), [1.0])
    cf.interval(ring, ring.flux(0, 1)).density([1.0])
    levels = {"shut": [0], "open": [1, 2]}
    cf.likelihood(ring, levels, cf.simulate_record(ring, levels, 10, 0.01))


if __name__ == "__main__":
    compileall.compile_dir(LIBRARY, quiet=1)
    compile_library()
    if find_spec("caliberflow.extensions"):  # the paper builds without them
        compile_extensions()
