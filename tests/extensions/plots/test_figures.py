"""Figures at the edges of what they may be given. A layout that collapses warns, and so fails."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from support import PROJECT, assert_allclose

import caliberflow as cf
from caliberflow.core.io.output import read_table
from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.core.plots.canvas import BLUE, new_figure, save_figure, use_style
from caliberflow.extensions.figures.variants.figure import compare_variants
from caliberflow.extensions.figures.variants.table import combination, sweep_variant
from caliberflow.extensions.plots.user_network import FIGURES
from caliberflow.extensions.study.result_tables import Study
from caliberflow.extensions.study.sweeps import sweep
from caliberflow.paper.kinesin.diagram import group_colours, name_cycles
from caliberflow.paper.kinesin.figure import noise_sources
from caliberflow.paper.kinesin.table import stall_table, sweep_motor
from caliberflow.paper.scaling.figure import dense_scaling
from caliberflow.paper.theory.figure import blocks, overview

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def style():
    use_style(PROJECT / "config/style.mplstyle")


def words(figure, path):
    """Draw a figure, and return its text as it is printed."""
    save_figure(figure, [path / "figure.png"])
    return " | ".join(text.get_text().replace(r"\$", "$") for text in figure.findobj(Text))


@pytest.mark.parametrize(
    "atp, load",
    [
        ([50], np.linspace(-5, 12, 35)),
        ([5, 2000], [3]),
        ([0, 1, 10, 1e2, 1e3], [8, 9, 10]),
        ([5], [7.1948]),
    ],
)
@pytest.mark.slow
def test_fig2_for_any_loads_and_levels(kinesin, tmp_path, atp, load):
    atp, load = np.array(atp, float), np.array(load, float)
    transitions = transition_table(kinesin).assign(steps=kinesin.observable("steps").jumps)
    columns = [
        "atp_uM",
        "load_pN",
        "velocity_nm_s",
        "randomness",
        "velocity_error",
        "randomness_error",
    ]
    points = pd.DataFrame([[atp[-1], load[0], 1, 1, np.nan, 0.1]], columns=columns)
    tables = (
        sweep_motor(kinesin, atp, load),
        stall_table(kinesin, atp),
        state_table(kinesin),
        transitions,
    )
    printed = words(noise_sources(*tables, 1.0, points), tmp_path)
    assert printed.count("[ATP] = ") == len(atp)
    assert "stall at 7.19 pN" in printed
    assert "measured" in printed
    assert printed.count("velocity (nm/s)") == 1  # no twin axis


def test_the_step_has_one_colour_and_each_cycle_its_sense(kinesin):
    transitions = transition_table(kinesin).assign(steps=kinesin.observable("steps").jumps)
    assert group_colours(transitions)["step forward"] == BLUE
    # 1-2-5-6 and 2-3-4-5 both run clockwise as drawn, and the other way in a mirror.
    for mirror in (1, -1):
        axes, states = new_figure(3, 3).subplots(), state_table(kinesin)
        name_cycles(axes, states.assign(x=mirror * states.x), transitions, words=False)
        assert len(axes.patches) == 2
        for arrow in axes.patches:
            x, y = arrow._path_original.vertices.T
            assert mirror * (x @ np.roll(y, -1) - y @ np.roll(x, -1)) < 0


@pytest.mark.parametrize(
    "variants, atp, load",
    [
        ({"theta": [0.3]}, [50], [3]),
        ({"k56": [100, 100.001], "theta": [0.2, 0.5]}, [0, 1, 10, 1e3], [8, 9]),
        (
            {"k12": [1, 2], "k56": [90, 99], "k61": [1e2, 2e2, 3e2], "adp": [0, 1]},
            [5, 2e3],
            range(9),
        ),
    ],
)
@pytest.mark.slow
def test_every_variant_gets_a_name_of_its_own(kinesin, tmp_path, variants, atp, load):
    count = np.prod([len(values) for values in variants.values()])
    sweep = np.array(atp, float), np.array(load, float)
    parts = [sweep_variant(kinesin, combination(variants, n + 1), *sweep) for n in range(count)]
    transitions = transition_table(kinesin).assign(steps=kinesin.observable("steps").jumps)
    figure = compare_variants(pd.concat(parts, ignore_index=True), transitions)
    assert ("levels of ATP are shown" in words(figure, tmp_path)) == (len(atp) > 3)
    bars = figure.subfigs[1].axes[0]
    assert len({label.get_text() for label in bars.get_yticklabels()}) == count


@pytest.mark.parametrize("axes", ["{_k: [1, 2, 3]}", "{_k: [1]}", "{_k: [0, 1, 2], mean: [1, 2]}"])
def test_labels_stay_text(saved, tmp_path, axes):
    model = cf.read_model(
        saved(
            rf"""
