"""A result always matches its settings, however they were given and changed."""

import os
import shutil
import sys

import numpy as np
import pytest
from support import NETWORKS, PROJECT, reproduce, run

import caliberflow as cf
from caliberflow.runs import archive
from caliberflow.runs.config import layered
from caliberflow.runs.launch import with_flags_joined
from caliberflow.runs.overlays import read_overlays

TABLES = [f"results/paper/{name}.csv" for name in ("ensemble", "stall", "networks/mine/noise")]
SNAKEMAKE = (sys.executable, "-m", "snakemake", "-s", PROJECT / "Snakefile", "-c1")


def put_old_file(path, text):
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def contents(folder):
    top = folder / "results/paper"
    files = [path for path in top.rglob("*.*") if path.suffix in (".csv", ".yaml")]
    return {p.relative_to(top): p.read_bytes() for p in files if "parts" not in p.parts}


@pytest.mark.slow
def test_a_seeded_series_of_changes_ends_as_a_fresh_run_does(tmp_path):
    rng, folder, fresh = np.random.default_rng(8), tmp_path / "used", tmp_path / "fresh"
    folder.mkdir()
    ensemble, motor = {"states": 4, "seed": 3}, (NETWORKS / "kinesin.yaml").read_text()

    def rates():
        put_old_file(folder / "mine.csv", f"from,to,rate\na,b,{rng.integers(2, 999)}\nb,a,1\n")

    def kinesin():
        put_old_file(folder / "motor.yaml", motor.replace("0.24", f"0.{rng.integers(25, 99)}"))

    def swap():
        ensemble.update(states=ensemble["seed"], seed=ensemble["states"])

    def forget():
        shutil.rmtree(folder / ".snakemake")
        ensemble.update(decades=2)

    def older_table():
        put_old_file(folder / TABLES[1], "atp_uM,stall_pN\n5,1\n")

    def build(where):
        settings = ("networks={mine: mine.csv}", "kinesin={model: motor.yaml}")
        small = f"ensemble={ensemble | {'networks': 20}}"
        reproduce(where, "settings", *TABLES, "--config", *settings, "--config", small)

    rates(), kinesin(), build(folder)
    for change in rng.permutation([rates, kinesin, swap, forget, older_table]):
        before = contents(folder)
        change(), build(folder)
        assert (contents(folder) == before) == (change is older_table), change
    shutil.copytree(folder, fresh, ignore=shutil.ignore_patterns("results", ".snakemake"))
    build(fresh)
    assert contents(folder) == contents(fresh)


@pytest.mark.slow
def test_no_old_table_stays_under_a_new_config_or_enters_an_archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = tmp_path / TABLES[0]
    reproduce(tmp_path, "settings", TABLES[0], "--config", "ensemble={networks: 20}")
    old, config = table.read_bytes(), tmp_path / "results/paper/config.yaml"
    table.write_bytes(old + b"20,0.5,0.25\n")
    with pytest.raises(cf.InputError, match="is not what a recorded job made"):
        archive.contents("paper", TABLES[:1], PROJECT)
    table.write_bytes(old)
    assert TABLES[0] in archive.contents("paper", TABLES[:1], PROJECT)
    config.write_text(config.read_text().replace("seed: 3", "seed: 9"))
    with pytest.raises(cf.InputError, match=r"ensemble.* is not what this config makes"):
        archive.contents("paper", TABLES[:1], PROJECT)
    printed = reproduce(tmp_path, "settings", "--config", "ensemble={networks: 21}")
    assert "results/paper@outdated" in printed
    assert not table.exists()
    assert (tmp_path / "results/paper@outdated/ensemble.csv").read_bytes() == old


@pytest.mark.parametrize("name", ["2026_12_21", "007", "0.10", "2026-12-21", "1e3", "null", "true"])
def test_a_run_has_its_name_as_typed(saved, name):
    for overlays in (
        read_overlays([], [f"run={name}"]),
        read_overlays([saved(f"run: {name}")], []),
    ):
        assert layered(overlays, PROJECT)["run"] == name


