"""Files as people save them give what their clean twins do, or a refusal that names the cause."""

import json

import numpy as np
import pytest
from support import DATA, PROJECT, assert_allclose

import caliberflow as cf
from caliberflow.runs.config import layered
from caliberflow.runs.overlays import read_overlay

SAVED = DATA / "saved"
CASES = {case["file"]: case for case in json.loads((SAVED / "cases.json").read_text())}
# The cause, and what following the advice means: hints to add, or a text to replace and with what.
REFUSED = {
    "cf_list_thous.yaml": ("1,000 could be one number or two", ("1,000", "1000")),
    "cf_comma_flow.yaml": ("a comma splits the number 0,65", ("0,65", "0.65")),
    "cf_thous.yaml": ("thousands with no comma", ("20,000", "20000")),
    "cf_dotted.yaml": ("as ensemble: {networks: …}", (".networks: 20000", ": {networks: 20000}")),
    "ym_sweep_thous.yaml": ("line 13: 1,000 could be", (",000", "000")),
    "ym_sweep_comma.yaml": ("Write decimals with a point", (",5", ".5")),
    "dg_bcomma.yaml": ("20,5 could be one number", ("20,5", "20.5")),
    "dg_bound_thous.yaml": ("2,000 could be one number", None),
    "ex_comma.yaml": ("Write decimals with a point", None),
    "ex_backslash.yaml": ("write / for each backslash", None),
    "rt_unit_col_mixed.csv": ("is in 1/s, while rate is in 1/ms", ("1.2,1/ms", "1200,1/s")),
    "rt_construct_col.csv": ('where: {"construct": "WT"}', {"where": {"construct": "WT"}}),
    "rt_matlab_edges.csv": (
        "columns: {from: ?, to: ?, rate: ?}",
        {"columns": {"from": 1, "to": 2, "rate": 3}},
    ),
    "mx_pivot_T.csv": ("--orientation column", {"orientation": "column"}),
    "mx_two_level.xlsx": ("at most one row and one column of labels", None),
    "mx_struct.mat": ("A struct is not opened", None),
    "tc_w_hash_unit.csv": ("as in 'sweep 1 (pA)'", ("sweep 1", "sweep 1 (pA)")),
    "tc_w_title_unit.csv": ("as in 'sweep 1 (pA)'", ("sweep 1", "sweep 1 (pA)")),
    "tc_w_merged_unit.xlsx": ("row 1: current could be in pA", None),
    "pt_two_series_cols.csv": ("replicates, or differ as this row says", {"ignore": 3}),
    "pt_noheader.txt": ("columns: {velocity: ?}", {"columns": {"ATP": 1, "velocity": 2}}),
    "dw_c_gt.csv": ("with a 1 in a column 'censored'", None),
    "dw_mean_beside.xlsx": ("row 43: with 'mean' beside it", None),
    "dw_numbered.csv": ("columns: {duration: ?}", None),
    "dw_r_x.csv": ("columns: {duration: ?}", {"columns": {"duration": 2}}),
    "dw_pandas_series.csv": ("0 could be a header", ("0\n26.826", "26.826")),
    "dw_pandas_series_sojourn.csv": ("0 could be a header", ("0\n26.826", "26.826")),
}


def numbers_in(path, how, **more):
    """Load a file as its case says, and return all that it gives."""
    hints = how.get("hints", {}) | more
    if "sweeps" in hints:
        hints["sweeps"] = [{"V": {float(t): v for t, v in s["V"].items()}} for s in hints["sweeps"]]
    model = cf.read_model(SAVED / how["model"]) if "model" in how else None
    match how["call"]:
        case "config":
            return layered([read_overlay(path)], PROJECT)
        case "read_model":
            model = cf.read_model(path, **hints)
            sweep = {name: values.tolist() for name, values in model.sweep.items()}
            net = model.network()
            return dict(zip(net.names, net.rate.tolist(), strict=True)), model.time_unit, sweep
        case "design":
            return cf.read_model(path).goal
        case "read_record":
            record = cf.read_record(path, model=model, **hints)
            return np.r_[record.numbers(list(model.levels)), record.duration]
        case "Dwells":
            path, hints = cf.Dwells(how["wait"], path, model=model, **hints), {}
        case "Course":
            path, hints = cf.Course(path, **hints), {}
    found = cf.fit(model, path, how["free"], restarts=0, **hints)
    return np.r_[[*found.values.values()], found.degrees_of_freedom]


def assert_like_twin(found, case):
    clean = numbers_in(SAVED / case["twin"], case.get("twin_how", case["how"]))
    if isinstance(clean, np.ndarray):
        assert_allclose(found, clean, rtol=2e-5)
    else:
        assert found == clean


@pytest.mark.parametrize("name", [name for name in CASES if name not in REFUSED])
def test_a_file_is_read_like_its_twin(name):
    assert_like_twin(numbers_in(SAVED / name, CASES[name]["how"]), CASES[name])


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_cause_and_its_advice_leads_to_the_twin(name, saved):
    case = CASES[name]
    cause, remedy = REFUSED[name]
    with pytest.raises(cf.InputError) as refusal:
        numbers_in(SAVED / name, case["how"])
    assert cause in str(refusal.value)
    if isinstance(remedy, dict):
        assert_like_twin(numbers_in(SAVED / name, case["how"], **remedy), case)
    elif remedy:
        mended = saved((SAVED / name).read_text().replace(*remedy), name)
        assert_like_twin(numbers_in(mended, case["how"]), case)


@pytest.mark.parametrize(
    "name, cause",
    [
        ("dup_parameter", "Duplicate 'id'"),
        ("undefined_compartment", "compartment 'zz' which is not defined"),
        ("undefined_species", "references species 'X'"),
    ],
)
def test_inconsistent_sbml_is_refused(name, cause):
    with pytest.raises(cf.InputError, match=cause):
        cf.read_model(DATA / f"networks/sbml_{name}.xml")
