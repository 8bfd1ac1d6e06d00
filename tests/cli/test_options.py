"""Each option's text is refused if it cannot be meant."""

import json

import pytest
from support import NETWORKS

KINESIN = NETWORKS / "kinesin.yaml"
ANALYZE, DESIGN = ("analyze", KINESIN), ("design", KINESIN, "--minimize", "randomness")


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((*ANALYZE, "--set", "load=nan"), "with a finite number"),
        ((*ANALYZE, "--set", "load=inf"), "with a finite number"),
        ((*ANALYZE, "--time", "1"), "--time goes with"),
        ((*ANALYZE, "--passage", "1", "2", "--omega", "1"), "--omega goes with --spectrum"),
        ((*ANALYZE, "--columns", "rate"), "expected NAME=COLUMN"),
        ((*ANALYZE, "--columns", "=3"), "expected NAME=COLUMN"),
        ((*ANALYZE, "--where", "keep"), "expected COLUMN=VALUE"),
        ((*ANALYZE, "--where", "=1"), "expected COLUMN=VALUE"),
        ((*DESIGN, "--sweep", "atp=1", "load=1", "k12=1"), "at most 2 parameters"),
        ((*DESIGN, "--sweep", "atp=1", "atp=2"), "once for each parameter"),
        ((*DESIGN, "--sweep", "atp"), "expected NAME=VALUES"),
        ((*DESIGN, "--sweep", "atp=10,1,000"), "1,000 could be one number or two"),
    ],
)
def test_a_refusal(command, arguments, words):
    status, _, error = command(*arguments)
    assert status == 2 and words in error


def test_columns_by_heading_and_columns_to_ignore(command, saved):
    path = saved("a,b,w,note\nx,y,1,p\ny,x,3,q\n", "a.csv")
    asked = "analyze", path, "--occupancy", "y", "--json"
    status, printed, said = command(*asked, "--columns", "from=a", "to=2", "rate=w")
    assert (status, said, json.loads(printed)["occupancy"]) == (0, "", [0.75, 0.25])
    path.write_text("from,to,k,rate\nx,y,1,7\ny,x,3,7\n")
    assert json.loads(command(*asked, "--ignore", "rate")[1])["occupancy"] == [0.75, 0.25]


def test_the_options_of_traces_belong_in_their_entries(command, saved):
    saved("atp,velocity\n1,2\n", "p.csv")
    listed = saved("experiments: [{table: p.csv}]")
    assert "--step belongs in each entry" in command("motion", listed, "--step", "8nm")[2]
    assert "no traces or steps" in command("motion", listed, "--model", KINESIN)[2]
