"""What planning makes of Snakemake's options, and what a job and the ledger refuse to trust."""

import json
from argparse import Namespace
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import PROJECT, assert_says

from caliberflow.runs import job, outdated, planning
from caliberflow.runs.archive import write_archive
from caliberflow.runs.fingerprints import Code
from caliberflow.runs.freshness import FILES, Ledger
from caliberflow.runs.provenance import sha256
from caliberflow.runs.snakemake_internals import NO_JOBS, Invocation
from caliberflow.runs.summary import summary_lines


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def invocation(is_main=True, methods=(), **options):
    deployment = [SimpleNamespace(name=name) for name in methods]
    workflow = SimpleNamespace(
        basedir=PROJECT,
        current_basedir=PROJECT,
        is_main_process=is_main,
        deployment_settings=SimpleNamespace(deployment_method=deployment),
    )
    unset = dict.fromkeys([*NO_JOBS, "report", "reporter", "report_after_run", "executor", "touch"])
    found = Invocation(workflow)
    found.options = Namespace(**(unset | options))
    return found


@pytest.mark.parametrize(
    "options, action",
    [
        ({}, "run"),
        ({"is_main": False}, "one job"),
        ({"executor": "slurm"}, "run"),
        ({"executor": "dryrun"}, "look"),
        ({"executor": "touch"}, "touch"),
        ({"touch": True}, "touch"),
        ({"report": "a.html"}, "look"),
        ({"reporter": "html"}, "look"),
        ({"report": "a.html", "report_after_run": True}, "run"),
        ({"delete_all_output": True}, "look"),
    ],
)
def test_the_action_follows_from_the_options(options, action):
    assert invocation(**options).action == action


def plan(missing=(), **options):
    found = object.__new__(planning.RunPlan)
    found.invocation = invocation(**options)
    found.missing_packages = list(missing)
    return found


@pytest.mark.parametrize(
    "options, steps",
    [
        ({}, ["launcher", "start"]),
        ({"touch": True}, ["accept"]),
        ({"executor": "dryrun"}, ["report"]),
        ({"is_main": False}, ["launcher"]),
    ],
)
def test_only_a_run_moves_results_and_only_a_touch_accepts_them(monkeypatch, options, steps):
    taken = []
    guard = SimpleNamespace(
        start=lambda: taken.append("start"),
        accept=lambda: taken.append("accept"),
        report=lambda: taken.append("report"),
    )
    monkeypatch.setattr(planning, "Guard", lambda *_: guard)
    monkeypatch.setattr(planning, "introduce_launcher", lambda: taken.append("launcher"))
    monkeypatch.setattr(planning, "drop_stale_bytecode", lambda: None)
    monkeypatch.setattr(planning, "file_paths", lambda _: {})
    planned = plan(**options)
    planned.config = {}
    planned.check_results()
    assert taken == steps


@pytest.mark.parametrize(
    "missing, options, conda, words",
    [
        ([], {}, None, ""),
        (["numba"], {}, "conda", "add --sdm conda"),
        (["numba"], {"executor": "dryrun"}, None, ""),
        (["numba"], {"methods": ["CONDA"]}, "conda", ""),
        (["numba"], {"methods": ["APPTAINER"]}, "conda", "add --sdm conda"),
        ([], {"methods": ["CONDA"]}, None, "finds no conda"),
    ],
)
def test_jobs_need_their_packages_or_conda(monkeypatch, missing, options, conda, words):
    monkeypatch.delenv("CONDA_EXE", raising=False)
    monkeypatch.setattr(planning.shutil, "which", lambda _: conda)
    assert_says(plan(missing, **options).check_software, words)


def test_another_copy_of_the_library_is_refused(monkeypatch):
    monkeypatch.setattr(planning, "foreign_source", lambda project: project / "src")
    assert_says(plan().check_software, "another copy")


@pytest.mark.parametrize(
    "text, methods, has_libsbml, is_read",
    [
        ("<sbml>", [], False, True),
        ("<sbml>", ["CONDA"], True, True),
        ("<sbml>", ["CONDA"], False, False),
        ("from,to,rate\na,b,1\n", ["CONDA"], False, True),
    ],
)
def test_with_conda_planning_installs_no_reader(monkeypatch, text, methods, has_libsbml, is_read):
    monkeypatch.setattr(planning, "is_installed", lambda _: has_libsbml)
    assert plan(methods=methods).can_read(str(written("a.txt", text))) == is_read


def test_fits_cannot_be_planned_without_the_packages():
    config = {"networks": {}, "fits": {"a": {}}}
    assert_says(lambda: plan(["numba"]).check_contents(config), "planning your own fits")


SCRIPT = PROJECT / "scripts/stall.py"