parameters: {{_k: {{value: 1, unit: $\bad$}}, mean: 1}}
transitions:
  - {{from: $\no$, to: _b, rate: _k, group: _first}}
  - {{from: _b, to: <c>, rate: mean, group: $x^$}}
  - {{from: <c>, to: $\no$, rate: 2, name: =1+1}}
observables: {{$\frac$: {{flux: [_b, <c>]}}}}
sweep: {axes}
"""
        )
    )
    tables = {**Study(model).tables, "sweep": sweep(model)}
    printed = " ".join(words(draw(tables), tmp_path) for draw in FIGURES.values())
    for label in (r"$\no$", "_b", "<c>", "=1+1", r"$\frac$", r"_k ($\bad$)"):
        assert label in printed


@pytest.mark.parametrize(
    "size, chords, summarised", [(2, 0, False), (50, 20, False), (20, 200, False), (80, 9, True)]
)
@pytest.mark.slow
def test_networks_give_way_to_summaries(tmp_path, size, chords, summarised):
    tables = Study(cf.Model.of(cf.random_network(size, chords))).tables
    assert ("largest first" in words(FIGURES["network"](tables), tmp_path)) == summarised
    assert "rates" in words(FIGURES["ranking"](tables), tmp_path)


def test_a_zero_mean_ranks_by_variance(saved, tmp_path):
    text = "transitions: [{from: a, to: b, rate: 1}, {from: b, to: a, rate: 2}]\n"
    text += "observables: {x: {current: [a, b]}}"
    tables = Study(cf.read_model(saved(text))).tables
    assert "∂ ln variance" in words(FIGURES["ranking"](tables), tmp_path)
    assert "randomness undefined" in words(FIGURES["network"](tables), tmp_path)


def reference(*names):
    return (read_table(PROJECT / f"results/reference/{name}.csv") for name in names)


def test_the_theory_is_drawn_in_the_papers_notation(tmp_path):
    tables = reference("example_states", "example_transitions", "example_matrices")
    printed = words(overview(*tables), tmp_path)
    for text in (r"\lambda^\prime_{12}", r"\lambda_{21}", "−$k$", r"\phi_{12}", r"\mathfrak{F}"):
        assert text in printed
    assert r"\Theta^c_{ij}" in words(blocks(), tmp_path)


def test_scaled_times_have_open_markers_and_say_so(tmp_path):
    timings, fits = reference("all_to_all", "all_to_all_fits")
    figure = dense_scaling(timings, fits)
    series = figure.axes[0].collections
    hollow = [y for s in series for _, y in s.get_offsets()[(s.get_facecolors() == 1).all(axis=1)]]
    scaled = timings.seconds[timings.rates_timed < timings.transitions]
    assert len(scaled)
    assert_allclose(sorted(hollow), sorted(scaled), rtol=1e-12)
    assert "scaled from a sample" in words(figure, tmp_path)


def test_the_lines_of_a_scaling_figure_go_through_its_points():
    timings, fits = reference("all_to_all", "all_to_all_fits")
    lines = [line for line in dense_scaling(timings, fits).axes[0].lines if len(line.get_ydata())]
    assert_allclose(
        np.sort(np.concatenate([x.get_ydata() for x in lines])), np.sort(timings.seconds)
    )
