"""Fig. 2 and its claims: their numbers, their labels and their units, for any motor."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from support import DATA, NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.extensions.fitting.fig2_points import read_measurements
from caliberflow.extensions.plots.user_decomposition import decomposition
from caliberflow.extensions.study.result_tables import Study
from caliberflow.extensions.study.sweeps import sweep
from caliberflow.paper.claims import noise
from caliberflow.paper.kinesin.decomposition import Axis, Panel, regime_labels
from caliberflow.paper.kinesin.figure import noise_sources
from caliberflow.paper.kinesin.table import stall_table, sweep_motor
from caliberflow.paper.kinesin.units import unit_notes, units_of

ATP = np.array([5.0, 2000.0])
LOADS = np.linspace(0, 8, 81)
# Three equal states, with the rates a and b. Timing's share is ((a - b) / (a + b))².
WALKER = """
parameters: {atp: {value: 1, unit: µM}, load: {value: 0, unit: UNIT}, step: {value: 8, unit: nm}}
derived: {a: 100 * atp * exp(-load / SCALE), b: BACK}
transitions:
  - {from: x, to: y, rate: a, group: on}
  - {from: y, to: z, rate: a, group: on}
  - {from: z, to: x, rate: a, group: on}
  - {from: y, to: x, rate: b, group: back}
  - {from: z, to: y, rate: b, group: back}
  - {from: x, to: z, rate: b, group: back}
