"""No flag, edit or interruption loses a result, or leaves one beside other settings."""

import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import PROJECT, reproduce, run

from caliberflow.runs.guard import lock_run

pytestmark = pytest.mark.slow
TABLE, FIGURE = "results/paper/ensemble.csv", "figures/paper/fig4.png"
PART = "results/paper/parts/ensemble/0-20.csv"


def ensemble(seed=3):
    return "--config", f"ensemble={{networks: 20, seed: {seed}}}"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    reproduce(folder, "fig4", *ensemble())
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def results(folder):
    paths = [*folder.glob("results/**/*.csv"), *folder.glob("figures/**/*.p*")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def shorten(table, rows):
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:rows]))
    return table.read_bytes()


def started_job(folder, *arguments):
    """Start a run, and return it with the process of its job for the ensemble, which is stopped."""
    command = [sys.executable, "-m", "caliberflow", "reproduce", *arguments]
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    log = folder / "results/paper/logs/ensemble/0-20.log"
    log.unlink()
    launcher = subprocess.Popen(command, cwd=folder, start_new_session=True, **piped)
    while not log.exists():
        assert launcher.poll() is None, launcher.stdout.read()
        time.sleep(0.002)
    jobs = psutil.Process(launcher.pid).children()
    (job,) = (job for job in jobs if "ensemble.py" in " ".join(job.cmdline()))
    job.suspend()
    return launcher, job


def test_touch_deletes_nothing_and_cannot_accept_a_setting(folder):
    before = results(folder)
    assert "Params have changed" in reproduce(folder, "fig4", "-n", *ensemble(9))
    assert "--touch cannot accept" in reproduce(folder, "fig4", "--touch", *ensemble(9))
    assert results(folder) == before
    reproduce(folder, TABLE, *ensemble(9))
    after = results(folder)
    assert after[TABLE] != before[TABLE]
    # What was made again is not kept, and what was not has left the run.
    assert set(after) == {
        TABLE,
        PART,
        *(f"figures/paper@outdated/fig4.{e}" for e in ("pdf", "png")),
    }
    assert not (folder / "results/paper/config.yaml").exists()


def test_a_deleted_edit_takes_its_figure_with_it(folder):
    before = results(folder)
    shorten(folder / TABLE, 4)
    assert "was edited; delete it" in reproduce(folder, "fig4", *ensemble())
    assert results(folder)[FIGURE] != before[FIGURE]
    (folder / TABLE).unlink()
    reproduce(folder, "fig4", *ensemble())
    assert results(folder) == before


def test_each_edit_is_kept_also_among_the_outdated(folder):
    first = shorten(folder / TABLE, 4)
    reproduce(folder, TABLE, "--force", *ensemble())
    second = shorten(folder / TABLE, 5)
    reproduce(folder, "settings", "--no-hooks", *ensemble(9))
    kept = results(folder)
    assert {first, second} <= set(kept.values())
    assert all("@outdated" in path for path in kept)


def test_ctrl_c_in_a_forced_job_keeps_its_result_and_its_record(folder):
    before = results(folder)
    launcher, job = started_job(folder, PART, "--force", *ensemble())
    os.killpg(launcher.pid, signal.SIGINT)
    job.resume()
    assert "Traceback" not in launcher.communicate(timeout=60)[0]
    assert before[PART] in results(folder).values()
    reproduce(folder, "settings", *ensemble(9))
    assert all("@outdated" in path for path in results(folder))


def test_a_job_dies_with_its_launcher(folder):
    launcher, job = started_job(folder, PART, *ensemble(9))
    launcher.kill()
    launcher.wait()
    if sys.platform != "linux":
        job.resume()
    launcher.communicate(timeout=30)  # which ends only when the job has let go of the pipe
    assert not (folder / PART).exists()


def test_a_run_repeats_from_its_own_config(folder):
    before = results(folder)
    reproduce(folder, "settings", "--configfile", "results/paper/config.yaml")
    assert results(folder) == before
    reproduce(folder, "settings", "--configfile", "results/paper/config.yaml", *ensemble(9))
    assert "seed: 9" in (folder / "results/paper/config.yaml").read_text()
    assert (folder / "results/paper/inputs/kinesin.yaml").exists()


def test_as_a_module_it_needs_no_copy_of_the_config_and_leaves_nothing_stale(folder):
    (folder / "Snakefile").write_text(
        f"module flows:\n    snakefile: {str(PROJECT / 'Snakefile')!r}\n    config: config\n\n"
        "use rule * from flows as flows_*\n"
    )
    snakemake = (sys.executable, "-m", "snakemake", "flows_settings", "-c1", *ensemble(9))
    run(*snakemake, cwd=folder)
    assert all("@outdated" in path for path in results(folder))
    assert "Nothing to be done" in run(*snakemake, cwd=folder)


def test_a_profile_sets_the_cores_and_no_home_is_needed(tmp_path):
    (tmp_path / "config.yaml").write_text("cores: 7")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("XDG_")}
    environment |= {"SNAKEMAKE_PROFILE": str(tmp_path), "HOME": "/dev/null/absent"}
    assert "threads: 7" in reproduce(tmp_path, "reach", "--dry-run", env=environment)


def test_a_run_in_which_no_job_finishes_changes_nothing(folder):
    before = results(folder)
    reproduce(folder, "no_such_target", *ensemble(9), ok=False)
    assert results(folder) == before
    assert not list(folder.glob("*/*@outdated"))


def test_a_second_snakemake_leaves_a_running_run_alone(folder, monkeypatch):
    monkeypatch.chdir(folder)
    before = results(folder)
    with lock_run("paper"):
        assert "another Snakemake" in reproduce(folder, "fig4", *ensemble(9), ok=False)
    assert results(folder) == before
