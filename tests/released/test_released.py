"""A program written against a release keeps working: names, arguments, flags, targets and keys."""

import inspect
import pickle
import sys
from functools import reduce
from importlib import import_module

import numpy as np
import pytest
from support import PROJECT, RELEASES, reproduce, run

import caliberflow as cf
from caliberflow.cli.main import build_parser
from caliberflow.runs.schema import json_schema

each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


@each_release
def test_the_names_of_the_package(released):
    assert all(hasattr(cf, name) for name in released["names"].split())


@pytest.mark.parametrize(
    "release, path",
    [(release, path) for release in RELEASES for path in RELEASES[release]["modules"]],
)
def test_each_module_has_its_names_and_they_their_arguments(release, path):
    module = import_module(f"caliberflow.{path}")
    for name, listed in RELEASES[release]["modules"][path].items():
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


def test_the_old_functions_for_a_table_of_rates(saved):
    from caliberflow.files import cells, rate_tables, text

    path = saved("Rates\nsource,sink,k\na,b,1.5\nb,a,2\n", "a.csv")
    roles = {"from": "source", "to": "sink", "rate": "k"}
    tables = (cells.find_table(x, roles, roles) for x in cells.read_sheets(path, text.Hints()))
    table = next(filter(None, tables))
    assert table.numbers(["rate"], None).decimal == "."
    assert rate_tables.from_rows("a", table, text.Hints()).network().rate.tolist() == [1.5, 2]
    assert "found neither" in str(rate_tables.unrecognised(path, [], []))


def test_the_old_walk_draws_what_a_simulation_does():
    exits = np.array([0, 1, 2]), np.array([0, 1]), np.array([1, 0])
    jumps, dwell = np.zeros((1, 2), int), np.zeros((1, 2))
    cf.gillespie.walk(
        exits, np.array([2.0, 3]), 0, (1.0, 10.0), np.random.default_rng(0), jumps, dwell
    )
    assert jumps.tolist() == cf.simulate(cf.Network([0, 1], [1, 0], [2, 3]), 10).jumps.tolist()


def test_helpers_that_only_old_programs_use():
    assert cf.oracle.gauss(np.array([[0.0, 2], [4, 0]]), np.array([2.0, 8])).tolist() == [2, 1]
    assert cf.formula.times(0.0, 5.0) == 0
    with pytest.raises(cf.InputError, match="diagonal"):
        cf.adapters.check_diagonal(cf.Network([0, 1], [1, 0], [2, 3]), np.array([-7, -3]), None)


@each_release
def test_the_flags(released):
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, flags in released["flags"].items():
        assert set(flags.split()) <= commands[command]._option_string_actions.keys()


@pytest.mark.slow
def test_the_targets(tmp_path):
    listed = reproduce(tmp_path, "--dry-run", "--list-rules").splitlines()
    for released in RELEASES.values():
        assert set(released["targets"].split()) <= {line.split(" ")[0] for line in listed}


def test_the_keys_of_the_config():
    schema = json_schema()
    sections = {"Config": schema, **schema["$defs"]}
    for section, keys in RELEASES["1.1"]["keys"].items():
        assert set(keys.split()) <= sections[section]["properties"].keys()


def test_a_fits_problem_keeps_its_weights():
    model = cf.read_model(PROJECT / "config/networks/puromycin.yaml")
    table = {"substrate": [0.1, 1], "rate": [130, 200], "rate_error": [2, 4]}
    fit = cf.fit(model, table, ["Vmax", "K"], restarts=0)
    assert fit.problem.weights.tolist() == [0.5, 0.25]
