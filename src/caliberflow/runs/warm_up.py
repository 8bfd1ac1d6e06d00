"""Compile the kernels and index the fonts once, so that parallel jobs do not each do it."""

import compileall
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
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


def compile_responses() -> None:
    """Compile what formulas and raw traces need. It shares no kernel with the rest."""
    transitions = [{"from": "a", "to": "b", "rate": "k"}, {"from": "b", "to": "a", "rate": 1}]
    observables = {"x": {"occupancy": "b"}}
    document = {"parameters": {"k": 2}, "transitions": transitions, "observables": observables}
    nested = ["at(mean(x), k=1)", "response(response(mean(x), k), k)", "response(mean(x), k)"]
    cf.Model.from_dict(document).table(nested)
    with warnings.catch_warnings(action="ignore"):  # of so few data
        cf.motion(range(9), range(9), 1)


def compile_all() -> None:
    """Compile the responses in a process of their own, beside the rest."""
    compileall.compile_dir(LIBRARY, quiet=1)
    if not find_spec("caliberflow.extensions"):  # the paper builds without them
        compile_library()
        return
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        responses = pool.submit(compile_responses)
        compile_library()
        compile_extensions()
        responses.result()


if __name__ == "__main__":
    compile_all()
