"""Verifying and comparing, on a stored archive of format 1 that every release must open."""

import errno
import json
import re
import stat
import zipfile

import numpy as np
import pytest
from PIL import Image
from support import DATA, PROJECT

from caliberflow.runs import archive, verify
from caliberflow.runs.compare import Comparison, Movement, compare, table_movement
from caliberflow.runs.reference import write_reference
from caliberflow.runs.report import with_inert_data

STORED = DATA / "format-1.zip"
TABLE = "results/quick/kinesin.csv"


@pytest.fixture
def entries():
    with zipfile.ZipFile(STORED) as stored:
        return {name: stored.read(name) for name in stored.namelist()}


@pytest.fixture
def packed(tmp_path):
    """Pack entries as they are, or with checksums that match them."""

    def pack(entries, honest=False):
        path = tmp_path / "run.zip"
        if honest:
            archive.write_zip({k: v for k, v in entries.items() if k != "SHA256SUMS"}, path)
            return path
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
            for name, data in entries.items():
                target.writestr(name, data)
        return path

    return pack


@pytest.mark.slow
def test_a_rerun_reproduces_all_but_a_forged_table_and_runs_no_archived_code(
    command, entries, packed, tmp_path, monkeypatch
):
    (tmp_path / "config.yaml").write_text("executor: absent-cluster")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path))
    assert command("verify", STORED)[0] == 0
    marker = tmp_path / "ran"
    code = f"open({str(marker)!r}, 'w')".encode()
    planted = dict.fromkeys(
        ("Snakefile", "scripts/kinesin.py", "results/quick/caliberflow.py"), code
    )
    forged = {TABLE: entries[TABLE].replace(b"\n2000.0,0.0,777.", b"\n2000.0,0.0,778.")}
    assert forged[TABLE] != entries[TABLE]
    status, out, _ = command("verify", packed(entries | planted | forged, honest=True), "--rerun")
    assert status == 1
    assert [line.split(":")[0] for line in out.splitlines() if "DIFFERS" in line] == [
        "DIFFERS kinesin.csv"
    ]
    assert out.count("agrees") > 10
    assert "agrees  kinesin_dwell.csv" not in out  # a later release added it
    assert re.search("Not in the archive, and so not compared: .*kinesin_dwell.csv", out)
    assert not marker.exists()


def test_changed_missing_and_extra_files_are_named(command, entries, packed):
    entries[TABLE] = entries[TABLE][:-2] + b"x\n"
    entries["notes.txt"] = entries.pop("README.md")
    status, out, _ = command("verify", packed(entries))
    assert status == 1
    assert out.splitlines() == [f"changed: {TABLE}", "missing: README.md", "extra: notes.txt"]


def test_a_changed_byte_in_the_zip_itself_is_named(command, saved):
    with zipfile.ZipFile(STORED) as stored:
        place = stored.getinfo(TABLE).header_offset + 500
    data = bytearray(STORED.read_bytes())
    data[place] ^= 1
    assert command("verify", saved(bytes(data), "run.zip"))[:2] == (1, f"changed: {TABLE}\n")


def test_a_truncated_archive(command, saved):
    status, _, errors = command("verify", saved(STORED.read_bytes()[:-300], "run.zip"))
    assert (status, "truncated" in errors) == (2, True)


@pytest.mark.parametrize(
    "name", ["../up", "/top", "results/quick/../../../up", "a\\..\\up", "C:/up"]
)
def test_entries_that_escape_are_refused(command, entries, packed, name):
    path = packed(entries | {name: b""})
    for arguments in (["verify", path], ["diff", path, STORED]):
        status, _, errors = command(*arguments)
        assert (status, "could escape" in errors) == (2, True)


def test_an_archive_past_the_size_limit_is_refused(command, entries, packed):
    path = packed(entries | {"zeros": bytes(2**24)})
    assert "past the limit of 0.01 GiB" in command("verify", path, "--max-gib", 0.01)[2]


