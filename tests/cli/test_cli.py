import json

import pandas as pd
import pytest
from support import DATA, NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.core.analysis import FIELDS


def test_json_has_the_attributes_of_the_statistics(command):
    status, out, _ = command(
        "analyze",
        NETWORKS / "kinesin.yaml",
        "--current",
        2,
        5,
        "--set",
        "load=4",
        "--set",
        "atp=5",
        "--json",
    )
    found, exact = (
        json.loads(out),
        pd.read_csv(DATA / "kinesin.csv").query("atp_uM == 5 and load_pN == 4"),
    )
    assert status == 0
    assert {"states", *FIELDS} <= found.keys()
    assert_allclose([8 * found["mean"], found["randomness"]], exact.iloc[0, 2:4], rtol=1e-9)
    assert_allclose(
        found["groups"]["ADP release"]["noise"] / found["mean"], exact.adp_release, rtol=1e-9
    )


def test_what_is_undefined_is_null_or_said(command, saved):
    path = saved("from,to,rate\nA,B,1\nB,A,2\n", "pair.csv")
    assert (
        json.loads(command("analyze", path, "--current", "A", "B", "--json")[1])["randomness"]
        is None
    )
    assert "the mean is zero" in command("analyze", path, "--current", "A", "B")[1]


@pytest.mark.parametrize(
    "options, message",
    [
        (["--set", "kcta=1"], "enzyme.yaml: there is no parameter 'kcta'; did you mean 'kcat'"),
        (["--set", "kcat=fast"], "expected NAME=VALUE"),
        (["--set", "kcat=-1"], "line 12: the transition catalysis has the rate -1"),
        (["--current", "E", "P"], "enzyme.yaml: there is no state 'P'"),
    ],
)
def test_errors_go_to_standard_error(command, options, message):
    status, out, errors = command("analyze", NETWORKS / "enzyme.yaml", *options)
    assert (status, out) == (2, "")
    assert message in errors


def test_results_never_overwrite_their_source(command, saved):
    path = saved("from,to,rate\nA,B,1\nB,A,2\n", "transitions.csv")
    assert command("analyze", path, "--out", path.parent)[0] == 2
    assert command("design", path, "--maximize", "mean", "--save", path)[0] == 2
    assert path.read_text().endswith("B,A,2\n")


def test_design_follows_the_file_and_then_the_options(command, tmp_path):
    enzyme, best = NETWORKS / "enzyme.yaml", tmp_path / "best.yaml"
    status, out, _ = command("design", enzyme, "--within", 1e4, "--json", "--save", best)
    assert status == 0
    # Unbinding falls to its bound, and binding and catalysis become equally fast.
    speed, off = 62.5, 200 / 1e4
    equal = speed + (speed**2 + speed * off) ** 0.5
    assert_allclose(json.loads(out)["randomness_after"], 1 - 2 * speed / (2 * equal + off))
    assert_allclose(cf.read_model(best).analyze("turnover").mean, 62.5)
    status, _, errors = command("design", enzyme, "--mean", 1e9)
    assert (status, "infeasible" in errors) == (1, True)