def planned_job(executed=None, **changed):
    """Return a job as it was planned, but for the `changed` parts of its fingerprint."""
    snakemake = SimpleNamespace(
        config={"run": "a"},
        log=["results/a/logs/stall.log"],
        input=["motor.yaml", "mine.csv", "results/a/table.csv"],
        params=SimpleNamespace(
            code=Code(PROJECT, conda=False).fingerprint([]) | changed,
            settings={FILES: {"motor": sha256("motor.yaml")}},
        ),
    )
    return job.Job(snakemake, SCRIPT, executed or SCRIPT.read_text())


@pytest.fixture
def inputs(monkeypatch):
    monkeypatch.setattr(job, "file_paths", lambda _: {"motor": "motor.yaml"})
    monkeypatch.setattr(job, "loaded_beyond_the_library", set)
    for name in ("motor.yaml", "mine.csv", "results/a/table.csv"):
        written(name, name)


@pytest.mark.parametrize(
    "changed, words",
    [
        ({}, ""),
        ({"code": "0"}, "the code changed"),
        ({"executed": "pass"}, "the code changed"),
        ({"packages": "0"}, "the version of a package changed"),
    ],
)
def test_a_job_runs_only_the_code_that_was_planned(inputs, changed, words):
    assert_says(planned_job(**changed).describe_sources, words)


@pytest.mark.parametrize(
    "name, at_start, at_end",
    [
        ("motor.yaml", "motor.yaml changed", "motor.yaml changed"),
        ("mine.csv", "", "mine.csv changed"),
        ("results/a/table.csv", "", ""),
    ],
)
def test_a_job_notices_an_input_that_changes(inputs, name, at_start, at_end):
    running = planned_job()
    # The clock of a file system is coarse, so the edit is dated by hand.
    running.inputs_at_start = {
        path: when - (path == Path(name)) for path, when in running.inputs_at_start.items()
    }
    assert_says(running.check_nothing_changed, at_end)
    written(name, "edited")
    assert_says(running.describe_sources, at_start)


def test_a_job_may_not_import_code_outside_its_fingerprint(inputs, monkeypatch):
    loaded = {job.LIBRARY / "paper/kinesin/table.py"}
    monkeypatch.setattr(job, "loaded_beyond_the_library", lambda: loaded)
    assert_says(planned_job().check_nothing_changed, "imports paper/kinesin/table.py")


def test_with_conda_the_pinned_packages_count_and_not_the_installed_ones():
    pins = sha256(PROJECT / "envs/environment.yaml")
    assert pins.startswith(Code(PROJECT, conda=True).packages([]))
    assert not pins.startswith(Code(PROJECT, conda=False).packages([]))
    assert Code(PROJECT, conda=False).script("scripts/gone.py") is None


def ledger_with(code=None, **changed):
    record = {
        "log": "results/a/logs/b.log",
        "finished": "2026-01-01T00:00:00Z",
        "outputs": {"results/a/b.csv": "0"},
        "settings": {},
        "files": {},
        "inputs": {},
    }
    record = {key: x for key, x in (record | changed).items() if x is not None}
    written("results/a/provenance/b.json", json.dumps(record))
    return Ledger({"run": "a"}, {}, code)


@pytest.mark.parametrize(
    "changed, reasons",
    [
        ({}, []),
        ({"settings": None}, ["its settings were not recorded"]),
        ({"code": Code(PROJECT, conda=False)}, ["an earlier release made it"]),
        ({"inputs": {"results/a/c.csv": "0"}}, ["no job has recorded results/a/c.csv"]),
    ],
)
def test_a_record_that_cannot_vouch_for_its_result(changed, reasons):
    ledger = ledger_with(**changed)
    (record,) = ledger.records.values()
    assert [change.words for change in ledger.changes(record)] == reasons


@pytest.mark.parametrize("output", ["results/other/b.csv", "results/a/../../mine.csv"])
def test_a_record_of_files_outside_the_run_is_not_its_own(output):
    assert not ledger_with(outputs={output: "0"}).records


def test_an_earlier_archive_is_kept_once_and_never_under_a_false_name():
    path = Path("a.zip")
    assert write_archive({"x": b"1"}, path) is None
    kept = write_archive({"x": b"2"}, path)
    write_archive({"x": b"1"}, path)
    assert write_archive({"x": b"2"}, path) == kept
    write_archive({"x": b"1"}, path)
    kept.unlink()
    kept.write_bytes(b"another file")
    assert_says(lambda: write_archive({"x": b"2"}, path), "not the archive that its name says")


@pytest.mark.parametrize("earlier, kept", [("same", ["same"]), ("other", ["other", "same"])])
def test_a_file_that_is_set_aside_replaces_only_its_equal(earlier, kept):
    outdated.move_to(written("a.csv", "same"), written("aside/a.csv", earlier))
    assert sorted(path.read_text() for path in Path("aside").iterdir()) == kept


def test_a_summary_needs_no_verdicts():
    written("results/a/b.csv", "")
    assert next(summary_lines("a", with_verdicts=True)) == "Tables: results/a"