observables: {steps: {current: [x, y]}}
"""


@pytest.fixture
def walker(saved):
    def read(unit="pN", scale=1, back=1):
        text = WALKER.replace("UNIT", unit).replace("SCALE", str(scale))
        return cf.read_model(saved(text.replace("BACK", str(back))))

    return read


@pytest.fixture(scope="module")
def tables(kinesin):
    return sweep_motor(kinesin, ATP, LOADS), stall_table(kinesin, ATP)


def words_in(figure):
    return " | ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def fig2(model, atp=ATP, loads=LOADS):
    transitions = transition_table(model).assign(steps=model.observable("steps").jumps)
    given = sweep_motor(model, atp, loads), stall_table(model, atp), state_table(model), transitions
    return words_in(noise_sources(*given, 1.0, units=units_of(model)))


def verdicts(*tables, **options):
    return {claim.id: claim for claim in noise.kinesin(*tables, **options)}


def test_kinesins_shares_and_crossovers(tables):
    swept, stalls = tables
    shares = swept.timing_share[swept.load_pN.isin([0, 5, 7])]
    expected = [0.994243, 0.898853, 0.032196, 0.995291, 0.592648, 0.007159]
    assert_allclose(shares, expected, rtol=0, atol=5e-7)
    assert_allclose(stalls.crossover_pN, [6.226575412, 5.294850936], rtol=1e-9)


@pytest.mark.parametrize(
    "unit, scale, column, factor",
    [("pN", 1, "pN", 1), ("fN", 1000, "pN", 1), ("pN nm", 500, "pN_nm", 500)],
)
def test_stall_and_crossover_in_any_unit(walker, unit, scale, column, factor):
    atp = np.array([1.0, 0.02])  # at the second, branching leads without any load
    table = stall_table(walker(unit, scale), atp)
    assert_allclose(table[f"stall_{column}"], factor * np.log(100 * atp), rtol=1e-9)
    ratio = 3 + 8**0.5  # of a to b, at which the share is a half
    assert_allclose(table[f"crossover_{column}"], factor * np.log(100 * atp / ratio), rtol=1e-9)


def test_a_motor_that_never_branches_has_no_crossover_and_no_such_label(walker):
    model = walker(back=0)
    assert stall_table(model, ATP).crossover_pN.isna().all()
    words = fig2(model)
    assert "no crossover, no stall" in words and "branching leads nowhere on this axis" in words
    assert "branching leads at" not in words


def test_other_units_are_converted_to_the_papers(kinesin, tables, saved):
    text = (NETWORKS / "kinesin.yaml").read_text()
    for old, new in {
        "atp: {value: 2000, unit: µM}": "atp: {value: 2, unit: mM}",
        "k12 * atp": "k12 * 1000 * atp",
        "{value: 8, unit: nm}": "{value: 0.008, unit: µm}",
        "load: {value: 0, unit: pN}": "load: {value: 0, unit: nN}",
        "f: load * step": "f: 1e6 * load * step",
        "rate: k": "rate: 0.001 * k",
        "version: 1": "version: 1\ntime_unit: ms",
    }.items():
        text = text.replace(old, new)
    model = cf.read_model(saved(text))
    pd.testing.assert_frame_equal(sweep_motor(model, ATP, LOADS), tables[0], rtol=1e-9)
    pd.testing.assert_frame_equal(stall_table(model, ATP), tables[1], rtol=1e-9)
    points = read_measurements(saved("atp,load (pN),velocity\n2,3,0.0007\n", "p.csv"), model)
    assert_allclose(points[["atp_uM", "load_pN", "velocity_nm_s"]], [[2000, 3, 700]])


def test_a_rotor_keeps_its_own_units(saved):
    rotor = cf.read_model(DATA / "inputs/rotor.yaml")
    table = sweep_motor(rotor, ATP, np.array([0.0]))
    assert list(table.columns[:3]) == ["atp_uM", "load_pN_nm", "velocity_deg_s"]
    on = 26 * ATP
    assert_allclose(table.velocity_deg_s, 120 * (on * 390 - 0.04) / (on + 390.5), rtol=1e-12)
    stall = stall_table(rotor, ATP).stall_pN_nm
    assert_allclose(stall, np.log(on * 390 / 0.04) * 4.1 / 2.0944, rtol=1e-9)
    words = fig2(rotor, loads=np.linspace(0, 45, 46))
    assert "load (pN nm)" in words and "velocity (deg/s)" in words and "nm/s" not in words
    assert "read in that too" in next(unit_notes(rotor))
    points = read_measurements(saved("atp,load (pN nm),velocity (deg/ms)\n5,3,2\n", "p.csv"), rotor)
    assert points.velocity_deg_s.tolist() == [2000]


def test_a_unit_that_is_assumed_is_named(kinesin, walker):
    assert list(unit_notes(kinesin)) == []
    (note,) = unit_notes(replace(walker(), units={"atp": "µM", "step": "nm"}))
    assert "load has no unit, and is taken to be in pN" in note


def test_kinesins_labels_come_from_its_numbers(kinesin):
    words = fig2(kinesin)
    assert "timing leads at 0 pN: ATP binding" in words
    assert "timing leads at 0 pN: ADP release and hydrolysis tie" in words
    assert "branching leads at 7.2 pN: ADP release" in words
    assert "crossover at 5.29 pN, stall at 7.19 pN" in words
    assert "timing leads at 0 pN: hydrolysis" in fig2(kinesin.with_parameters(k61=50))


@pytest.mark.parametrize(
    "share, timing, branching",
    [
        (0.505, "timing ties at x = 0", "branching ties at x = 0"),
        (0.52, "timing leads at x = 0: b", "branching leads nowhere on this axis"),
    ],
)
def test_a_tie_of_the_two_kinds_is_shown_as_one(share, timing, branching):
    panel = Panel("", np.zeros(1), np.ones(1), np.array([[0.48], [0.52]]), np.array([share]))
    assert regime_labels(panel, "ab", Axis("x")) == {"timing": timing, "branching": branching}


def test_a_sweep_of_any_network_draws_the_same_decomposition(saved):
    text = (NETWORKS / "kinesin.yaml").read_text()
    model = cf.read_model(
        saved(text + "sweep: {atp: [5, 2000], load: {start: 0, stop: 8, step: 0.1}}")
    )
    table = sweep(model)
    assert_allclose((table.timing / table.variance)[50], 0.898853, rtol=1e-6)
    figure = decomposition({**Study(model).tables, "sweep": table})
    assert "timing leads at 0 pN: ADP release and hydrolysis tie" in words_in(figure)
    marks = [line.get_xdata()[0] for line in figure.axes[0].lines if len(line.get_xdata()) == 2]
    assert_allclose(marks[1:], [7.1948, 6.2266], atol=0.005)


def test_each_claim_about_the_default_motor_holds(tables):
    claims = verdicts(*tables)
    assert {claim.verdict for claim in claims.values()} == {"reproduced"}
    assert (
        "from 6.2266 pN at 5 µM, from 5.2949 pN" in claims["kinesin-timing-to-branching"].measured
    )
    assert "97.1% at stall" in claims["kinesin-stall"].measured
    assert "from 6.3 to 8 pN at 5 µM" in claims["kinesin-stall"].measured
    assert verdicts(*tables, near_stall=5)["kinesin-stall"].verdict == "reproduced"


def test_the_claims_differ_for_a_motor_that_is_otherwise(kinesin, walker):
    stiffer = kinesin.with_parameters(theta=0.65)
    claim = verdicts(sweep_motor(stiffer, ATP, LOADS), stall_table(stiffer, ATP))["kinesin-stall"]
    assert claim.verdict == "differs"
    weak, atp = walker(), np.array([0.02])
    claims = verdicts(sweep_motor(weak, atp, LOADS), stall_table(weak, atp))
    assert claims["kinesin-timing-to-branching"].verdict == "differs"
    assert claims["kinesin-low-atp"].verdict == claims["kinesin-stall"].verdict == "not tested"
    helped = walker(scale=-1)
    claims = verdicts(sweep_motor(helped, ATP, LOADS), stall_table(helped, ATP))
    assert claims["kinesin-slows"].verdict == "differs"


def test_loads_that_were_not_run_are_not_tested(kinesin, tables):
    claims = verdicts(sweep_motor(kinesin, ATP, np.array([7.0])), tables[1])
    for name in ("kinesin-slows", "kinesin-timing-to-branching"):
        assert claims[name].verdict == "not tested"
