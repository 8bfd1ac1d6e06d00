"""The folder of --out holds one run's result, whatever happens to the command."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import DATA, NETWORKS, PROJECT

from caliberflow.cli import out_folder
from caliberflow.cli.out_folder import UNFINISHED, one_run
from caliberflow.errors import InputError


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def write_run(folder, text, names=("a.csv", "b.csv"), sources=()):
    with one_run(folder, ["a", "b", "dynamics/*"], sources) as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def test_a_run_that_stops_changes_nothing(tmp_path):
    write_run(tmp_path, "old")
    with pytest.raises(KeyboardInterrupt), one_run(tmp_path, ["a"], []) as draft:
        (draft / "a.csv").write_text("new")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a.csv": b"old", "b.csv": b"old"}


def test_a_run_that_stops_among_its_moves_leaves_a_sign(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Path, "replace", lambda *_: 1 / 0)
        write_run(tmp_path, "new")
    assert [*contents(tmp_path)] == [UNFINISHED]
    write_run(tmp_path, "new")
    assert UNFINISHED not in contents(tmp_path)


def test_stale_files_move_aside_and_leftovers_go(tmp_path):
    write_run(tmp_path, "old", ["a.csv", "b.csv", "dynamics/x.png"])
    (tmp_path / ".results.ab_12xyz.partial").mkdir()
    for name in (".a.csv.0123abcd.partial", "mine.csv", ".mine.partial"):
        (tmp_path / name).write_text("x")
    write_run(tmp_path, "new", ["a.csv"])
    kept = {"a.csv", "mine.csv", ".mine.partial", "outdated/b.csv", "outdated/dynamics/x.png"}
    assert contents(tmp_path).keys() == kept
    assert len([*tmp_path.glob("*.partial")]) == 1


def test_an_input_is_neither_replaced_nor_moved(tmp_path):
    write_run(tmp_path, "old")
    with pytest.raises(InputError, match="would overwrite it"):
        write_run(tmp_path, "new", sources=[tmp_path / "b.csv"])
    write_run(tmp_path, "new", ["a.csv"], [tmp_path / "b.csv"])
    assert contents(tmp_path) == {"a.csv": b"new", "b.csv": b"old"}


def test_two_runs_take_turns(tmp_path):
    second = threading.Thread(target=write_run, args=(tmp_path, "second"))
    with one_run(tmp_path, [], []) as draft:
        second.start()
        second.join(0.2)
        assert second.is_alive()
        (draft / "a.csv").write_text("first")
    second.join()
    assert set(contents(tmp_path).values()) == {b"second"}


def test_a_folder_that_cannot_be_written_is_refused_first(command, tmp_path, monkeypatch):
    def read_only(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(out_folder, "TemporaryFile", read_only)
    status, printed, error = command("analyze", NETWORKS / "kinesin.yaml", "--out", tmp_path / "a")
    assert (status, printed) == (2, "")
    assert error.endswith("/a: cannot write there: Permission denied\n")


def test_a_failed_design_leaves_the_good_one(command, tmp_path):
    design = "design", DATA / "saved/dg_clean.yaml", "--restarts", 0, "--out", tmp_path
    assert command(*design)[0] == 0
    good = contents(tmp_path)
    status, _, error = command(*design, "--subject-to", "mean >= 1e9")
    assert status == 1 and "still holds the earlier design" in error
    assert "designed.yaml" in good and good.items() < contents(tmp_path).items()
    assert b"infeasible" in (tmp_path / "failed/design.csv").read_bytes()


@pytest.mark.slow
def test_a_closed_pipe_does_not_stop_the_files(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    files = NETWORKS / "puromycin.yaml", PROJECT / "config/measurements/puromycin.csv"
    fit = "fit", *files, "--free", "K", "--restarts", "0", "--out", tmp_path
    done = subprocess.run([sys.executable, "-m", "caliberflow", *fit], stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert {"fitted.yaml", "fit.csv", "fit.png"} <= contents(tmp_path).keys()
