import os
import pickle
import shutil
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import PROJECT, assert_allclose, run

import caliberflow as cf

RATES = np.array([[0, 1, 2], [3, 0, 4], [5, 0, 0.0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))


@pytest.mark.parametrize("bad", [-1.0, np.inf, np.nan, -np.nan, -5e-324])
def test_a_bad_rate_names_its_transition(bad):
    with pytest.raises(cf.InputError, match=r"transition 1 \(b → a\) has the rate"):
        cf.Network(["a", "b"], ["b", "a"], [1, bad])
    with pytest.raises(cf.InputError, match="member 1 of the batch"):
        cf.Network(["a", "b"], ["b", "a"], [[1, -0.0], [bad, 1]])


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([0, 1], [1, 1], [1, 1]), r"\(1 → 1\) joins a state to itself"),
        (([0, 1], [1], [1, 1]), "2 sources but 1 targets"),
        (([0, 1], [1, 0], [1]), "one entry for each of the 2"),
        (([0.5], [1], [1]), "string or an integer"),
        (([], [], []), "at least one transition"),
        (([0, 5], [5, 0], [1, 1], range(3)), "5 is not in states"),
        (([0, 1], [1, 0], [1, 1], [0, 1, 1]), "more than once"),
    ],
)
def test_bad_networks(arguments, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Network(*arguments)


def test_state_order_and_lookup():
    assert cf.Network([7, -2], [-2, 7], [1, 1]).states == (-2, 7)
    net = cf.Network(["open", "2"], ["2", "open"], [1, 3])
    assert net.states == ("open", "2")
    assert cf.analyze(net, net.occupancy(2)).mean == 0.25
    with pytest.raises(cf.InputError, match="did you mean 'open'"):
        net.occupancy("opne")


def test_networks_and_results_are_immutable():
    rate = np.array([1.0, 2.0])
    net = cf.Network([0, 1], [1, 0], rate)
    stats = cf.analyze(net, net.flux(0, 1))
    rate[0] = 9
    assert net.rate[0] == 1
    for array in (net.rate, stats.noise, stats.occupancy):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for owner, name in ((net, "rate"), (stats, "mean")):
        with pytest.raises(AttributeError):
            setattr(owner, name, 0)
    copy, observable = pickle.loads(pickle.dumps((net, net.flux(0, 1))))
    assert cf.analyze(copy, observable).mean == stats.mean


def test_an_observable_serves_its_own_topology_only():
    steps = cf.all_to_all(3, seed=1).current(0, 1)
    assert np.isfinite(cf.analyze(cf.all_to_all(3, seed=2), steps).mean)
    with pytest.raises(cf.InputError, match="another topology"):
        cf.analyze(cf.all_to_all(4), steps)


@pytest.mark.parametrize(
    "matrix",
    [RATES, GENERATOR, sparse.csr_array(GENERATOR), sparse.coo_matrix(RATES), RATES.tolist()],
)
def test_matrices(matrix):
    assert_allclose(cf.from_matrix(matrix).generator(), GENERATOR)


def test_a_column_generator_is_recognised_and_never_guessed():
    with pytest.raises(cf.InputError, match="columns of this matrix sum to zero"):
        cf.from_matrix(GENERATOR.T)
    assert_allclose(cf.from_matrix(GENERATOR.T, orientation="column").generator(), GENERATOR)
    with pytest.raises(cf.InputError, match="diagonal entry of state"):
        cf.from_matrix(RATES + np.eye(3))


def test_pandas_and_networkx_in_and_pandas_out():
    labelled = pd.DataFrame(RATES, list("abc"), list("abc"))
    net = cf.from_matrix(labelled[["c", "a", "b"]])
    assert_allclose(net.generator(), GENERATOR)
    table = pd.DataFrame({"Source": net.source, "Target": net.target, "Rate (1/s)": net.rate})
    assert_allclose(cf.from_table(table).generator(), GENERATOR)
    graph = nx.from_pandas_adjacency(labelled, nx.DiGraph)
    assert_allclose(cf.from_networkx(graph).generator(), GENERATOR)
    stats = cf.analyze(net, net.current("a", "b"))
    assert stats.per_state().occupancy["b"] == stats.occupancy[1]
    assert stats.per_transition().noise["b → c"] == stats.noise[3]
    batch = cf.analyze(net.with_rates([net.rate, 2 * net.rate]), net.current("a", "b"))
    assert batch.per_transition().rate[1, "c → a"] == 10


SMALL = "import sys, caliberflow as cf; n = cf.Network([0, 1], [1, 0], [1, 3]); "
SMALL += "print(cf.analyze(n, n.flux(0, 1)).mean, cf.__file__, *sys.modules)"


def test_the_engine_loads_no_plotting_file_or_workflow_code(tmp_path):
    loaded = set(run(sys.executable, "-c", SMALL, cwd=tmp_path).split())
    assert "caliberflow.engine" in loaded
    assert not loaded & {"matplotlib", "snakemake", "pandas", "caliberflow.extensions"}


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to_works(tmp_path):
    """Files stand where the cache folders would go, which stops an administrator too."""
    shutil.copytree(PROJECT / "src", tmp_path / "lib", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("lib/caliberflow/__pycache__", "cache"):
        (tmp_path / blocked).touch()
    settings = {
        "PYTHONPATH": str(tmp_path / "lib"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "NUMBA_CACHE_DIR": "",
    }
    printed = run(sys.executable, "-c", SMALL, cwd=tmp_path, env=os.environ | settings)
    assert printed.startswith(f"0.75 {tmp_path}")
