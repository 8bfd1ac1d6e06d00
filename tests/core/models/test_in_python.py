"""A model from a dictionary, its tables, and a model with a name in place of a network."""

import numpy as np
import pytest
from support import assert_allclose

import caliberflow as cf
from caliberflow.core import response

DOCUMENT = {
    "parameters": {"c": {"value": 2, "unit": "µM"}, "off": 3},
    "transitions": [
        {"from": "shut", "to": "open", "rate": "0.5 * c"},
        {"from": "open", "to": "shut", "rate": "off"},
    ],
    "observables": {"open": {"occupancy": "open"}, "openings": {"flux": ["shut", "open"]}},
    "levels": {"low": ["shut"], "high": ["open"]},
    "quantities": {"p": "mean(open)"},
}


@pytest.fixture
def model():
    return cf.Model.from_dict(DOCUMENT)


def test_a_table_has_a_row_per_point_and_a_column_per_condition_and_formula(model):
    table = model.table(["p", "2 * mean(openings)"], {"c": [2, 6], "off": 3})
    assert list(table) == ["c", "off", "p", "2 * mean(openings)"]
    assert_allclose(table, [[2, 3, 0.25, 1.5], [6, 3, 0.5, 3]], 1e-12)
    assert model.table().to_dict("list") == {"p": [pytest.approx(0.25)]}


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({"c": [1, 2], "off": [1, 2, 3]}, "2 of c and 3 of off"),
        ({"cc": 1}, "did you mean 'c'"),
        ({"c": [1, np.nan]}, "finite"),
        ({"c": [1, -1]}, "at c = -1"),
        ([1, 2], "by name"),
    ],
)
def test_bad_points_are_refused(model, points, words):
    with pytest.raises(cf.InputError, match=words):
        model.table(["p"], points)


def test_a_fault_in_a_dictionary_is_named_by_its_keys(model):
    transitions = [*DOCUMENT["transitions"], {"from": "a", "to": "b", "rate": "of"}]
    with pytest.raises(cf.InputError, match=r"transitions\[2\].*did you mean 'off'"):
        cf.Model.from_dict(DOCUMENT | {"transitions": transitions})
    with pytest.raises(cf.InputError, match="no sweep"):
        model.sweep_table()


def test_a_model_and_a_name_serve_for_a_network_and_an_observable(model):
    assert_allclose(cf.analyze(model, "open").mean, 0.25, 1e-12)
    assert_allclose([x.mean for x in cf.analyze(model, ["open", "openings"])], [0.25, 0.75], 1e-12)
    assert_allclose(cf.analyze(model.network({"c": [2, 6]}), "open").mean, [0.25, 0.5], 1e-12)
    assert_allclose(cf.covariance(model, "open"), [[6 / 64]], 1e-12)
    assert_allclose(cf.covariance(model, "open", "openings")[0, 0], 6 / 64, 1e-12)
    assert_allclose(cf.cumulants(model, "open", 2).value, [0.25, 6 / 64], 1e-12)
    assert_allclose(cf.spectrum(model, "open", [4]).density, 3 / 64, 1e-12)
    assert_allclose(cf.transient(model, "open", [2]).mean, 0.5, 1e-9)
    assert_allclose(cf.interval(model, "openings").mean, 4 / 3, 1e-12)
    assert_allclose(cf.passage(model, "shut", "open").mean, 1, 1e-12)
    assert_allclose(cf.sojourn(model, "open").mean, 1 / 3, 1e-12)
    assert_allclose(cf.randomness_gradient(model, "openings"), [-3 / 16, 3 / 16], 1e-12)
    assert_allclose(cf.simulate(model, 1e3, 50).average("open").mean(), 0.25, 0.03)
    assert_allclose(response.kinetic_bounds(model, "shut", "open").forward, 0.75, 1e-12)
    record = cf.Record(["high", "low"], [2, 1])
    assert cf.likelihood(model, None, record).value == pytest.approx(
        cf.likelihood(model.network(), model.levels, record).value
    )
    assert set(cf.simulate_record(model, stays=10).level) == {"low", "high"}
    assert cf.Basis(model).jacobian().shape == (2, 2)


def test_a_model_serves_for_its_cycles(kinesin):
    assert len(cf.cycle_basis(kinesin)) == len(cf.affinities(kinesin)) == 2
    assert cf.theta_chain(kinesin, ("2", "5"), 3).topology.size == 8


def test_a_name_needs_a_model_that_has_it(model):
    with pytest.raises(cf.InputError, match="did you mean 'open'"):
        cf.analyze(model, "opn")
    with pytest.raises(cf.InputError, match="only a model knows"):
        cf.analyze(cf.Network([0, 1], [1, 0], [1, 1]), "open")
    with pytest.raises(cf.InputError, match="a network or a model"):
        cf.analyze("model.yaml", "open")


def test_a_batch_is_drawn_along_its_parameter(model):
    mean = model.analyze("open", {"c": np.array([6, 2, 18])}).plot().axes[0]
    assert mean.get_xlabel() == "c (µM)"
    assert_allclose(mean.lines[0].get_xydata(), [[2, 0.25], [6, 0.5], [18, 0.75]], 1e-12)
    batch = cf.Network([0, 1], [1, 0], [[1, 3], [3, 3]])
    mean = batch.plot(batch.occupancy(1)).axes[0]
    assert_allclose(mean.lines[0].get_xydata(), [[0, 0.25], [1, 0.5]], 1e-12)


def test_a_landscape_has_labels_and_still_unpacks(model):
    found = response.landscape(cf.analyze(model, "open"))
    energy, _, force = found
    assert found.per_state().energy.to_dict() == {"shut": energy[0], "open": energy[1]}
    assert found.per_link().loc["shut → open", ["to", "force"]].tolist() == ["open", force[0]]
    assert_allclose([*energy, *force], [3 / 16, -3 / 16, 3 / 16], 1e-12)
