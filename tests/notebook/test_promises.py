"""Results cannot be changed, show themselves, and warn only of what is so."""

import json
import pickle
import warnings

import pytest
import yaml
from support import NETWORKS, PROJECT

import caliberflow as cf

RING = cf.Network([0, 1, 1, 2, 2, 0], [1, 0, 2, 1, 0, 2], [9, 1, 2, 3, 4, 0.5])
DECAY = """
parameters: {k: 2}
transitions: [{from: new, to: old, rate: k}]
observables: {left: {occupancy: new}}
quantities: {share: mean(left)}
"""


def test_a_results_values_cannot_be_changed_but_can_be_copied_and_stored():
    files = NETWORKS / "puromycin.yaml", PROJECT / "config/measurements/puromycin.csv"
    fit = cf.fit(*files, ["Vmax", "K"], restarts=0)
    design = cf.design(RING, RING.current(0, 1), minimize="randomness", hold="mean")
    wait = cf.passage(RING, 0, [2])
    for values in (fit.values, fit.errors, fit.intervals, design.residuals, wait.probability):
        with pytest.raises(TypeError, match="cannot be changed"):
            values["K"] = 99
        with pytest.raises(TypeError, match="cannot be changed"):
            values.update(K=99)
    plain = fit.values.copy()
    assert plain | {"K": 99} != fit.values == plain and repr(fit.values) == repr(plain)
    assert pickle.loads(pickle.dumps(fit)).values == json.loads(json.dumps(fit.values)) == plain
    assert yaml.safe_load(yaml.safe_dump(fit.values)) == plain


def test_a_basis_says_what_it_holds():
    assert repr(cf.Basis(RING)) == "<Basis: 3 links, 2 nodes and 1 cycles>"


def test_a_state_in_which_an_experiment_starts_needs_no_way_in(saved, command):
    model = saved(DECAY)
    course = saved("time,share\n0.1,0.8\n0.5,0.4\n1,0.1\n", "a.csv")
    listed = saved("experiments: [{course: a.csv, start: new}]", "list.yaml")
    with warnings.catch_warnings(action="error"):
        for data in (listed, [cf.Course(course, start={"new": 1})]):
            assert cf.fit(model, data, "k", restarts=0).converged
        assert command("analyze", model, "--course", course, "--start", "new")[0] == 0
    with pytest.warns(cf.InputWarning, match="no way in for 'new'"):
        cf.fit(model, cf.Course(course, start="old"), "k", restarts=0)


def test_letters_that_the_font_lacks_get_one_warning(tmp_path):
    net = cf.Network(["閉じた", "खुला"], ["खुला", "閉じた"], [1, 3])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        figure = net.plot()
        for name in ("a.png", "a.pdf"):
            figure.savefig(tmp_path / name)
    assert [each.category for each in said] == [cf.InputWarning]
    assert "font lacks letters such as" in str(said[0].message)
