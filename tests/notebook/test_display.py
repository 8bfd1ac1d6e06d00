"""Results at a prompt, in a notebook and in an editor."""

import pickle
import re
import sys

import matplotlib
import numpy as np
import pytest
from support import NETWORKS, PROJECT, assert_allclose, ring, run

import caliberflow as cf

LABEL = "<b>$x_$"
NET = cf.Network([LABEL, "open"], ["open", LABEL], [1, 3])
FLUX = NET.flux(LABEL, "open")
LEVELS = {LABEL: [LABEL], "open": ["open"]}
LONG = ring(np.full(200, 2.0), np.ones(200))


def puromycin():
    data = PROJECT / "config/measurements/puromycin.csv"
    return cf.fit(NETWORKS / "puromycin.yaml", data, ["Vmax", "K"], restarts=0)


DRAWN = {
    "network": lambda: NET,
    "model": lambda: cf.Model.of(NET),
    "statistics": lambda: cf.analyze(NET, FLUX),
    "design": lambda: cf.design(NET, FLUX, maximize="mean"),
    "front": lambda: cf.front(NET, {"mean": np.linspace(1, 2, 20)}, FLUX, minimize="variance"),
    "fit": puromycin,
    "spectrum": lambda: cf.spectrum(NET, FLUX),
    "transient": lambda: cf.transient(NET, FLUX, start="open"),
    "wait": lambda: cf.passage(NET, "open", LABEL),
    "apparent stay": lambda: cf.sojourn(NET, "open", 0.01),
}
OTHERS = {
    "observable": lambda: FLUX,
    "long network": lambda: LONG,
    "long statistics": lambda: cf.analyze(LONG, LONG.current(0, 1)),
    "long transient": lambda: cf.transient(LONG, LONG.current(0, 1), [1, 2], start=0),
    "batch": lambda: cf.analyze(NET.with_rates(np.ones((50, 2))), FLUX),
    "batch of waits": lambda: cf.sojourn(NET.with_rates(np.ones((50, 2))), "open"),
    "one frequency": lambda: cf.spectrum(NET, FLUX, 1.0),
    "cumulants": lambda: cf.cumulants(NET, FLUX, 20),
    "simulation": lambda: cf.simulate(NET, 1, runs=3),
    "record": lambda: cf.simulate_record(NET, LEVELS, 100),
    "likelihood": lambda: cf.likelihood(NET, LEVELS, cf.simulate_record(NET, LEVELS, 100)),
    "dwells": lambda: cf.Dwells(LABEL, np.ones(100)),
    "course": lambda: cf.Course({"time": np.arange(100), LABEL: 1}),
}


@pytest.mark.parametrize("make", (DRAWN | OTHERS).values(), ids=DRAWN | OTHERS)
def test_a_result_shows_itself_in_a_few_lines_and_its_labels_stay_text(make):
    result = make()
    text, html = repr(result), result._repr_html_()
    assert len(text.splitlines()) <= 11 and len(text) < 800
    assert "<b>" not in html and "tex2jax_ignore" in html
    assert LABEL not in text or "&lt;b&gt;$x_$" in html


def test_a_summary_has_the_results_own_numbers_and_starts_no_slow_work():
    assert "mean 0.75, variance 0.46875, randomness 0.625" in repr(cf.analyze(NET, FLUX))
    assert "maximize mean gives 7.5" in repr(DRAWN["design"]())
    found = puromycin()
    assert "212.684" in repr(found) and "profiles" not in vars(found)
    assert found.intervals and "197.302" in found._repr_html_()
    deferred = OTHERS["long transient"]()
    assert "200 states" in repr(deferred) and "mean" not in vars(deferred)


@pytest.mark.parametrize("make", DRAWN.values(), ids=DRAWN)
def test_a_plot_is_returned_and_leaves_the_settings_alone(make):
    with matplotlib.rc_context({"font.size": 30, "savefig.format": "svg"}):
        settings = dict(matplotlib.rcParams)
        figure = make().plot()
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert dict(matplotlib.rcParams) == settings
    assert figure.axes and figure.axes[0].title.get_fontsize() < 15


def test_plots_draw_their_own_numbers_in_the_models_unit():
    lorentzian = cf.spectrum(NET, NET.occupancy("open"), [100, 0.1, 1, 4]).plot().axes[0].lines[0]
    density = lorentzian.get_ydata()
    assert_allclose(density, 1.5 / (16 + np.array([0.1, 1, 4, 100]) ** 2))
    time, survival = cf.sojourn(NET, "open").plot().axes[1].lines[0].get_data()
    assert_allclose(survival, np.exp(-3 * time), atol=1e-12)
    assert "mean 0.25," in NET.plot(NET.occupancy("open")).axes[0].get_title()
    channel = cf.read_model(NETWORKS / "potassium.yaml").network()
    assert cf.sojourn(channel, channel.states[0]).plot().axes[0].get_xlabel() == "time (ms)"


def test_a_fit_draws_each_of_the_commands_figures_by_name():
    found = pickle.loads(pickle.dumps(puromycin()))
    assert "95%: 197.3 to 229.3" in found.plot("profiles").axes[0].get_title()
    with pytest.raises(cf.InputError, match="did you mean 'profiles'"):
        found.plot("profile")


@pytest.mark.slow
def test_each_public_name_has_its_real_type(tmp_path):
    lines = [f"reveal_type(cf.{name})" for name in cf.__all__]
    lines += ['reveal_type(cf.fit("m", "t", "k").values)', "cf.analyse"]
    (tmp_path / "user.py").write_text("\n".join(["import caliberflow as cf", *lines]))
    output = run(sys.executable, "-m", "mypy", tmp_path / "user.py", cwd=PROJECT, ok=False)
    *types, values = re.findall(r'Revealed type is "(.*)"', output)
    assert len(types) == len(cf.__all__) and set(cf.__all__) == set(cf._HOMES)
    assert all(each.startswith(("def (", "Overload(")) for each in types)
    assert not any(each.endswith("-> Any") for each in types)
    assert re.fullmatch(r"(builtins\.)?dict\[(builtins\.)?str, (builtins\.)?float\]", values)
    assert output.count(": error:") == 1 and 'no attribute "analyse"' in output
