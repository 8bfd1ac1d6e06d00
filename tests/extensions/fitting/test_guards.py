"""What a fit refuses, and what it says that it has assumed."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import NETWORKS, assert_allclose, assert_says

import caliberflow as cf
from caliberflow.core.models.expressions import Formula
from caliberflow.extensions.fitting import report, result, wording
from caliberflow.extensions.fitting.experiments import read_experiments
from caliberflow.extensions.fitting.fig2_points import read_measurements
from caliberflow.extensions.fitting.motor_points import fig2_points
from caliberflow.extensions.fitting.search import read_problem
from caliberflow.extensions.models.conditions import for_quantities, text_of

MOTOR = {
    "parameters": {"k": 20, "b": 30, "c": {"value": 1, "unit": "µM"}},
    "transitions": [
        {"name": "bind", "from": "A", "to": "B", "rate": "k * c / 1"},
        {"name": "step", "from": "B", "to": "A", "rate": "b"},
    ],
    "observables": {"steps": {"jumps": {"step": 1}}},
    "levels": {"off": ["A"], "on": ["B"]},
    "dynamics": {"stay": {"sojourn": "B"}, "first": {"passage": ["A", "B"]}},
    "quantities": {"v": "mean(steps)"},
}
MODEL = cf.Model.from_dict(MOTOR)
POINTS = {"c": [1, 2, 4], "v": [12, 17, 22]}
RNG = np.random.default_rng(0)
TIMES = 0.01 * RNG.integers(1, 9, 60)
LEVELS = np.arange(60) % 2


def without(section):
    return cf.Model.from_dict({k: x for k, x in MOTOR.items() if k not in (section, "quantities")})


@pytest.mark.parametrize(
    "data, free, options, words",
    [
        (POINTS, "k", {"restarts": -1}, "restarts .* must be 0 to 10,000"),
        (POINTS, "k", {"restarts": 10_001}, "restarts .* must be 0 to 10,000"),
        (POINTS, "k", {"seed": -1}, "seed .* at least 0"),
        (POINTS, [], {}, "no free parameter"),
        (POINTS, "k", {"bounds": {"b": (1, 50)}}, "b has bounds, but is not free"),
        (POINTS, "k", {"bounds": {"k": (30, 50)}}, "must lie apart, and around that"),
        (POINTS, "k", {"bounds": {"k": (20, 20)}}, "must lie apart, and around that"),
        (cf.Dwells("stay", [0.1]), ["k", "b"], {}, "1 points and stays for 2 free"),
        (cf.Dwells("stey", TIMES), "b", {}, "no wait 'stey'; did you mean 'stay'"),
        (cf.Course({"time": [0, 1], "v": np.nan, "c": 1}), "k", {}, "no column holds measurements"),
    ],
)
def test_a_fit_that_is_refused(data, free, options, words):
    assert_says(lambda: cf.fit(MODEL, data, free, **options), f"refused: .*{words}")


def test_data_that_the_model_has_no_part_for():
    assert_says(lambda: cf.fit(without("levels"), cf.Record(LEVELS, TIMES), "k"), "has no levels")
    found = cf.fit(MODEL, POINTS, "k", restarts=0)
    assert_says(lambda: found.predict("v", {"k": 2}), "k was fitted, so it cannot be a condition")


@pytest.mark.parametrize("side, bounds", [("lower", (19.99, 30)), ("upper", (1, 20.01))])
def test_the_bound_that_a_fit_ends_on_is_named(side, bounds):
    table = {"c": [1, 2, 4], "v": np.array([12, 17, 22]) * (0.8 if side == "lower" else 1.2)}
    assert (
        f"on its {side} bound"
        in cf.fit(MODEL, table, "k", bounds={"k": bounds}, restarts=0).message
    )


@pytest.fixture
def listed(saved):
    saved("level,duration (ms)\n" + "".join(f"{n % 2},{n % 7 + 1.3}\n" for n in range(20)), "r.csv")
    saved("c,v,2\n1,12,0\n2,17,0\n4,22,0\n", "p.csv")
    saved("time,v\n0,1\n1,2\n", "c.csv")
    saved("position,duration (s)\n" + "".join(f"{n},0.{n % 7 + 1}3\n" for n in range(20)), "s.csv")
    return lambda entry, top="": saved(f"{top}\nexperiments: [{entry}]", "list.yaml")


@pytest.mark.parametrize(
    "entry, top, words",
    [
        ("{table: p.csv, ignore: '2'}", "version: 1", ""),
        ("{table: p.csv, ignore: [3]}", "version: 2", "the format version is 2"),
        ("{table: p.csv}", "error_scale: some", "shared or separate"),
        ("", "", "lists no experiment"),
        ("{unit: ms}", "", "needs one of"),
        ("{table: p.csv, record: r.csv}", "", "needs one of"),
        ("{table: p.csv, ignore: 0}", "", "counted from 1"),
        ("{table: p.csv, conditions: {c: 1}}", "", "c is a column of"),
        ("{record: r.csv, ends: keep}", "", "cut or drop"),
        ("{record: r.csv, gaps_in_model: maybe}", "", "true or false"),
        ("{record: r.csv, conditions: {c: 2 pN}}", "", "does not fit the model's µM"),
        ("{record: r.csv, conditions: {c: [2]}}", "", "a finite number"),
        ("{record: r.csv, conditions: {c: {1: 2}}}", "", "a finite number"),
        ("{record: r.csv, ends: cut, critical_time: .inf, dead_time: 0, unit: ms}", "", ""),
        ("{record: r.csv, ends: cut, dead_time: 1 ms, unit: ms}", "", ""),
        ("{record: r.csv, ends: cut, critical_time: 0.005, unit: ms}", "", "warned: .* taken in s"),
        ("{record: r.csv, ends: cut, critical_time: 0.5, unit: ms}", "", "warned: .* taken in s"),
        ("{steps: s.csv, step: 1, observable: stops}", "", "refused: .*no observable 'stops'"),
        ("{steps: s.csv, step: 0}", "", "a length other than zero"),
        ("{steps: s.csv, step: wide}", "", "a length other than zero"),
    ],
)
def test_an_entry(listed, entry, top, words):
    assert_says(lambda: read_problem(MODEL, listed(entry, top), "k", {}, {}), words)


def test_the_options_of_an_entry_arrive(listed, saved):
    def read(entry):
        return read_experiments(listed(entry), MODEL)[0]

    assert read("{record: r.csv, conditions: {c: 2 mM}}").conditions == {"c": 2000}
    assert read("{record: r.csv, start: {A: 1, B: c}}").start == {"A": 1, "B": "c"}
    assert read("{course: c.csv, conditions: {c: {1: 2}}}").conditions == {"c": {"1": 2}}
    assert read("{course: c.csv, sweeps: {v: {c: 3}}}").sweeps == {"v": {"c": 3}}
    assert read("{table: p.csv, where: {c: [1, 4]}}").value.tolist() == [12, 22]
    assert_says(lambda: read_experiments(listed("{table: p.csv}"), MODEL, []), "and the config 0")
    files = [
        saved(f"error_scale: {x}\nexperiments: [{{table: p.csv}}]", f"{x}.yaml")
        for x in ("shared", "separate")
    ]
    assert_says(lambda: cf.fit(MODEL, files, "k"), "differ in their error_scale")


def steps(**options):
    return cf.Steps(np.arange(60), TIMES, **options)


@pytest.mark.parametrize(
    "data, assumed",
    [
        (
            cf.Dwells("stay", TIMES),
            "begun as in the steady state; no time cut off; none too brief to be seen; no frames",
        ),
        (
            cf.Dwells("first", TIMES, LEVELS, shortest=0.005),
            "its own start; censored times unfinished; seen from 0.005 s on; no frames",
        ),
        (cf.Dwells("stay", TIMES, longest=1), "off; seen from 0 to 1 s; no frames"),
        (
            cf.Dwells("stay", TIMES, longest=TIMES + 1),
            "off; each seen within limits of its own; no frames",
        ),
        (
            cf.Dwells("stay", TIMES, shortest=TIMES / 2),
            "off; each seen within limits of its own; no frames",
        ),
        (cf.Dwells("stay", TIMES, frame=0.01), "no time cut off; frames of 0.01 s"),
        (cf.Record(LEVELS, TIMES), "as the last stay is whole; no frames; no dead time"),
        (cf.Record(LEVELS, TIMES, frame=0.01), "are unfinished; frames of 0.01 s"),
        (cf.Record(LEVELS, TIMES, 0.01, frame=0.01), "are unfinished; frames of 0.01 s"),
        (cf.Record(LEVELS, TIMES, 0.02, frame=0.01), "frames of 0.01 s; a dead time of 0.015 s"),
        (
            cf.Record(LEVELS, TIMES, 0, 0.07, False),
            "gaps over 0.07 s, which are not in the model; no frames; no dead time",
        ),
        (
            steps(),
            "of 1; starts in the steady state, within a dwell; ends cut; no dwell missed; "
            "all molecules alike",
        ),
        (steps(frame=0.01), "ends cut; frames of 0.01 s; all molecules alike"),
        (steps(dead_time=0.005), "ends cut; a dead time of 0.005 s; all molecules alike"),
    ],
)
def test_what_is_assumed(data, assumed):
    (term,) = read_problem(MODEL, data, "b", {}, {}).terms
    assert "; ".join(term.assumptions).endswith(assumed)


def test_steps_that_are_listed_with_their_dwells_start_and_end_with_a_step(saved):
    saved("step,dwell before (s)\n1,0.13\n1,0.2\n1,0.31\n", "s.csv")
    path = saved("experiments: [{steps: s.csv, step: 1}]")
    (term,) = read_problem(MODEL, path, "b", {}, {}).terms
    assert term.assumptions[1:3] == [
        "starts with a step, as in the steady state",
        "ends with a step",
    ]
    assert term.contents == "3 dwells in 1 trace"


@pytest.mark.parametrize("frame, is_blurred", [(0.01, True), (0.001, False), (0, False)])
def test_a_rate_near_the_frame_gets_a_remark(frame, is_blurred):
    for data in (
        cf.Dwells("stay", TIMES, frame=frame),
        cf.Record(LEVELS, TIMES, frame=frame),
        steps(frame=frame),
    ):
        (term,) = read_problem(MODEL, data, "b", {}, {}).terms
        assert bool(term.remarks(np.array([30.0]))) == is_blurred
        assert not term.cautions(np.array([3e4]))


def test_a_search_keeps_off_rates_that_the_dead_time_hides():
    problem = read_problem(MODEL, cf.Record(LEVELS, TIMES, 0.005), "b", {}, {})
    near, far = (problem.at(problem.variables(np.array([b]))) for b in (200.0, 4e4))
    assert near.is_finite and not far.is_finite


def test_only_censored_times_leave_no_test_of_the_fit():
    dwells = [cf.Dwells("stay", TIMES, np.ones(60)), cf.Dwells("stay", [0.1])]
    found = cf.fit(MODEL, dwells, "b", restarts=0)
    assert_allclose(found.values["b"], 1 / (TIMES.sum() + 0.1), rtol=1e-4)
    assert np.isnan(found.p_value)


KINESIN = cf.read_model(NETWORKS / "kinesin.yaml")


@pytest.mark.parametrize(
    "conditions, words",
    [
        ("{atp: 5}", ""),
        ("{atp: 5, k56: 100}", ""),
        ("{atp: 5, k56: 7}", "warned: .*another k56 than the curves"),
        ("{}", "refused: .*needs its atp"),
        ("{atp: 2 * k56}", "refused: .*needs its atp"),
    ],
)
def test_a_listed_table_becomes_points_of_fig_2(saved, conditions, words):
    table = saved("load,velocity (µm/s),velocity_error,r,r_error\n1,0.05,0.002,0.9,0.1\n", "p.csv")
    given = {"path": saved(f"experiments: [{{table: p.csv, conditions: {conditions}}}]")}
    motor = KINESIN.with_parameters(k56=100)
    assert_says(lambda: fig2_points(given, [table], motor), words)
    if not words:
        rows = fig2_points(given, [table], motor).iloc[:, :6].fillna(0)
        assert_allclose(rows, [[5, 1, 50, 0, 2, 0], [5, 1, 0, 0.9, 0, 0.1]])


@pytest.mark.parametrize(
    "table, curves",
    [
        ({"c": [1, 2, 4], "v": [12, 17, 22]}, True),
        ({"c": [0, 2, 4], "v": [0.1, 17, 22]}, True),
        ({"c": [0, 0.01, 0.02, 0.1, 9], "v": [0, 0.2, 0.4, 2, 26]}, True),
        ({"c": [2, 2, 2], "v": [16, 17, 18]}, False),
    ],
)
def test_curves_span_the_measured_conditions(table, curves):
    found = cf.fit(MODEL, table, "k", restarts=0)
    drawn = report.tables(found)["fit_curves"]
    assert (len(drawn) > 10) == curves
    if curves:
        c = drawn["at: c (µM)"]
        binding = found.values["k"] * c
        assert_allclose(drawn.value, 30 * binding / (30 + binding), atol=1e-9)
        assert c.min() <= min(table["c"]) and c.max() >= max(table["c"])


def test_a_response_is_fitted_at_a_condition_that_is_a_formula(saved):
    model = cf.Model.from_dict(MOTOR | {"quantities": {"order": "log_response(mean(steps), c)"}})
    saved("order,order_error\n0.25,0.01\n", "p.csv")
    listed = saved("experiments: [{table: p.csv, conditions: {c: k / 10}}]")
    # The order is b / (b + k c), which is a quarter at k c = 90.
    assert_allclose(cf.fit(model, listed, "k", restarts=0).values["k"], 30, rtol=1e-6)


def test_a_fit_says_when_it_has_not_converged(monkeypatch):
    assert_says(lambda: cf.fit(MODEL, POINTS, "k", restarts=0), "")
    monkeypatch.setattr(result, "has_converged", lambda *_: False)
    assert_says(lambda: cf.fit(MODEL, POINTS, "k", restarts=0), "warned: .*not converged")


@pytest.mark.parametrize(
    "value, words",
    [
        ("root(mean(steps) + 1, c, 1, 2)", "at the start, v has no value"),
        ("sqrt(k - 20) + c", "v or a derivative of it has no finite value at the start, c = 1"),
    ],
)
def test_a_start_without_a_value_is_explained(value, words):
    model = cf.Model.from_dict(MOTOR | {"quantities": {"v": value, "w": "mean(steps)"}})
    sound = {"c": [1, 2, 4], "w": [12, 17, 22], "w_error": 1}
    tables = [pd.DataFrame(sound), pd.DataFrame(POINTS).assign(v_error=1)]
    assert_says(lambda: cf.fit(model, tables, "k", restarts=0), f"refused: .*{words}")


@pytest.mark.parametrize(
    "is_open, rivals, ending",
    [
        ((True, True), [], "determine k."),
        ((False, True), [], "determine k, only that it is above 2."),
        ((True, False), [], "determine k, only that it is below 3."),
        ((True, True), [None], "determine k at the best optimum."),
    ],
)
def test_what_the_data_leave_open_is_put_in_words(is_open, rivals, ending):
    sides = [SimpleNamespace(is_open=each) for each in is_open]
    found = SimpleNamespace(profiles={"k": sides}, intervals={"k": (2, 3)}, rivals=rivals)
    assert report.left_open(found, "k").endswith(ending)


TWO_UNITS = cf.Model.from_dict(
    MOTOR | {"quantities": {"v": {"value": "mean(steps)", "unit": "1/s"}, "r": "randomness(steps)"}}
)
BOTH = POINTS | {"r": [0.52, 0.5, 0.6]}


@pytest.mark.parametrize(
    "table, scale, words",
    [
        (BOTH, "separate", "warned: .*from only 3 points"),
        (POINTS, "separate", ""),
        (BOTH | {"v_error": 1, "r_error": 0.1}, "separate", ""),
        ([pd.DataFrame(POINTS), pd.DataFrame(BOTH)], "shared", "in 1/s, no unit"),
        ([pd.DataFrame(POINTS), pd.DataFrame(POINTS) + 1], "shared", ""),
        ([pd.DataFrame(POINTS | {"v_error": 1}) + n for n in (0, 1)], "shared", ""),
    ],
)
def test_a_chosen_error_scale_is_questioned_where_it_may_mislead(table, scale, words):
    assert_says(lambda: read_problem(TWO_UNITS, table, "k", {}, {}, scale), words)


def test_rows_in_a_list_are_one_table():
    rows = pd.DataFrame(POINTS).to_dict("records")
    assert len(read_problem(MODEL, rows, "k", {}, {}).terms) == 1


@pytest.mark.parametrize(
    "more, kind",
    [
        ({}, "CourseTerm"),
        ({"parameters": MOTOR["parameters"] | {"time": 1}}, "TableTerm"),
        ({"quantities": {"v": "mean(steps)", "time": "1 / k"}}, "TableTerm"),
    ],
)
def test_a_time_makes_a_course_unless_it_is_the_models_own(saved, more, kind):
    model = cf.Model.from_dict(MOTOR | more)
    path = saved("time,v\n" + "".join(f"0.{n + 1},{n + 5}\n" for n in range(9)), "a.csv")
    with warnings.catch_warnings(action="ignore"):
        (term,) = read_problem(model, path, "k", {}, {}).terms
    assert type(term).__name__ == kind


@pytest.mark.parametrize("errors, is_said", [({}, False), ({"v_error": 1}, True)])
def test_a_course_says_that_it_takes_errors_as_given(errors, is_said):
    course = cf.Course({"time": np.arange(20) / 100, "v": np.arange(20.0)} | errors, start="A")
    (term,) = read_problem(MODEL, course, "k", {}, {}).terms
    assert ("errors of v as given" in term.assumptions) == is_said
    assert len(term.assumptions) == 2 + is_said


@pytest.mark.parametrize("dead_time, words", [(0, ""), (0.001, "120 settings of c")])
def test_steps_at_many_settings_need_every_dwell(dead_time, words):
    conditions = {"c": 1 + np.arange(120) / 100}
    many = cf.Steps(np.arange(120), np.tile(TIMES, 2), dead_time=dead_time, conditions=conditions)
    assert_says(lambda: read_problem(MODEL, many, "b", {}, {}), words)


@pytest.mark.parametrize("conditions", [{}, {"c": 1 + np.arange(60) / 100}])
def test_a_step_that_the_model_cannot_make_is_refused(conditions):
    position = np.arange(60) - 2 * (np.arange(60) > 30)
    backward = cf.Steps(position, TIMES, conditions=conditions)
    assert_says(lambda: cf.fit(MODEL, backward, "b", restarts=0), "refused: .*-1")


def test_steps_of_one_size_have_no_histogram_of_sizes():
    (term,) = read_problem(MODEL, steps(), "b", {}, {}).terms
    labels = [table.label.iloc[0] for table, _ in term.compared(np.array([30.0]), False)]
    assert labels and "the sizes" not in labels


def test_a_condition_that_is_a_formula_leaves_the_name_of_a_quantity(saved):
    sections = {"quantities": {"order": "log_response(mean(steps), c)"}}
    model = cf.Model.from_dict(MOTOR | sections | {"derived": {"twice": "2 * c"}})
    formulas = {"c": Formula.parse("k / 10")}
    wrapped, names = for_quantities(model, ["order", "twice"], formulas)
    assert names == ["order", "twice at the conditions"]
    assert_allclose(wrapped.table(["order"]).iloc[0], [30 / 70])
    assert for_quantities(model, ["order", "k"], formulas)[1] == ["order", "k"]


@pytest.mark.parametrize(
    "value, text", [(Formula.parse("2 * k"), "2 * k"), ("2 * k", "2 * k"), (2.0, "2"), ("2.0", "2")]
)
def test_a_condition_as_text(value, text):
    assert text_of(value) == text


@pytest.mark.parametrize(
    "text, words",
    [
        ("load,velocity\n1,50\n", "refused: .*no header with the columns"),
        ("atp,load,velocity,velocity_error\n5,1,50,-1\n", "refused: .*cannot be negative"),
    ],
)
def test_the_measurements_of_fig_2_are_refused(saved, text, words):
    assert_says(lambda: read_measurements(saved(text, "a.csv")), words)


def test_replicates_of_fig_2_each_get_a_row_and_keep_their_errors(saved):
    path = saved("atp,load,velocity 1,velocity 2,r,r_error\n5,1,50,52,0.9,0.1\n", "a.csv")
    rows = read_measurements(path).iloc[:, :6].fillna(0)
    assert_allclose(rows, [[5, 1, 50, 0.9, 0, 0.1], [5, 1, 52, 0, 0, 0]])


@pytest.mark.parametrize("sweeps, ending", [(1, "of v in time"), (2, "of v in 2 sweeps")])
def test_a_course_says_how_many_sweeps_it_has(sweeps, ending):
    rows = {
        "time": np.arange(20) / 100,
        "v": np.arange(20.0),
        "sweep": np.arange(20) * sweeps // 20,
    }
    (term,) = read_problem(MODEL, cf.Course(rows, start="A"), "k", {}, {}).terms
    assert term.contents.endswith(ending)


@pytest.mark.parametrize(
    "count, words",
    [(0, ""), (1, "; a rival optimum fits as well"), (2, "; 2 rival optima fit as well")],
)
def test_the_message_counts_the_rivals(count, words):
    found = cf.fit(MODEL, POINTS, "k")
    alone = wording.message_of(found)
    found.rivals = [found] * count
    assert "rival" not in alone and wording.message_of(found) == alone + words


@pytest.mark.parametrize(
    "start, bounds, is_said", [(1, {}, True), (-1, {}, False), (1, {"z": (-9, 9)}, False)]
)
def test_only_an_unasked_change_of_sign_is_pointed_out(start, bounds, is_said):
    sections = {"parameters": MOTOR["parameters"] | {"z": start}, "quantities": {"v": "z * k"}}
    table = {"v": [-39, -40, -41]}
    found = cf.fit(cf.Model.from_dict(MOTOR | sections), table, "z", bounds=bounds, restarts=0)
    assert_allclose(found.values["z"], -2, rtol=1e-6)
    assert ("crossed zero" in found.message) == is_said
