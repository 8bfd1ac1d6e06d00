"""The workflow beside a user's own: as a module, with their rules and scripts, and from Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, ResourceSettings
from support import PROJECT, run

from caliberflow.core.io.output import read_table
from caliberflow.runs import archive
from caliberflow.runs.summary import summary_lines

pytestmark = pytest.mark.slow
SNAKEMAKE = (sys.executable, "-m", "snakemake", "--cores", "2")
LOCAL = repr(str(PROJECT / "Snakefile"))
PART = "results/mine/parts/ensemble/0-20.csv"


def use_as_module(folder, snakefile=LOCAL, *lines):
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config/config.yaml").write_text("samples: [a, b]\nrun: theirs\n")
    module = [f"snakefile: {snakefile}", 'config: {"run": "mine", "chunk_rows": 20}', *lines]
    text = "\n    ".join(['configfile: "config/config.yaml"\nmodule flow:', *module])
    (folder / "Snakefile").write_text(f"{text}\nuse rule * from flow as flow_*\n")


def our_line(printed):
    assert "Traceback" not in printed
    (line,) = [line for line in printed.splitlines() if line.startswith("caliberflow:")]
    return line


def test_a_module_leaves_its_parents_config_and_job_py_alone(tmp_path):
    use_as_module(tmp_path)
    (tmp_path / "job.py").write_text("raise SystemExit('not ours')")
    run(*SNAKEMAKE, PART, cwd=tmp_path)
    assert len(read_table(tmp_path / PART)) == 20


def test_a_module_that_cannot_work_says_so_in_one_line(tmp_path):
    use_as_module(tmp_path, LOCAL, 'prefix: "theirs"')
    assert "prefix" in our_line(run(*SNAKEMAKE, "-n", cwd=tmp_path, ok=False))
    source = tmp_path / "source"
    source.mkdir()
    shutil.copy(PROJECT / "Snakefile", source)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"], ["tag", "v1"]):
        run(*git, *step, cwd=source)
    use_as_module(tmp_path, f'gitfile({str(source)!r}, path="Snakefile", tag="v1")')
    assert "clone it" in our_line(run(*SNAKEMAKE, "-n", cwd=tmp_path, ok=False))


def test_a_users_rule_may_have_wildcards_of_our_names(tmp_path):
    for name in ("Snakefile", "config", "envs", "scripts", "src", "workflow"):
        (tmp_path / name).symlink_to(PROJECT / name)
    text = (tmp_path / "Snakefile").read_text()
    (tmp_path / "Snakefile").unlink()
    rule = 'rule mine:\n    output: touch("<results>/{table}-{size}-{kind}.txt")\n'
    (tmp_path / "Snakefile").write_text(f"{text}\n{rule}")
    run(*SNAKEMAKE, "results/paper/stall-large-other.txt", cwd=tmp_path)
    assert (tmp_path / "results/paper/stall-large-other.txt").exists()


def test_a_config_from_python_may_hold_pythons_own_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kinesin = {
        "measurements": None,
        "atp_uM": (5, 10),
        "parameters": {"theta": np.float64(0.5)},
        "model": Path("config/networks/kinesin.yaml"),
    }
    given = ConfigSettings({"kinesin": kinesin, "custom": {"pair": (1, None)}})
    with SnakemakeApi() as api:
        workflow = api.workflow(ResourceSettings(cores=1), given, snakefile=PROJECT / "Snakefile")
        config = workflow._workflow.config
    assert (config["kinesin"]["measurements"], config["kinesin"]["atp_uM"]) == (None, [5, 10])
    assert config["kinesin"]["parameters"] == {"theta": 0.5}
    assert config["custom"] == {"pair": [1, None]}


def test_the_summary_offers_only_an_archive_that_matches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, log = Path("results/r/a.csv"), Path("results/r/logs/a.log")
    log.parent.mkdir(parents=True)
    table.write_text("1")
    log.write_text("1")
    archive.write_zip({str(table): table, str(log): log}, Path("results/r.zip"))
    log.write_text("2")
    assert list(summary_lines("r", False)) == ["Tables: results/r", "Archive: results/r.zip"]
    table.write_text("2")
    assert "no longer matches" in list(summary_lines("r", False))[-1]
    table.unlink()
    assert "no longer matches" in list(summary_lines("r", False))[-1]


STAND_IN = f"""#!/bin/sh
# A Python whose steps of the set-up are only noted. The first waits until the test lets it go.
case "$1 $2" in
    "-m venv")
        echo venv >> steps
        until [ -e go ]; do sleep 0.05; done
        mkdir "$3/bin" && cp "$0" "$3/bin/python" ;;
    "-m caliberflow") echo ran ;;
    -m*) ;;
    *) exec '{sys.executable}' "$@" ;;
esac
"""


def test_a_second_run_waits_for_the_first_ones_set_up(tmp_path):
    shutil.copytree(PROJECT / "envs", tmp_path / "envs")
    for name in ("run", "pyproject.toml"):
        shutil.copy(PROJECT / name, tmp_path)
    python = tmp_path / "python"
    python.write_text(STAND_IN)
    python.chmod(0o755)

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = os.environ | {"PYTHON": str(python)}
        return subprocess.Popen(["sh", "run"], cwd=tmp_path, env=environment, **pipes)

    first = start()
    try:
        assert "Setting up" in first.stdout.readline()
        second = start()
        assert "Waiting" in second.stdout.readline()
    finally:
        (tmp_path / "go").touch()
    assert first.communicate(timeout=60)[0].endswith("ran\n")
    assert second.communicate(timeout=60)[0] == "ran\n"
    assert (tmp_path / "steps").read_text() == "venv\n"
