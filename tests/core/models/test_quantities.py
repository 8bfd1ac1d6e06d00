"""Quantities: formulas of parameters and statistics."""

import json

import numpy as np
import pytest
from support import NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.extensions.study.quantities import quantities
from caliberflow.extensions.study.sweeps import sweep

ENZYME = (
    (NETWORKS / "enzyme.yaml").read_text()
    + """
dynamics:
  gap: {interval: turnover}
quantities:
  speed: {value: 2 * mean(turnover), unit: 1/s}
  mean: mean(gap) * S
  regularity: randomness(gap) / speed
"""
)


def closed_forms(S, kon, koff, kcat):
    total = kon * S + koff + kcat
    speed = 2 * kcat * kon * S / total
    return np.array([speed, 2 * S / speed, (1 - 2 * kon * S * kcat / total**2) / speed])


def test_values_and_derivatives_match_closed_forms(saved, command):
    model, found = (
        cf.read_model(path := saved(ENZYME)),
        json.loads(command("analyze", path, "--json")[1]),
    )
    values = [quantity["value"] for quantity in found["quantities"].values()]
    assert_allclose(values, closed_forms(**model.parameters), rtol=1e-12)
    for name, value in model.parameters.items():
        exact = closed_forms(**model.parameters | {name: value + 1e-30j}).imag * 1e30
        slopes = [quantity["parameters"][name] for quantity in found["quantities"].values()]
        assert_allclose(slopes, exact, rtol=1e-9)
    table = sweep(model)
    exact = closed_forms(**model.parameters | {"S": table.S.to_numpy()})
    assert_allclose(table[["speed", "mean (quantity)", "regularity"]].T, exact, rtol=1e-9)


def test_a_rate_of_zero_still_has_a_derivative(saved):
    value, slope = quantities(cf.read_model(saved(ENZYME)), ["speed"], {"S": 0}, ["S"])
    assert_allclose([value[0], slope[0, 0]], [0, 2 * 100 * 10 / 300], rtol=1e-12)


def test_statistics_that_cancel_warn(saved):
    model = cf.read_model(saved(ENZYME + "  nothing: 1 / mean(gap) - mean(turnover) + 1e-14"))
    with pytest.warns(cf.PrecisionWarning, match="nothing"):
        quantities(model, ["nothing"])


def test_proofreading_errors_fall_to_hopfields_limit():
    model = cf.read_model(NETWORKS / "proofreading.yaml").with_parameters(drive=80, product=90)
    best = cf.design(model, minimize="errors", parameters=["activate", "make"], within=1e9)
    assert best.converged
    assert_allclose(best.aim[2], np.exp(-2 * 3), rtol=1e-3)


def test_quantities_survive_writing(kinesin, tmp_path):
    cf.write_model(kinesin, tmp_path / "again.yaml")
    assert cf.read_model(tmp_path / "again.yaml").quantities == kinesin.quantities


@pytest.mark.parametrize(
    "line, message",
    [
        ("x: mean(turnovr)", "did you mean 'mean.turnover.'"),
        ("x: mean(2)", "the name of an observable"),
        ("S: 2", "both a quantity and a parameter"),
        ("x: x + 1", "unknown name 'x'"),
    ],
)
def test_a_bad_quantity_names_its_line(saved, line, message):
    with pytest.raises(cf.InputError, match=rf"line \d+: .*{message}"):
        cf.read_model(saved(f"{ENZYME}  {line}"))
