"""Tables of measurements as experimenters save them, and the units of models."""

import warnings

import numpy as np
import pytest
from support import DATA, NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.extensions.fitting.fig2_points import read_measurements
from caliberflow.extensions.formats.measurements.points import read_observations
from caliberflow.extensions.models.unit_checks import unit_faults

TABLES = DATA / "tables"
S, V = [2, 5, 10, 50, 200], [17, 33, 51, 82, 96]
MOTOR = np.loadtxt(TABLES / "extra_temp.csv", delimiter=",", skiprows=1, encoding="utf-8")[:, :4]


def read(path, model="mm"):
    """Return the rows of conditions, value and any error, and all that was said about them."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        data = read_observations(path, cf.read_model(TABLES / f"{model}.yaml"))
    columns = [*(at[data.row] for at in data.conditions.values()), data.value]
    if data.error is not None:
        columns.append(data.error)
    return np.column_stack(columns), " ".join([data.reading, *(str(w.message) for w in warned)])


@pytest.mark.parametrize(
    "name, model, rows, words",
    [
        ("clean.csv", "mm", np.c_[S, V], "S (mM), v"),
        ("caps_MM.csv", "mm", np.c_[S, V], "S (MM)"),
        ("units_above.csv", "mm", np.c_[S, V], "units from line 1"),
        ("units_hash.txt", "mm", np.c_[S, V], "units from line 2"),
        ("units_row.csv", "mm", np.c_[S, V], "units from line 2"),
        ("nd.csv", "mm", np.c_[S, V], "skipped 'n.d.' on line 7"),
        ("note_below.csv", "mm", np.c_[S, V], "skipped line 8"),
        ("commented_row.csv", "mm", np.c_[S, V][[0, 1, 3, 4]], "skipped line 4"),
        ("sd_only.csv", "mm", np.c_[S, V, [4] * 5], "deviation of v was taken for its standard"),
        ("sem.csv", "mm", np.c_[S, V, [1] * 5], "v_SEM"),
        ("bare_SEM.csv", "mm", np.c_[S, V, [1] * 5], "v SEM"),
        ("plusminus.csv", "mm", np.c_[S[:3], V[:3], [1, 1, 2]], "after ±"),
        ("replicates.csv", "mm", np.c_[S * 2, [*V, 16, 35, 49, 84, 95]], "2 replicates"),
        ("percent_errors.xlsx", "mm", np.c_[S, V, 0.05 * np.array(V)], "relative"),
        ("pct_cells.csv", "motor", MOTOR, "relative"),
        ("origin.dat", "motor", MOTOR, "skipped line 3"),
        ("prism_msn.txt", "motor", MOTOR, "subheadings from line 2"),
        ("R_write_table.txt", "motor", MOTOR, "row names"),
        ("extra_temp.csv", "motor", MOTOR, "'T (°C)' matches nothing"),
    ],
)
def test_each_saved_table(name, model, rows, words):
    found, said = read(TABLES / name, model)
    assert_allclose(found, rows, rtol=1e-8)
    assert words in said and "did you mean" not in said


def test_the_fits_to_a_clean_table_and_to_percentages():
    found = cf.fit(TABLES / "mm.yaml", TABLES / "clean.csv", ["kon", "kcat"])
    assert_allclose([*found.values.values()], [10.07, 99.88], rtol=5e-4)
    assert_allclose(cf.fit(TABLES / "percent.yaml", TABLES / "percent.xlsx", "k").values["k"], 1)


@pytest.mark.parametrize(
    "text",
    [
        "S,v,SD,n\n2,17,4,16\n5,33,6,9\n",
        "S,n,v_mean,v_std\n2,16,17,4\n5,9,33,6\n",
        "S,v (mean ± SD),N\n2,17 ± 4,16\n5,33±6,9\n",
        "S,v,error,n\n2,17,4,16\n5,33,6,9\n\nErrors are SD\n",
        "S\tv\tv\tv\n\tMean\tSD\tN\n2\t17\t4\t16\n5\t33\t6\t9\n",
        "S;v;±\n(µM);(1/s);(1/s)\n2;17,0;1,0\n5;33;2\n7;–;–\n",
        "S,v,err\n2,17,±1\n5,33,± 2\n",
        "S,mean v,SEM of v\n2,17,1\n5,33,2\n",
        "S,v\n2,17 +/- 1\n# 3,20 +/- 1\n5,33 +/- 2\n3 repeats each\n",
        '"","S","v","se"\n"1",2,17,1\n"2",5,33,2\n"3",7,NA,NA\n',
        "S\tv\tse\n1\t2\t17\t1\n2\t5\t33\t2\n",
        "Long Name\tS\tv\tyEr±\nUnits\tnM\tkHz\tHz\n\t2000\t0.017\t1\n\t5000\t0.033\t2\n",
        "S = 2 µM\nv,SEM\n17,1\nS = 5 µM\nv,SEM\n33,2\n",
    ],
)
def test_other_ways_to_save_the_same_points(saved, text):
    assert_allclose(read(saved(text, "points.csv"))[0], [[2, 17, 1], [5, 33, 2]])


@pytest.mark.parametrize(
    "header", ["S,v,v", "S,v,v.1", "S,v rep1,v rep2", "S,v 1 (1/s),v 2 (1/s)", "S,v,\n,Y1,Y2"]
)
def test_replicates_are_points(saved, header):
    found, _ = read(saved(f"{header}\n2,17,16\n5,33,\n", "points.csv"))
    assert found.tolist() == [[2, 17], [5, 33], [2, 16]]


def test_a_condition_written_once_holds_for_its_block(saved):
    path = saved("ATP,load,velocity\n10,1,70\n,2,40\n2000,1,700\n,2,500\n", "points.csv")
    points = read_measurements(path)
    assert points.iloc[:, :3].to_numpy().T.tolist() == [
        [10, 10, 2000, 2000],
        [1, 2, 1, 2],
        [70, 40, 700, 500],
    ]


@pytest.mark.parametrize(
    "text, message",
    [
        ((TABLES / "other_name.csv").read_text(), r"'substrate \(mM\)'.* no condition varies"),
        ("S,v,,\n2,17,4,16\n5,33,6,9\n", "line 2: .* a replicate or an error"),
        ("S,v,n\n2,17 ± 4,16\n5,33 ± 6,9\n", "an SD or an SEM"),
        ("S,err,v\n2,1,17\n5,2,33\n", "of v or of the column before"),
        ("S,v,v_1,v_2\n2,17,16,18\n5,33,32,34\n", "its replicates, or as their mean"),
        ("S (µM),v\nmM,1/s\n2,17\n5,33\n", "line 2: S could be in mM, as here, or in µM"),
        ("S,v\n2,17\n5,33\nConcentrations in mM\n", "line 4: S could be in mM"),
        ("S (mM),v\n2,17\nS (µM),v\n5,33\n", "line 3: this looks like a second header"),
        ("S,v\nppb,cpm\n2,17\n5,33\n", "a remark, or a unit that is not known"),
        ("S,v,err\n2,17,5%\n5,33,2\n", "line 3: 2 could be a percentage"),
        ("S,v\n2,17\n,33\n10,51\n50,82\n", "line 3: S is empty"),
        ("S,v\n2,17\n5,3e\n", "line 3: v is '3e'"),
        ("S,v\n1,17,5\n2,33,1\n", "3 cells stand under a header of 2"),
        ("S,v,SD,n\n2,17,4,\n5,33,6,9\n", "line 2: n must be given"),
    ],
)
def test_two_readings_are_refused(saved, text, message):
    with pytest.raises(cf.InputError, match=message):
        read(saved(text, "points.csv"))


def test_capitals_that_could_be_mega_are_refused(saved):
    with pytest.raises(cf.InputError, match="could be mV in capitals, or have the prefix mega"):
        cf.fit(DATA / "fits/gate.yaml", saved("V (MV),POPEN\n1,0.2\n2,0.3", "a.csv"), "slope")


UNITS = """
parameters:
  S: {value: 1, unit: mM}
  K: {value: 1, unit: µM}
  k: {value: 1, unit: 1/s}
  kon: {value: 1, unit: 1/(µM s)}
  V: {value: 1, unit: mV}
  VT: {value: 1, unit: V}
  g: {value: 1, unit: nS}
  z: 2
