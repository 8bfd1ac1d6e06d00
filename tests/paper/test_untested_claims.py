"""A claim is not tested where the run lacks what it is about, and figures allow for such runs."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import NETWORKS, assert_allclose, assert_says

import caliberflow as cf
from caliberflow.paper.claims import motor, noise, results
from caliberflow.paper.kinesin.decomposition import total_limits
from caliberflow.paper.kinesin.figure import atp_level, panel_of
from caliberflow.paper.kinesin.table import check_motor
from caliberflow.paper.kinesin.units import PAPER_UNITS, unit_notes
from caliberflow.paper.theory.matrices import SYMBOLS, symbol

SWEEP = pd.DataFrame(
    {"atp": 5.0, "load": [0.0, 6.0], "timing_share": [0.9, 0.1], "share_adp_release": [0.1, 0.9]}
)
STALLS = pd.DataFrame({"atp": [5.0], "stall": 7.0, "crossover": 3.0, "share_adp_release": 0.9})
STALLS["timing_share"] = 0.0


def tables(sweep=SWEEP, **stalls):
    return noise.MotorTables(sweep, STALLS.assign(**stalls), PAPER_UNITS)


@pytest.mark.parametrize(
    "given, verdict, words",
    [
        (tables(), "reproduced", "from 3.0000 pN"),
        (tables(crossover=np.nan), "differs", "with no crossover"),
        (tables(stall=np.nan), "not tested", "stall"),
        (tables(SWEEP.drop(columns="timing_share")), "not tested", "no timing_share"),
    ],
)
def test_the_passage_from_timing_to_branching(given, verdict, words):
    claim = noise.timing_then_branching(given)
    assert claim.verdict == verdict and words in claim.measured


def test_the_share_near_stall_is_given_only_where_the_sweep_comes_near():
    assert "90.0% within 2 pN" in noise.adp_release_at_stall(tables(), 2).measured
    assert "within" not in noise.adp_release_at_stall(tables(), 0.5).measured
    assert noise.adp_release_at_stall(tables(stall=np.nan), 2).verdict == "not tested"


def test_of_many_levels_the_first_and_the_last_are_named():
    assert tables().by_level(dict.fromkeys(range(1, 21), "x")) == "x at 1 µM, x at 20 µM"


@pytest.mark.parametrize("claim", [results.chain_speed_up, results.dense_speed_up])
def test_a_speed_up_needs_its_baseline(claim):
    timings = pd.DataFrame({"states": [100], "method": "rim", "seconds": 1.0})
    assert claim(timings, next(iter(results.BASELINES))).verdict == "not tested"


def ring(groups=("", ""), atp="µM"):
    steps = [("a", "b", "2 * atp"), ("b", "c", "exp(-load)"), ("c", "a", 1)]
    forward = [{"from": a, "to": b, "rate": rate} for a, b, rate in steps]
    backward = [{"from": b, "to": a, "rate": 0.1} for a, b, _ in steps]
    for transition, group in zip(forward, groups, strict=False):
        transition |= {"group": group} if group else {}
    return cf.Model.from_dict(
        {
            "parameters": {"atp": {"value": 1, "unit": atp}, "load": 0, "step": 8},
            "transitions": forward + backward,
            "observables": {"steps": {"current": ["b", "c"]}},
        }
    )


def test_the_closure_needs_two_cycles():
    assert motor.closure(cf.read_model(NETWORKS / "kinesin.yaml")).verdict != "not tested"
    assert motor.closure(ring()).verdict == "not tested"


@pytest.mark.parametrize("groups, words", [(("a b", "c"), ""), (("a b", "a_b"), "share a column")])
def test_groups_need_columns_of_their_own(groups, words):
    assert_says(lambda: check_motor(ring(groups)), words)


@pytest.mark.parametrize("unit, level", [("µM", "2 mM"), ("mV", "2000 mV")])
def test_atp_in_another_unit_is_noted_and_labelled_so(unit, level):
    assert ("atp_uM is read in that" in " ".join(unit_notes(ring(atp=unit)))) == (unit != "µM")
    assert atp_level(2000, PAPER_UNITS._replace(atp=unit)) == level


def test_a_table_of_stalls_without_a_crossover_is_drawn_without():
    rows = pd.DataFrame({"atp_uM": [5.0], "load_pN": 0.0, "randomness": 1.0, "share_a": 1.0})
    panel = panel_of(rows, pd.Series({"stall_pN": 7.0}), PAPER_UNITS)
    assert panel.title.endswith("\nstall at 7 pN") and np.isnan(panel.crossover)


def test_only_states_of_one_digit_make_a_subscript():
    kind = next(iter(SYMBOLS))
    assert symbol(kind, "1 → 2").endswith("_{12}$")
    assert [symbol(kind, name) for name in ("1 → 23", "a → b")] == ["1 → 23", "a → b"]


@pytest.mark.parametrize("total, limits", [([1, 2], (0, 2.25)), ([-2, 4], (-3.2, 4.5))])
def test_a_sweep_that_lies_wholly_near_stall_still_gets_limits(total, limits):
    panel = SimpleNamespace(x=np.array([6.9, 7.1]), stall=7.0, total=np.array(total, float))
    assert_allclose(total_limits([panel], margin=1), limits)