def test_a_later_format_is_refused(command, entries, packed):
    entries["provenance.json"] = json.dumps({"format": 2, "run": "quick"}).encode()
    assert "has the format 2" in command("verify", packed(entries, honest=True))[2]


def test_a_full_disk_leaves_the_earlier_archive_whole(tmp_path, monkeypatch):
    path = tmp_path / "run.zip"
    archive.write_archive({"a": b"first"}, path)
    before = path.read_bytes()

    def fill(entries, draft):
        draft.write_bytes(b"PK half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(archive, "write_zip", fill)
    with pytest.raises(OSError, match="No space"):
        archive.write_archive({"a": b"second"}, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_diff_shows_settings_and_how_far_tables_moved(command, entries, packed):
    config, model = "results/quick/config.yaml", "results/quick/inputs/kinesin.yaml"
    entries[config] = entries[config].replace(b"parameters: {}", b"parameters: {theta: 0.65}", 1)
    entries[model] += b"# edited"
    entries["results/quick/stall.csv"] = entries["results/quick/stall.csv"].replace(
        b",7.19", b",7.91"
    )
    out = command("diff", STORED, packed(entries))[1]
    assert "kinesin.parameters.theta: not set → 0.65" in out
    assert "inputs/kinesin.yaml: the contents differ" in out
    assert "stall.csv: moved by up to 0.091 relative (stall_pN" in out
    assert "kinesin.csv: identical" in out


def test_the_reference_run_is_small_and_agrees_where_it_overlaps(command):
    out = command("diff", STORED, PROJECT / "results/reference")[1]  # which has later columns
    assert "run: quick → paper" in out
    # The two stored runs may come from processors that round the rates' exponentials differently.
    verdict = "(?:the same results|moved by up to (\\S+) relative)"
    found = re.search(f"kinesin.csv: 162 → 642 rows; in the 162 they share, {verdict}", out)
    assert float(found[1] or 0) < 1e-13
    assert sum(path.stat().st_size for path in PROJECT.glob("*/reference/**/*.*")) < 3e6


@pytest.mark.parametrize(
    "old, new, agrees",
    [
        ("6.82e-21", "6.78e-21", True),
        ("6.82e-21", "0.0", True),
        ("6.82e-21", "1e-12", False),
        ("2e-07", "2.0000002e-07", False),
        ("0.004", "0.0040000004", False),
    ],
)
def test_a_derivative_that_is_zero_may_round_otherwise(saved, old, new, agrees):
    text = (
        "quantity,value,derivative: a,derivative: b,derivative: c\nq,0.004,6.82e-21,2e-07,-0.008\n"
    )
    first, second = saved(text, "quantities.csv"), saved(text.replace(old, new), "other.csv")
    assert table_movement(first, second)[1] == agrees


def test_a_tiny_occupancy_is_no_rounding_error(saved):
    text = "state,occupancy,mean_gradient\na,1e-20,1.0\n"
    assert not table_movement(saved(text, "a.csv"), saved(text.replace("1e-20", "2e-20"), "b.csv"))[
        1
    ]


def test_the_name_of_a_renamed_data_file_does_not_count(saved):
    text = "time,value,note\n0,1.5,steps.csv\n"
    first = saved(text, "fit_courses.csv")
    assert table_movement(first, saved(text.replace("steps", "experiment1"), "b.csv"))[1]
    assert not table_movement(first, saved(text.replace("1.5", "1.6"), "b.csv"))[1]


@pytest.mark.parametrize("made_again, status", [(False, 0), (True, 1)])
def test_a_table_without_a_record_counts_only_if_a_rerun_makes_it(
    command, entries, packed, monkeypatch, made_again, status
):
    record = json.loads(entries["provenance.json"]) | {"no_record": ["results/quick/mine.csv"]}
    path = packed(entries | {"provenance.json": json.dumps(record).encode()}, honest=True)
    tables = [
        Movement("kinesin.csv", "identical", True, False),
        Movement("mine.csv", "differs", False, False, is_gone=not made_again),
    ]
    monkeypatch.setattr(verify, "rerun", lambda *_: Comparison([], tables))
    assert command("verify", path, "--rerun")[0] == status


def test_markup_in_a_reports_data_stays_text():
    data = {"input": ["a</script><b>.csv"]}
    page = with_inert_data(f"<script>\n    var rules = {json.dumps(data)};\n</script>")
    assert page.count("</script>") == 1
    assert json.loads(page.partition(" = ")[2].partition(";")[0]) == data


def test_the_committed_figures_keep_every_colour(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = np.random.default_rng(0).integers(256, size=(40, 40, 3), dtype=np.uint8)
    (tmp_path / "figures/a").mkdir(parents=True)
    Image.fromarray(pixels.repeat(2, axis=0).repeat(2, axis=1)).save("figures/a/fig.png")
    write_reference("a", ["figures/a/fig.png"])
    assert (np.asarray(Image.open("figures/reference/fig.png")) == pixels).all()


def test_a_later_release_may_add_claims_but_not_drop_or_change_one(saved, tmp_path):
    (tmp_path / "new").mkdir()
    text = "id,verdict\na,reproduced\nb,erratum\n"
    first = saved(text, "identities.csv")
    for later, agrees in (
        (text + "c,reproduced\n", True),
        (text.replace("b,", "c,"), False),
        (text.replace("erratum", "failed") + "c,reproduced\n", False),
    ):
        assert table_movement(first, saved(later, "new/identities.csv"))[1] == agrees


@pytest.mark.parametrize(
    "name, change, agrees",
    [
        ("kinesin", 2e-9, True),
        ("kinesin", 1e-7, False),
        ("fit_parameters", 2e-4, True),
        ("fit_parameters", 5e-3, False),
    ],
)
def test_the_tolerance_of_a_rerun(saved, name, change, agrees):
    before = saved("a,b\n1.0,3.0\n2.0,5.0\n", f"{name}.csv")
    after = saved(f"a,b\n1.0,3.0\n2.0,{5 * (1 + change)!r}\n", "again.csv")
    words, found = table_movement(before, after)
    assert found == agrees
    assert f"{change:.2g} relative (b, row 2" in words


@pytest.mark.parametrize(
    "text", ["a,b\n1.0,x\n,y\n", "a,b\n1.0,x\n2.0,z\n", "a,b\n1.0,x\n", "a\n1.0\n2.0\n"]
)
def test_a_lost_number_another_word_a_lost_row_and_a_lost_column_differ(saved, text):
    assert not table_movement(saved("a,b\n1.0,x\n2.0,y\n", "one.csv"), saved(text, "two.csv"))[1]


def test_a_table_that_the_second_run_lacks_differs(tmp_path):
    for path in ("a/kept.csv", "a/gone.csv", "b/kept.csv", "b/new.csv"):
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text("x\n1\n")
    found = {each.table: each.agrees for each in compare(tmp_path / "a", tmp_path / "b").tables}
    assert found == {"gone.csv": False, "kept.csv": True, "new.csv": True}


def test_a_link_is_refused(command, entries, packed):
    link = zipfile.ZipInfo("results/quick/link.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    path = packed(entries | {link: b"../elsewhere"})
    for arguments in (["verify", path], ["diff", path, STORED]):
        status, _, errors = command(*arguments)
        assert (status, "is a link" in errors) == (2, True)


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_an_entry_that_stands_twice_is_refused(command, entries, packed):
    status, _, errors = command("verify", packed(entries | {zipfile.ZipInfo(TABLE): b"x\n"}))
    assert (status, "stands 2 times" in errors) == (2, True)


def test_an_archive_of_too_many_entries_is_refused(command, monkeypatch):
    monkeypatch.setattr(verify, "MOST_ENTRIES", 10)
    status, _, errors = command("verify", STORED)
    assert (status, "entries; the limit is 10" in errors) == (2, True)


def test_diff_names_an_input_file_that_differs(command, entries, packed):
    entries["results/quick/inputs/kinesin.yaml"] += b"# edited\n"
    assert "inputs/kinesin.yaml: the contents differ" in command("diff", STORED, packed(entries))[1]
