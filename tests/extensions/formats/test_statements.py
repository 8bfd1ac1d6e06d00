"""What stands beside a table is heeded if it may change a number, and `where` chooses rows."""

import io
import json
import re
import warnings
import zipfile

import openpyxl
import pytest
import yaml
from support import DATA, PROJECT, assert_allclose, assert_says

import caliberflow as cf
from caliberflow.core.io.yaml_tree import parse_yaml
from caliberflow.extensions.formats.measurements.points import read_observations
from caliberflow.runs.checks import load_config

MOTOR, CHANNEL = (cf.read_model(DATA / f"saved/{name}.yaml") for name in ("motor", "channel"))
POINTS = "ATP,velocity\n5,70.5\n50,391.8\n"
TWO_WAY = "from,to,rate\nA,B,1\nB,A,2\n"


def hint_in(refusal, key):
    """Return the hint that a message fills in, as an experiments file would give it."""
    text = str(refusal.value).partition(f"{key}: ")[2]
    return {key: yaml.safe_load(text[: text.index("]" if key == "ignore" else "}") + 1])}


@pytest.mark.parametrize(
    "title",
    [
        "load = 3 pN",
        "load,3",
        "Load (nN): 0.003",
        "load3pN",
        "3 piconewtons",
        "# load: 3",
        "At a force of 3 pN",
        "3 pN load",
        "Trap at 0.003 nN.",
    ],
)
def test_a_stated_condition_must_be_the_one_that_is_used(saved, title):
    path = saved(f"{title}\n{POINTS}", "a.csv")
    with pytest.raises(cf.InputError, match="line 1: this may give the condition load as"):
        read_observations(path, MOTOR)
    assert len(read_observations(path, MOTOR.with_parameters({"load": 3})).value) == 2
    listed = saved("experiments: [{table: a.csv, conditions: {load: 3}}]")
    assert cf.fit(MOTOR, listed, "kon", restarts=0).problem.data.conditions["load"][0] == 3


@pytest.mark.parametrize(
    "title",
    ["in 80 mM PIPES", "true kcat = 90", "ATP = 5 µM to 2 mM", "10 kHz, 22 °C", "60 x 10^3 frames"],
)
def test_other_numbers_in_a_title_only_get_a_warning(saved, title):
    with pytest.warns(cf.InputWarning, match="though it holds a number"):
        assert len(read_observations(saved(f'"{title}"\n{POINTS}', "a.csv"), MOTOR).value) == 2


def test_a_record_that_was_read_without_its_model_is_checked_by_the_fit(saved):
    record = cf.read_record(
        saved("# agonist = 1 mM\nlevel,duration (ms)\n" + "0,1\n1,2\n" * 9, "a.csv")
    )
    with pytest.raises(cf.InputError, match="the condition agonist as 1 mM"):
        cf.fit(CHANNEL, record, "kon")


@pytest.mark.parametrize(
    "text, message",
    [
        (f"All in micrometers per second\n{POINTS}", "velocity could be in µm/s"),
        (f"Concentrations are millimolar\n{POINTS}", "ATP could be in mM"),
        (f"WT\n{POINTS}Mutant\n5,20\n50,100\n", "line 6: the conditions come again"),
        ("ATP,velocity,cell\n5,70,WT\n5,20,E236A\n", 'differ in the column "cell"'),
        ("ATP,velocity,velocity,velocity\n,mean,min,max\n5,70,60,80\n", "could be replicates"),
        (f"Velocity ×1000\n{POINTS}", "may be scaled"),
        ("ATP,velocity,err\n5,70,2\n50,391,9\nErrors are 95% CI\n", "no standard errors"),
        ("mutant,ATP,velocity\nWT,5,70\nE1,5,20\nWT,9,90\n", 'differ in the column "mutant"'),
        ("ATP,velocity,what\n5,70,mean\n5,7,sd\n", "with 'sd' beside it"),
        ("ATP,velocity\n5 µM,70\n2 mM,700\n", "line 3: 2 is in mM, while ATP is in µM on line 2"),
        ("ATP (µM),velocity\n5 mM,70\n2 mM,700\n", "could be in mM, as here, or in µM"),
        ("ATP,velocity,unit\n5,70,kg\n9,90,kg\n", "fits no other column"),
        (",velocity\n5,70\n50,391\n", "no condition varies"),
        ("ATP,velocity\n", "no rows below the header"),
        (
            "ATP,velocity\nlow,slow\nhigh,fast\nmore,more\n".replace(
                "ATP,velocity", "ATP (µM),velocity (nm/s)"
            ),
            "no numbers under its headings",
        ),
    ],
)
def test_points_that_could_be_read_in_two_ways(saved, text, message):
    with pytest.raises(cf.InputError, match=message):
        read_observations(saved(text, "a.csv"), MOTOR)


