"""The guards of configs, archives and the progress display, each from both sides."""

import errno
import json
import logging
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image
from support import PROJECT, assert_says

from caliberflow.runs import messages, reference, verify
from caliberflow.runs.by_hand import snakemake_for
from caliberflow.runs.checks import load_config
from caliberflow.runs.compare import compare
from caliberflow.runs.config import check_parameter_names, default_layers, layered
from caliberflow.runs.overlays import read_assignment, read_overlay
from caliberflow.runs.progress import Progress
from caliberflow.runs.sizes import chunks

ENZYME = "config/networks/puromycin.yaml"


@pytest.mark.parametrize(
    "overlay, words",
    [
        ({"frontier": {"speed_factor": [0, 1]}}, "must be above 0"),
        ({"networks": {"a": ENZYME, "A": ENZYME}}, "differ only in case"),
        ({"kinesin": {"fit": ["k12"]}}, "needs kinesin.measurements"),
        (
            {"networks": {"a": str(PROJECT / "config/networks/puromycine.yaml")}},
            "did you mean .*puromycin.yaml",
        ),
        ({"nothing.here": 1}, "unknown key nothing.here"),
        (
            {
                "kinesin": {
                    "atp_uM": {"start": 1, "stop": 2, "points": 3000},
                    "load_pN": {"start": 1, "stop": 2, "points": 3000},
                }
            },
            "9,000,000 points",
        ),
    ],
)
def test_a_config(overlay, words):
    assert_says(lambda: load_config(overlay, PROJECT), f"refused: config: .*{words}")


@pytest.mark.parametrize("states, words", [(12, ""), (13, "12 links at most")])
def test_the_example_of_fig_1_may_have_twelve_links(saved, states, words):
    rows = "".join(f"{n},{(n + 1) % states},1,2\n" for n in range(states))
    example = {"model": str(saved(f"from,to,kf,kr\n{rows}", "a.csv"))}
    assert_says(lambda: load_config({"example": example}, PROJECT), words)


def test_flags_and_sizes(tmp_path):
    assert_says(lambda: read_assignment("a b=1"), "unknown key 'a b'")
    assert read_assignment("run='010'") == read_assignment("run=010") == {"run": "010"}
    assert_says(lambda: read_overlay(tmp_path / "fig2"), "If it is a target")
    assert_says(lambda: read_overlay(tmp_path / "a.yaml"), "cannot be read")
    assert_says(lambda: chunks(10**7, 1), "chunk_rows is 1")
    assert_says(lambda: compare(tmp_path, tmp_path), "holds no tables")
    assert_says(lambda: snakemake_for(PROJECT / "scripts/stall.py", ["rows"]), "as NAME=VALUE")
    entry = {"path": ENZYME, "columns": {"rate": ["2", "k"]}}
    assert layered([{"networks": {"a": entry}}], PROJECT)["networks"]["a"]["columns"] == {
        "rate": [2, "k"]
    }


@pytest.mark.parametrize("name, words", [("theta", ""), ("thetta", "did you mean 'theta'")])
def test_a_parameter_is_checked_without_building_the_model(name, words):
    model = PROJECT / "config/networks/kinesin.yaml"
    kinesin = {"model": model, "parameters": {name: 1}, "variants": {}, "fit": []}
    assert_says(lambda: check_parameter_names(kinesin), words)


@pytest.mark.parametrize(
    "text, is_module, count",
    [("run: a", True, 2), ("samples: a", True, 1), ("samples: a", False, 2), ("[", True, 1)],
)
def test_a_module_takes_the_working_folders_config_only_if_it_is_ours(
    tmp_path, monkeypatch, text, is_module, count
):
    monkeypatch.chdir(tmp_path)
    Path("config").mkdir()
    Path("config/config.yaml").write_text(text)
    assert len([*default_layers(PROJECT, is_module)]) == count


