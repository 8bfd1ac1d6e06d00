"""The shortcuts of a costly fit change none of its results."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import assert_allclose

import caliberflow as cf
from caliberflow.cli.writing import write_results
from caliberflow.extensions.benchmarks import courses, intervals
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.fitting import profiles, screening
from caliberflow.extensions.fitting.search import read_problem

SERIES = """
parameters: {first: 3, second: 0.8, back: 2}
transitions: [{from: a, to: b, rate: first}, {from: b, to: c, rate: second},
              {from: c, to: a, rate: back}]
levels: {dark: [a, b], bright: c}
start: {a: 1}
observables: {c: {occupancy: c}}
quantities: {light: mean(c)}
"""


def long_data(kind):
    model = model_of(SERIES)
    if kind == "record":
        return cf.simulate_record(model.network(), model.levels, 20_000)
    if kind == "traces":
        return cf.simulate_record(model.network(), model.levels, traces=5000, length=4, frame=0.1)
    table = model.course({"time": np.linspace(0, 4, 20_000)})
    table["light"] += np.random.default_rng(0).normal(0, 0.02, len(table))
    return cf.Course(table)


@pytest.mark.parametrize("kind", ["record", "traces", "course"])
def test_screening_finds_the_rival_of_steps_in_series_on_any_number_of_cores(kind, monkeypatch):
    data, fits = long_data(kind), []
    for threads in ("1", "3"):
        monkeypatch.setenv("CALIBERFLOW_THREADS", threads)
        found = cf.fit(model_of(SERIES), data, ["first", "second", "back"])
        fits.append([(each.values, each.intervals) for each in (found, *found.rivals)])
    assert screening.sampled_terms(found.problem)
    assert fits[0] == fits[1]
    swapped = [found.values[name] for name in ("second", "first", "back")]
    assert any(np.allclose([*rival.values.values()], swapped, 2e-3) for rival in found.rivals)


def test_a_sample_estimates_the_chi_squared_of_all_the_data():
    table = courses.recording(20_000)
    start, free = courses.moved_start(1.05)
    problem = read_problem(start, cf.Course(table.assign(current_error=0.02)), free, None, {})
    terms = screening.sampled_terms(problem)
    assert len(terms[0].rows.time) < 0.4 * len(table)
    whole, sample = problem.at(problem.start), problem.with_terms(terms).at(problem.start)
    assert whole.chi_squared > 2 * len(table)
    assert_allclose(sample.chi_squared, whole.chi_squared, rtol=0.05)
    assert_allclose(sample.gradient, whole.gradient, atol=0.05 * abs(whole.gradient).max())


@pytest.mark.parametrize("case", intervals.CASES)
@pytest.mark.parametrize("seed", range(3))
def test_the_ends_of_an_interval_lie_on_its_profile(case, seed):
    text, simulate = intervals.CASES[case]
    model = model_of(text)
    found = cf.fit(model, simulate(model, seed), model.parameters, restarts=0)
    for i, (down, up) in enumerate(found.profiles.values()):
        for point in (*down.points[1:], *up.points[1:]):
            exact = found.problem.search(point.x, held=i).chi_squared
            assert_allclose(point.chi_squared, exact, rtol=0, atol=0.05)
        for side in (down, up):
            rise = found.problem.search(side.points[-1].x, i).chi_squared - found.point.chi_squared
            assert_allclose(rise, 3.8415, rtol=5e-3)


def test_a_profile_near_a_parabola_takes_few_evaluations(monkeypatch):
    monkeypatch.delattr(profiles.Walk, "follow")
    found = cf.fit(model_of(SERIES), long_data("record"), ["first", "second", "back"], restarts=0)
    before = found.problem.evaluations
    assert len(found.intervals) == 3
    assert found.problem.evaluations - before <= 3 * (2 + 2 * 3)


def test_a_terminal_shows_each_phase_and_the_best_fit_comes_first(monkeypatch, capsys):
    monkeypatch.setattr("caliberflow.engine.threads.PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    table = pd.DataFrame({"time": [0.5, 1, 2, 4], "light": [0.12, 0.2, 0.23, 0.24]})

    def say(found):
        print(f"best {found.values['back']:.3f}", file=sys.stderr)

    found = cf.fit(model_of(SERIES), cf.Course(table), "back", on_best=say)
    assert found.intervals
    shown = capsys.readouterr().err
    marks = ["1/4 searching", f"best {found.values['back']:.3f}", "2/4 rivals", "0/8", "3/4", "4/4"]
    places = [shown.index(mark) for mark in marks]
    assert places == sorted(places)


def test_figures_drawn_side_by_side_are_the_same_and_their_faults_show(tmp_path, monkeypatch):
    monkeypatch.setenv("CALIBERFLOW_THREADS", "2")

    def line():
        figure = Figure((1, 1))
        figure.subplots().plot([1, 3, 2])
        return figure

    write_results({}, {"a": line}, tmp_path / "alone")
    write_results({}, {"a": line, "b": line}, tmp_path / "both", are_large=True)
    assert (tmp_path / "alone/a.png").read_bytes() == (tmp_path / "both/b.png").read_bytes()
    with pytest.raises(ZeroDivisionError):
        write_results({}, {"a": lambda: 1 / 0}, tmp_path, are_large=True)
