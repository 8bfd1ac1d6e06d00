"""A program written against 1.0.0 keeps working: names, arguments, flags, targets and columns."""

import inspect
import json
import pickle
import sys
from functools import reduce
from importlib import import_module

import numpy as np
import pytest
from support import DATA, PROJECT, reproduce, run

import caliberflow as cf
from caliberflow.cli.main import build_parser

RELEASED = json.loads((DATA / "released-1.0.json").read_text())


def test_the_names_of_the_package():
    assert all(hasattr(cf, name) for name in RELEASED["names"].split())


@pytest.mark.parametrize("path", RELEASED["modules"])
def test_each_module_has_its_names_and_they_their_arguments(path):
    module = import_module(f"caliberflow.{path}")
    for name, listed in RELEASED["modules"][path].items():
        found, old = reduce(getattr, name.split("."), module), listed.split()
        if old and hasattr(found, "__name__"):
            own = vars(found).get("__init__", found) if inspect.isclass(found) else found
            every = inspect.signature(getattr(own, "py_func", own)).parameters.values()
            now = [p for p in every if p.name != "self" and "VAR" not in p.kind.name]
            assert [p.name for p in now[: len(old)]] == old, name
            assert all(p.default is not p.empty for p in now[len(old) :]), name


def test_every_form_of_import_works_in_a_fresh_process():
    program = """
import sys, caliberflow as cf
assert not {"matplotlib", "snakemake", "numba"} & set(sys.modules)
from caliberflow import response, methods
from caliberflow.paper import motor, timing
from caliberflow.paper.accuracy import gradient_errors
from caliberflow.paper.motor import *
import caliberflow.rim, caliberflow.methods.rim
assert caliberflow.rim is caliberflow.methods.rim and cf.generators.lattice and methods.METHODS
assert frontier is motor.frontier and sweep_motor and not hasattr(motor, "absent")
print("fine")
"""
    assert run(sys.executable, "-c", program, cwd=PROJECT).strip() == "fine"


def test_a_network_pickled_under_its_old_path_loads():
    net = cf.Network([0, 1], [1, 0], [2, 3])
    old = pickle.dumps(net, 0).replace(b"caliberflow.core.network", b"caliberflow.network")
    assert b"caliberflow.network" in old
    assert pickle.loads(old).rate.tolist() == [2, 3]


def test_helpers_that_only_old_programs_use():
    assert cf.oracle.gauss(np.array([[0.0, 2], [4, 0]]), np.array([2.0, 8])).tolist() == [2, 1]
    assert cf.formula.times(0.0, 5.0) == 0
    with pytest.raises(cf.InputError, match="diagonal"):
        cf.adapters.check_diagonal(cf.Network([0, 1], [1, 0], [2, 3]), np.array([-7, -3]), None)


def test_the_flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, flags in RELEASED["flags"].items():
        assert set(flags.split()) <= commands[command]._option_string_actions.keys()


@pytest.mark.slow
def test_the_targets(tmp_path):
    listed = reproduce(tmp_path, "--dry-run", "--list-rules").splitlines()
    assert set(RELEASED["targets"].split()) <= {line.split(" ")[0] for line in listed}


def test_a_fits_problem_keeps_its_weights():
    model = cf.read_model(PROJECT / "config/networks/puromycin.yaml")
    table = {"substrate": [0.1, 1], "rate": [130, 200], "rate_error": [2, 4]}
    fit = cf.fit(model, table, ["Vmax", "K"], restarts=0)
    assert fit.problem.weights.tolist() == [0.5, 0.25]