def test_overlays_are_read_as_typed_and_in_order(saved):
    first = saved("ensemble: {seed: 010, states: 5}\nkinesin: {load_pN: {step: 1}}", "first.yaml")
    second = saved("ensemble: {states: 6}\nkinesin: {load_pN: {points: 3}}", "second.yaml")
    config = layered(read_overlays([first, second], ["chunk_rows=010"]), PROJECT)
    assert (config["ensemble"]["seed"], config["ensemble"]["states"]) == (10, 6)
    assert (config["chunk_rows"], config["kinesin"]["load_pN"]["points"]) == (10, 3)
    words = ["fig2", "--configfile", first, "--config", "run=a", f"--configfile={second}", "-n"]
    joined = ["fig2", "-n", "--configfile", first, second, "--config", "run=a"]
    assert with_flags_joined(list(map(str, words))) == list(map(str, joined))
    with pytest.raises(cf.InputError, match="line 2: duplicate key 'run'"):
        read_overlays([saved("run: a\nrun: b")], [])


@pytest.mark.parametrize(
    "words, advice",
    [
        (["--config", "ensemble.seed=1"], "'ensemble={seed: 1}'"),
        (["--config", "ensemble:seed=1"], "'ensemble={seed: 1}'"),
        (["--config", "run=a", "fig2"], "fig2 --config KEY=VALUE"),
        (["--configfile", "config/quick.yaml", "fig2"], "fig2 --configfile FILE"),
    ],
)
def test_a_misplaced_word_gets_one_line(command, words, advice):
    status, _, errors = command("reproduce", *words)
    assert (status, advice in errors, errors.count("\n")) == (2, True, 1)


@pytest.mark.slow
def test_plain_snakemake_keeps_names_lists_only_data_and_refuses_a_second_flag(tmp_path):
    printed = run(*SNAKEMAKE, "fig4", "-n", "--config", "run=2026_12_21", cwd=tmp_path)
    assert "results/2026_12_21/ensemble.csv" in printed
    assert ".py" not in printed.partition("Job stats")[2]
    twice = ("--config", "run=a", "--config", "chunk_rows=9")
    assert "--config run=a chunk_rows=9" in run(*SNAKEMAKE, *twice, cwd=tmp_path, ok=False)


@pytest.mark.slow
def test_a_job_is_refused_for_its_own_size_alone(tmp_path):
    huge = ("--dry-run", "--config", "all_to_all={states: [5000]}")
    assert "mem_mb=10" in reproduce(tmp_path, "fig2", *huge)
    assert "all_to_all.states: timing" in reproduce(tmp_path, "figS3", *huge, ok=False)


@pytest.mark.slow
def test_warnings_and_the_cause_of_a_failure_show(tmp_path):
    (tmp_path / "n.csv").write_bytes("from,to,rate\né,b,1\nb,é,1\nc,d,1\nd,c,1".encode("cp1252"))
    printed = reproduce(tmp_path, "networks", "--config", "networks={n: n.csv}", ok=False)
    assert "networks/n/tables: warning: n.csv is not Unicode" in printed
    assert printed.count("is not Unicode") == 1
    assert "error: n.csv: the network is in pieces" in printed
    assert "Traceback" not in printed
    assert "localrule settings" in reproduce(tmp_path, "settings", "-F", "--snakemake-output")


def test_set_up_spares_a_foreign_environment_and_explains_a_failure(tmp_path):
    for name in ("run", "pyproject.toml"):
        shutil.copy(PROJECT / name, tmp_path)
    shutil.copytree(PROJECT / "envs", tmp_path / "envs")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/mine").touch()
    broken = tmp_path / "python"
    broken.write_text('#!/bin/sh\n[ "$1" != -m ]')
    broken.chmod(0o755)
    printed = run("sh", "run", cwd=tmp_path, ok=False, env=os.environ | {"PYTHON": str(broken)})
    assert "1/4: making .venv-caliberflow" in printed
    assert "see .venv-caliberflow/setup.log" in printed
    assert (tmp_path / ".venv/mine").exists()