@pytest.mark.parametrize(
    "text, message",
    [
        ("set,from,to,rate\na,A,B,1\na,B,A,2\nb,A,B,3\nb,B,A,4\n", 'differ in the column "set"'),
        (f"WT\n{TWO_WAY}mutant\nA,B,3\nB,A,4\n", "line 6: from here the table repeats"),
        (2 * TWO_WAY, "line 5: from here the table repeats"),
        (TWO_WAY.replace("rate", "k (1/(µM s))"), "could be read in two ways"),
        (f"Rates (10^3 s^-1)\n{TWO_WAY}", "may be scaled"),
        (f"# time unit: ms\n{TWO_WAY}", "these could be times"),
        (TWO_WAY.replace("rate", "k (ms)"), "these could be times"),
        (TWO_WAY.replace("rate", "k (log10)"), "could be read in two ways"),
        ("from,to,rate,note\nA,B,1,per ms\nB,A,2,\n", "one unit"),
        ("j <- i,A,B\nA,0,1\nB,2,0\n", "may lead from column to row"),
        (f"Rates ×10^3\n{TWO_WAY}", "may be scaled"),
        ("from,to,k,kr\nA,B,1,n.d.\n", "reverse is 'n.d.'"),
        ("from\n,A,B\nA,0,1\nB,2,0\n", "may lead from column to row"),
        ("Rates from column to row\n0,1\n2,0\n", "may lead from column to row"),
    ],
)
def test_rates_that_could_be_read_in_two_ways(saved, text, message):
    with pytest.raises(cf.InputError, match=message):
        cf.read_model(saved(text, "a.csv"))


@pytest.mark.parametrize(
    "text, count",
    [
        ("from,to,rate,note\nA,B,1,slip\nB,A,2,ok\nA,B,3,ATP\nB,A,4,ADP\n", 4),
        ("name,from,to,rate\nf,A,B,1\nb,B,A,2\nSlip\ng,A,B,3\nc,B,A,4\n", 4),
        ("Rates from row to column\nfrom\\to,A,B\nA,0,1\nB,2,0\n", 2),
        ("% Q matrix\nQ = [0 1\n2 0];\n", 2),
        (TWO_WAY.replace("rate", "k (s)"), 2),
        ("from,to,rate\nA,sum,1\nsum,A,2\n", 2),
    ],
)
def test_rates_that_leave_no_doubt(saved, text, count):
    assert cf.read_model(saved(text, "a.csv")).network().rate.tolist() == [1, 2, 3, 4][:count]


def test_the_hints_for_groups_of_rows_lead_to_one_group_or_to_all(saved, command):
    path = saved("set,from,to,rate\na,A,B,1\na,B,A,3\nb,A,B,5\nb,B,A,7\n", "a.csv")
    with pytest.raises(cf.InputError) as refusal:
        cf.read_model(path)
    assert cf.read_model(path, **hint_in(refusal, "where")).network().rate.tolist() == [1, 3]
    assert len(cf.read_model(path, **hint_in(refusal, "ignore")).network().rate) == 4
    printed = command("analyze", path, "--where", "set=b", "--occupancy", "B", "--json")[1]
    assert_allclose(json.loads(printed)["occupancy"], [7 / 12, 5 / 12])
    entry = {"path": str(path), "where": {"set": "b"}}
    assert load_config({"networks": {"n": entry}}, PROJECT)["networks"]["n"]["where"] == {
        "set": ["b"]
    }