def archive_of(path, entries, **options):
    with zipfile.ZipFile(path, "w", **options) as archive:
        for name, text in entries.items():
            archive.writestr(name, text)
    return zipfile.ZipFile(path)


def test_an_archives_own_records(tmp_path, monkeypatch):
    path = tmp_path / "a.zip"
    assert_says(
        lambda: verify.faults(archive_of(path, {verify.SUMS: "abc"})), "no checksum and name"
    )
    assert verify.faults(archive_of(path, {verify.SUMS: "", "folder/": ""})) == [
        f"missing: {verify.RECORD}"
    ]
    for listed, words in (("a", "not a list of files"), ([1], "not a list of files"), (["a"], "")):
        archive = archive_of(path, {verify.RECORD: json.dumps({verify.UNRECORDED: listed})})
        assert_says(lambda: verify.unrecorded_in(archive), words)  # noqa: B023
    monkeypatch.setattr(verify, "LARGEST_RECORD", 3)
    assert_says(lambda: verify.unrecorded_in(archive), "it is too large")
    archive_of(path, {"a": "b"}, compression=zipfile.ZIP_BZIP2)
    assert_says(lambda: verify.opened(path, 1).__enter__(), "an unknown method")


def test_the_reference_keeps_images_and_small_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reference, "LARGEST_TABLE", 5)
    texts = {
        "results/a/small.csv": "x",
        "results/a/large.csv": "x" * 6,
        "figures/a/f.pdf": "x",
        "results/reference/old.csv": "",
    }
    for name, text in texts.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    Image.new("RGB", (8, 4)).save("figures/a/f.png")
    reference.write_reference("a", [*list(texts)[:3], "figures/a/f.png"])
    assert sorted(path.name for path in Path().glob("*/reference/*")) == ["f.png", "small.csv"]
    assert Image.open("figures/reference/f.png").size == (4, 2)


@pytest.mark.parametrize(
    "number, words", [(errno.ENOSPC, "the disk is full"), (errno.EACCES, "cause")]
)
def test_a_full_disk_is_called_so(capsys, number, words):
    with pytest.raises(SystemExit), messages.plain_errors():
        raise OSError(number, "cause")
    assert words in capsys.readouterr().err


def event(name, message="", level=logging.INFO, **fields):
    fields |= {"event": SimpleNamespace(name=name), "msg": message, "levelno": level}
    return logging.makeLogRecord(fields)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_jobs_their_warnings_and_their_failures(
    tmp_path, capsys, monkeypatch, is_terminal
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(logging, "raiseExceptions", True)
    monkeypatch.chdir(tmp_path)
    Path("results/a/logs").mkdir(parents=True)
    logs = [f"results/a/logs/{name}.log" for name in ("first", "second")]
    Path(logs[0]).write_text("12:00:00 warning: look here\n")
    progress = Progress()
    for record in (
        event("", "Some news"),
        event("RUN_INFO", stats={"total": 2}),
        *(event("JOB_INFO", jobid=n, log=[log]) for n, log in enumerate(logs)),
        event("", "A routine line"),
        event("JOB_FINISHED", job_id=0),
        event("ERROR", "CalledProcessError in the second", logging.ERROR),
        event("JOB_ERROR", jobid=1, log=logs[1:], rule_msg=None),
        event("JOB_ERROR", jobid=7),
        event("ERROR", "At least one job did not complete", logging.ERROR),
        event("ERROR", "Another fault", logging.ERROR),
    ):
        progress.filter(record)
    said = capsys.readouterr().err
    shown = (
        "Some news",
        "first: warning: look here",
        "in the second",
        "the job second failed",
        "Another fault",
    )
    assert [text for text in shown if said.count(text) != 1] == []
    assert "routine" not in said and "At least one" not in said
    assert ("first, second" in said) == is_terminal
    assert ("[2/2] second" in said) != is_terminal == ("/2 jobs" in said)