transitions: [{from: a, to: b, rate: 'RATE'}, {from: b, to: a, rate: k}]
observables: {o: {occupancy: b}, j: {flux: [a, b]}}
dynamics: {stay: {sojourn: b}}
quantities: {y: {value: 'VALUE', unit: 'UNIT'}}
"""


@pytest.mark.parametrize(
    "rate, value, unit, fault",
    [
        ("1000 * kon * S", "1000 * mean(stay)", "ms", ""),
        ("kon * K * z", "mean(stay) / 1e-3", "ms", ""),
        ("exp(-V / 25)", "8.2 * mean(j)", "nm/s", ""),
        ("k * exp(z * V / VT / 10^3)", "g * V * mean(o)", "pA", ""),
        ("k * 1e3 * S / (1e3 * S + K)", "100 * mean(o)", "%", ""),
        ("k", "z * mean(stay)", "ms", ""),
        ("k", "mean(j)", "steps/s", ""),
        ("2 * kon * S", "k", "Hz", "1000 times the model's 1/s"),
        ("kon * S * z", "k", "Hz", "kon in 1/(µM s) and S in mM"),
        ("kon", "k", "Hz", "another dimension"),
        ("k * S / (S + K)", "k", "Hz", "one term"),
        ("k / (1 + S / K)", "k", "Hz", "1000 times a pure number"),
        ("k * S^z / (S^z + K^z)", "k", "Hz", "one term"),
        ("k * exp(z * V / VT)", "k", "Hz", "the argument of exp"),
        ("k", "100 * mean(stay)", "ms", "1000 times the stated ms"),
        ("k", "mean(o)", "%", "100 times"),
        ("k", "g * V * mean(o)", "nA", "0.001 times"),
        ("k", "mean(j)", "1/min", "60 times"),
        ("k", "variance(stay)", "s", "another dimension"),
    ],
)
def test_units_are_followed_through_formulas(saved, rate, value, unit, fault):
    text = UNITS.replace("RATE", rate).replace("VALUE", value).replace("UNIT", unit)
    faults = list(unit_faults(cf.read_model(saved(text))))
    assert len(faults) == bool(fault) and fault in "".join(faults)


@pytest.mark.filterwarnings("error")
def test_sound_models_are_silent_and_a_fit_refuses_the_others():
    for path in (*NETWORKS.glob("*.yaml"), *TABLES.glob("*.yaml"), DATA / "fits/gate.yaml"):
        assert not list(unit_faults(cf.read_model(path)))
    for name, data, free, words in (
        ("channel_ms", DATA / "fits/channel.csv", "ko", r"mean\(open_time\).* 1000 times .* ms"),
        ("mm_mixed_units", TABLES / "clean.csv", "kon", r"kon \* S.* 1000 .*µM s.* mM"),
    ):
        with pytest.warns(cf.InputWarning, match="1000 times"):
            model = cf.read_model(DATA / f"fits/{name}.yaml")
        with pytest.raises(cf.InputError, match=words):
            cf.fit(model, data, free)
