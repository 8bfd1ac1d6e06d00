"""The stored reference run is what today's scripts make. After a change, run ./run reference."""

import runpy
import sys
from contextlib import nullcontext
from functools import reduce
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from PIL import Image
from support import PROJECT

from caliberflow.runs.compare import table_movement
from caliberflow.runs.config import read_settings, validated
from caliberflow.runs.reference import SHRINK

REFERENCE = PROJECT / "results/reference"
CONFIG = validated(read_settings(REFERENCE / "config.yaml"))
TABLES = {path.stem: path for path in REFERENCE.glob("*.csv")}
MOST_CHANGED = 5  # pixels of a figure, as another processor may round an edge differently


class Files(dict):
    __getattr__ = dict.__getitem__


class Settings(dict):
    def __missing__(self, name):
        return reduce(dict.__getitem__, name.split("."), CONFIG)


def run_script(monkeypatch, name, output, model="kinesin"):
    """Run a rule's script on the stored tables."""
    given = {"model": REFERENCE / f"inputs/{model}.yaml"}
    if name.startswith("draw"):
        given |= {"style": PROJECT / "config/style.mplstyle", "points": None}
    params = SimpleNamespace(settings=Settings())
    snakemake = SimpleNamespace(input=Files(TABLES | given), output=output, params=params)
    wrapper = SimpleNamespace(job=lambda _: nullcontext(snakemake), log=None)
    monkeypatch.setitem(sys.modules, "caliberflow_job", wrapper)
    with matplotlib.rc_context():
        runpy.run_path(str(PROJECT / f"scripts/{name}.py"))


@pytest.mark.parametrize(
    "stored", sorted(PROJECT.glob("figures/reference/*.png")), ids=lambda path: path.stem
)
def test_a_figure(stored, tmp_path, monkeypatch):
    run_script(monkeypatch, f"draw_{stored.stem}", [tmp_path / "a.pdf", tmp_path / stored.name])
    drawn = np.array(Image.open(tmp_path / stored.name).convert("RGB").reduce(SHRINK), int)
    difference = abs(drawn - np.array(Image.open(stored), int)).max(axis=2)
    assert (difference > 8).sum() <= MOST_CHANGED


@pytest.mark.parametrize(
    "script, model, outputs",
    [
        ("claims_table", "kinesin", {"table": "claims"}),
        ("stall", "kinesin", {"table": "stall"}),
        ("motor", "kinesin", {key: f"motor_{key}" for key in ("states", "transitions", "units")}),
        (
            "example",
            "example",
            {key: f"example_{key}" for key in ("states", "transitions", "matrices")},
        ),
    ],
)
def test_tables(script, model, outputs, tmp_path, monkeypatch):
    paths = Files({key: tmp_path / f"{name}.csv" for key, name in outputs.items()})
    run_script(monkeypatch, script, paths, model)
    for path in paths.values():
        words, agrees = table_movement(TABLES[path.stem], path)
        assert agrees, words
    if script == "claims_table":  # whose words `table_movement` does not compare
        assert paths.table.read_text() == TABLES["claims"].read_text()