def test_a_workbooks_sheet_name_and_sums_are_no_data(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in (["duration (s)"], [1.5], [0.5], [4.0], ["=AVERAGE(A2:A4)"]):
        book.active.append(row)
    book.save(path)
    with pytest.raises(cf.InputError, match=r"A5 is =AVERAGE.*sums up its column"):
        cf.Dwells("latency", path)
    book.active["A5"] = 2.0
    book.active.title = "agonist 50 µM"
    book.save(path)
    with pytest.raises(cf.InputError, match=r"the name of the sheet .* agonist as 50 µM"):
        cf.Dwells("latency", path, model=CHANNEL)


FLAGGED = "duration (s),keep,cell,c\n1.5,TRUE,A,10\nn/a,FALSE,,1\n2.5,wahr,B,1.0\n3.5,0,,10\n"


@pytest.mark.parametrize(
    "where, expected",
    [
        ({"keep": True}, [1.5, 2.5]),
        ({"keep": "yes", "c": 1}, [2.5]),
        ({"cell": "b"}, [2.5, 3.5]),  # written once for each block
        ({4: [10, "10.0"]}, [1.5, 3.5]),
    ],
)
def test_where_keeps_rows(saved, where, expected):
    text = FLAGGED.replace("n/a", "9")
    assert cf.Dwells("x", saved(text, "a.csv"), where=where).duration.tolist() == expected


@pytest.mark.parametrize(
    "where, message",
    [
        ({"kep": True}, "did you mean 'keep'"),
        ({"c": 5}, "no row has 5 under 'c'; there are 10, 1.0"),
        ({"cell": True}, "is neither true nor false"),
        (["keep"], "where must map columns to values"),
    ],
)
def test_a_wrong_where_is_refused(saved, where, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Dwells("x", saved(FLAGGED, "a.csv"), where=where)


def test_a_row_that_where_leaves_out_parts_a_trace(saved):
    path = saved("level,duration (s),ok\n0,1,1\n1,2,1\n0,9,0\n1,4,1\n0,3,1\n", "a.csv")
    with pytest.warns(cf.InputWarning, match="line 5: `where` left out the row above"):
        record = cf.read_record(path, where={"ok": 1})
    assert (record.duration.tolist(), record.segment.tolist()) == ([1, 2, 4, 3], [0, 0, 1, 1])


def test_the_hint_for_pooled_levels_chooses_one(saved):
    path = saved("level,duration (s)\nshut,1\nopen,2\nshut,3\n", "a.csv")
    with pytest.raises(cf.InputError) as refusal:
        cf.Dwells("x", path)
    assert cf.Dwells("x", path, **hint_in(refusal, "where")).duration.tolist() == [1, 3]
    assert len(cf.Dwells("x", path, **hint_in(refusal, "ignore")).duration) == 3


def test_no_advice_drops_a_column_that_matters(saved):
    path = saved("index,tau,Censored?\n1,2.5,no\n2,1.5,yes\n", "a.csv")
    with pytest.raises(cf.InputError, match=r"columns: {censored: 3, duration: \?}"):
        cf.Dwells("x", path, unit="s")
    dwells = cf.Dwells("x", path, unit="s", columns={"censored": 3, "duration": 2})
    assert (dwells.duration.tolist(), dwells.censored.tolist()) == ([2.5, 1.5], [False, True])
    with pytest.warns(cf.InputWarning, match=r"'Censored.' was left out"):
        cf.Dwells("x", path, unit="s", columns={"duration": 2})
    with pytest.warns(cf.InputWarning, match="names no condition"):
        read_observations(
            saved("5,70\n50,391\n", "b.csv"), MOTOR, columns={"velocity": 2}, decimal="."
        )


def test_a_clock_without_a_header_is_no_duration(saved):
    path = saved("".join(f"{n / 50:.2f},{n // 10 % 2}\n" for n in range(60)), "a.csv")
    with pytest.raises(cf.InputError, match=r"only grow.*the time of each frame") as refusal:
        cf.read_record(path, "s")
    assert_allclose(cf.read_record(path, **hint_in(refusal, "columns")).duration, [0.2] * 6)


def test_starts_and_ends_give_intervals_and_pauses(saved):
    rows = "trace,level,start (s)\na,0,0\na,1,2\na,0,5\nb,1,0\nb,0,7\nb,1,8\n"
    record = cf.read_record(saved(rows, "a.csv"))
    assert (record.duration.tolist(), record.segment.tolist()) == ([2, 3, 7, 1], [0, 0, 1, 1])
    with pytest.raises(cf.InputError, match="line 5: the time goes back"):
        cf.read_record(saved(rows, "a.csv"), ignore="trace")
    paused = cf.read_record(saved("level,start,end\n0,0,2\n1,2,5\n0,9,10\n1,10,14\n", "a.csv"), "s")
    assert (paused.duration.tolist(), paused.segment.tolist()) == ([2, 3, 1, 4], [0, 0, 1, 1])
    with pytest.raises(cf.InputError, match="does not start where the one above ends"):
        cf.read_record(saved("level,start,end\n0,0,2\n1,3,5\n0,6,9\n", "a.csv"), "s")
    beside = saved("level,start,duration (s)\n0,12:00,2\n1,12:01,3\n0,12:02,1\n", "a.csv")
    assert cf.read_record(beside, ends="cut").duration.tolist() == [2, 3, 1]


def test_an_axon_header_gives_no_warning():
    folder = DATA / "experiments/courses/exports"
    course = cf.Course(
        folder / "data.atf", sweeps={"V": [0, 9]}, columns={"time": 1, "current": [2, 4]}
    )
    model = cf.read_model(folder / "model.yaml")
    with warnings.catch_warnings(action="error"):
        assert course.rows(model).series[0].value[0] == -98.0818


@pytest.mark.parametrize(
    "text",
    ["[10, 100, 1,000]", "[0,5, 2,5]", "[10,100,1,000]", "[1, 1,250.5]", "{a: 0,5 ms}", "[0,05]"],
)
def test_a_comma_within_a_number_is_refused(text):
    with pytest.raises(cf.InputError, match=r"line 1: .*Write decimals with a point"):
        parse_yaml(text, "file")


@pytest.mark.parametrize(
    "text, count",
    [
        ("[1,2,3]", 3),
        ("[10,100,1000]", 3),
        ("[0.1,0.2, 0.3]", 3),
        ("[1,2,\n 3,4]", 4),
        ("[[1,2], [3,4]]", 2),
        ("[100,010,001]", 3),
        ("[k1,2, 3]", 3),
        ("{0: -80,5: 20}", 2),
    ],
)
def test_other_commas_part_items(text, count):
    assert len(parse_yaml(text, "file").value) == count


@pytest.mark.parametrize("stored, is_computed", [((0, 5), True), ((0, 0), False)])
def test_formulas_are_placeholders_only_if_all_are_zero(saved, stored, is_computed):
    book, plain, computed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["duration (s)"], ["=1-1"], ["=2+3"]):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(computed, "w") as new:
        for name in old.namelist():
            text = old.read(name)
            for value in stored:
                text = re.sub(rb"</f><v( ?/|></v)>", b"</f><v>%d</v>" % value, text, count=1)
            new.writestr(name, text)
    path = saved(computed.getvalue(), "a.xlsx")
    if is_computed:
        assert cf.Dwells("x", path).duration.tolist() == [0, 5]
    else:
        with pytest.raises(cf.InputError, match="A2 is a formula with no stored value"):
            cf.Dwells("x", path)


def test_transitions_that_repeat_below_an_empty_row_get_a_warning(saved):
    with pytest.warns(cf.InputWarning, match="line 5: from here the table repeats"):
        cf.read_model(saved(f"{TWO_WAY}\nA,B,3\nB,A,4\n", "a.csv"))


DWELLS = "duration (ms)\n1.5\n20\n3\n"


@pytest.mark.parametrize(
    "text, words",
    [
        (DWELLS + "> 50 ms\n", "refused: .*line 5"),
        (DWELLS + "(50)\n", "refused: .*line 5"),
        (DWELLS + "no event\n", "refused: .*line 5"),
        (DWELLS + "mean\n8.2\n", "refused: .*the last row could be this mean"),
        (DWELLS + "\n8.17\n", "refused: .*the mean or the sum"),
        (DWELLS + "\n24.5\n", "refused: .*the mean or the sum"),
        (DWELLS + "\n9\n", ""),
        (DWELLS + "8.17\n", ""),
        ("duration (ms),\n1.5\n20\n8.2,<- average\n", "refused: .*could sum up others"),
        ("duration (ms),comment\n1.5,\n50,censored\n", "refused: .*may mark censored times"),
        ("duration (ms),uncensored\n1.5,1\n50,0\n", "refused: .*may mark censored times"),
        ("duration (ms),right-censored\n1.5,0\n50,1\n", ""),
        (",0\n0,1.5\n1,20.1\n2,3.3\n", "refused: .*found no header"),
        ("duration (ms),events\n1,200\n3,140\n5,97\n7,68\n9,48\n", "refused: .*a histogram"),
        ("duration (ms),events\n1,20\n2,40\n4,97\n8,68\n16,8\n", "refused: .*a histogram"),
        ("duration (ms),molecule\n1,2\n1.1,1\n5,2\n5.5,3\n19,1\n", "warned: .*'molecule'"),
        ("duration (ms)\n" + "".join(f"{2 * n}\n" for n in range(1, 30)), "refused: .*even steps"),
    ],
)
def test_what_is_no_dwell(saved, text, words):
    assert_says(lambda: cf.Dwells("x", saved(text, "a.csv")), words)
