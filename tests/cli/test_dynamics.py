"""Time-resolved results with no code: from a model file, and from options."""

import json

import numpy as np
import pytest
from support import NETWORKS, assert_allclose

import caliberflow as cf
from caliberflow.core.io.output import read_table
from caliberflow.extensions.benchmarks import dynamics as peers

PAIR = "from,to,rate\nshut,open,1\nopen,shut,3\n"


@pytest.mark.slow
def test_the_channel_gives_its_closed_forms_as_tables_and_figures(command, tmp_path):
    status, out, _ = command("analyze", NETWORKS / "channel.yaml", "--out", tmp_path)
    assert status == 0
    assert "latency: passage from free to open" in out
    latency = read_table(tmp_path / "dynamics/latency.csv")
    assert_allclose(latency["mean"], (100 + 2000 + 1000) / (100 * 1000), rtol=1e-12)
    assert latency.survival.iloc[0] > 0.999 and latency.survival.iloc[-1] < 0.001
    noise = read_table(tmp_path / "dynamics/current_noise.csv")
    assert_allclose(noise.filter(regex="^noise: ").sum(axis=1), noise.density, rtol=1e-12)
    assert len(list(tmp_path.glob("dynamics/*.png"))) == 5


@pytest.mark.slow
def test_options_ask_the_same_of_a_plain_table(command, saved, tmp_path):
    options = "--flux shut open --cumulants --spectrum --omega 0 --transient shut --interval"
    options += " --sojourn open --passage shut open --time 0 2 --json"
    status, out, _ = command("analyze", saved(PAIR, "a.csv"), *options.split(), "--out", tmp_path)
    found = json.loads(out)["dynamics"]
    assert status == 0
    assert_allclose(found["cumulants"]["value"][:2], [0.75, 0.46875])
    assert_allclose(found["spectrum"]["density"], [0.46875])
    assert_allclose(found["transient"]["occupancy"][1][1], (1 - np.exp(-8)) / 4)
    assert_allclose([found[kind]["mean"] for kind in ("interval", "sojourn")], [4 / 3, 1 / 3])
    assert_allclose(found["passage"]["survival"], [1, np.exp(-2)])


@pytest.mark.filterwarnings("error")
def test_a_passage_to_absorbing_states_needs_no_steady_state(command, saved):
    path = saved("from,to,rate\na,x,1\na,y,3\n", "a.csv")
    status, out, errors = command("analyze", path, "--passage", "a", "x", "y")
    assert (status, errors) == (0, "")
    assert "probability: y 0.75" in out


def test_requests_survive_writing(tmp_path):
    model = cf.read_model(NETWORKS / "channel.yaml")
    cf.write_model(model, tmp_path / "again.yaml")
    assert cf.read_model(tmp_path / "again.yaml").dynamics == model.dynamics


@pytest.mark.parametrize(
    "entry, message",
    [
        ("{spectrum: opening}", "did you mean 'openings'"),
        ("{spectrum: openings, time: [1]}", "unknown key 'time'"),
        ("{passage: free}", "its start and then its ends"),
        ("{sojourn: [opn]}", "did you mean 'open'"),
        ("{interval: openings, time: [-1]}", "not negative"),
        ("{order: 3}", "needs one of"),
    ],
)
def test_a_bad_request_names_its_line(saved, entry, message):
    text = (NETWORKS / "channel.yaml").read_text().replace("dynamics:", f"dynamics:\n  x: {entry}")
    with pytest.raises(cf.InputError, match=rf"line \d+: .*{message}"):
        cf.read_model(saved(text))


def test_the_benchmarks_peers_compute_what_we_do(kinesin):
    net, steps, points = kinesin.network(), kinesin.observable("steps"), np.array([1e-3, 0.1])
    ours = cf.transient(net, steps, points, net.states[0])
    exact = np.column_stack([ours.mean, ours.variance + ours.mean**2])
    assert_allclose(peers.moments_by_expm(net, steps, points), exact, rtol=1e-8)
    density = cf.spectrum(net, steps, 1 / points).density
    assert_allclose(peers.spectrum_by_splu(net, steps, 1 / points), density, rtol=1e-8)
