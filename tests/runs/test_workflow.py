"""The whole workflow, from an installed wheel, in empty folders with spaces in their paths."""

import copy
import getpass
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from support import (
    NETWORKS,
    PROJECT,
    QUICK,
    RELEASES,
    assert_allclose,
    copy_checkout,
    run,
    share_kernels,
)

import caliberflow as cf
from caliberflow.core.io.output import read_table

FIGURES = [
    f"fig{n}" for n in ("1", "2", "3", "4", "S1", "S2", "S3", "S4", "X1", "X2", "X3", "X4", "X5")
]
pytestmark = pytest.mark.slow

USERS_FIGURES = ("draw_variants", "network_figure", "dynamics_figure", "fit_figure")
TIMING = {"time_methods", "scaling", "reach"}
CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


def install(folder, what):
    """Install the package alone into a new environment, which borrows our other packages."""
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=PROJECT)
    site = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [folder / "bin/python", "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    run(*pip, "--ignore-installed", what, cwd=folder)
    return site / "caliberflow"


class Workspace:
    def __init__(self, top):
        self.top, self.folder = top, top / "my results"
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", top, cwd=PROJECT)
        self.library = install(top / "my env", next(top.glob("*.whl")))
        share_kernels(self.library)
        self.program = top / "my env/bin/caliberflow"
        shutil.copy(NETWORKS / "phosphorylation.csv", top / "my rates.csv")
        (top / "my points.csv").write_text("atp_uM;load_pN;velocity_nm_s\n5;1,5;40\n")
        overlay = yaml.safe_load((PROJECT / QUICK[1]).read_text())
        overlay["networks"] = {
            "mine": str(top / "my rates.csv"),
            "enzyme": "config/networks/enzyme.yaml",
        }
        shipped = {
            "model": "config/networks/puromycin.yaml",
            "data": "config/measurements/puromycin.csv",
        }
        overlay["fits"] = {"my fit": shipped | {"free": ["Vmax", "K"], "bounds": {"K": [0, None]}}}
        (top / "branch.yaml").write_text(
            "transitions: [{from: a, to: x, rate: 1}, {from: a, to: y, rate: 3}]\n"
            "dynamics: {ending: {passage: [a, x, y]}}"
        )
        overlay["networks"]["branch"] = str(top / "branch.yaml")
        overlay["kinesin"]["measurements"] = str(top / "my points.csv")
        overlay["kinesin"]["variants"] = {"theta": [0.3, 0.5]}
        (top / "overlay.json").write_text(json.dumps(overlay))
        self.folder.mkdir()
        self.results = self.folder / "results/quick"
        self.printed = self.reproduce()

    def words(self, *arguments):
        return [self.program, "reproduce", *arguments, "--configfile", self.top / "overlay.json"]

    def reproduce(self, *arguments, **options):
        return run(*self.words(*arguments), cwd=self.folder, **options)

    def planned(self, *arguments):
        return set(
            re.findall(r"(?m)^(?:local)?rule (\w+):", self.reproduce("--dry-run", *arguments))
        ) - {"all"}

    @contextmanager
    def edited(self, *paths, text=b"\n# edited\n"):
        """Add to some files for a while, with no change of their dates."""
        before = {path: (path.read_bytes(), path.stat()) for path in paths}

        def write(end):
            for path, (content, times) in before.items():
                path.write_bytes(content + end)
                os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))

        write(text)
        try:
            yield
        finally:
            write(b"")

    def planned_after_editing(self, path):
        with self.edited(path):
            return self.planned()

    def copy(self, folder):
        """Return the same finished run in another folder, for a test that would spoil it."""
        other = copy.copy(self)
        other.folder = shutil.copytree(self.folder, folder / "copy")
        other.results = other.folder / "results/quick"
        return other


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("wheel"))


def test_the_quick_run_makes_everything(space):
    for name in (
        *FIGURES,
        "variants",
        "networks/mine/network",
        "networks/mine/ranking",
        "networks/enzyme/sweep",
        "networks/branch/dynamics/ending",
        "fits/my fit/fit_profiles",
    ):
        assert (space.folder / f"figures/quick/{name}.png").stat().st_size > 10_000
        pdf = (space.folder / f"figures/quick/{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
    claims = read_table(space.results / "claims.csv")
    assert list(claims.columns) == ["id", "claim", "paper", "measured", "verdict"]
    assert len(claims) >= 25
    assert (claims.verdict == "erratum").sum() == 9
    assert "0 failed" in space.printed
    assert "differs" not in set(claims.verdict)  # the sizes that were not run are not tested
    assert not (read_table(space.results / "all_to_all_fits.csv").exponent <= 0).any()
    jobs = len(list(space.results.rglob("provenance/**/*.json")))
    assert len(space.printed.splitlines()) <= jobs + 12
    assert "Figures: figures/quick" in space.printed
    assert read_table(space.results / "networks/enzyme/design.csv").converged.all()


@pytest.mark.parametrize("release", RELEASES)
def test_every_table_keeps_its_released_columns(space, release):
    for name, columns in RELEASES[release]["columns"].items():
        if name == "benchmark.csv":  # no quick run makes it
            continue
        assert set(columns.split(",")) <= set(read_table(space.results / name).columns), name


def test_a_second_run_has_nothing_to_do(space):
    assert "Nothing to be done" in space.reproduce()


def test_a_kinesin_override_reruns_its_branch_alone(space):
    planned = space.planned("--config", "kinesin={parameters: {k25: 2e5}}")
    assert planned == {
        "kinesin",
        "kinesin_points",  # as measured steps are held against the motor's own
        "merge",
        "stall",
        "draw_fig2",
        "settings",
        "claims_table",
        "claims",
        "variant",
        "variants_table",
        "draw_variants",
    }


def test_edits_rerun_what_depends_on_them(space):
    style = space.planned_after_editing(space.library / "project/config/style.mplstyle")
    assert style == {*(f"draw_{name}" for name in FIGURES), *USERS_FIGURES, "settings"}
    model = space.planned_after_editing(space.library / "project/config/networks/kinesin.yaml")
    assert {"kinesin", "frontier", "time_methods"} <= model
    assert not {"ensemble", "identities", "network_tables"} & model
    assert space.planned_after_editing(space.library / "paper/bounds/figure.py") == {"draw_fig4"}
    assert {"kinesin", "ensemble", *TIMING} <= space.planned_after_editing(
        space.library / "engine/adjoint.py"
    )


def test_an_edit_to_an_extension_reruns_none_of_the_paper(space):
    files = list(space.library.glob("extensions/**/*.py"))
    assert space.library / "extensions/formats/networks/sbml.py" in files
    with space.edited(*files):
        # Only the user's measured points call one in.
        assert space.planned("paper") == {"kinesin_points", "draw_fig2", "paper"}


def test_an_edit_to_an_init_file_counts(space):
    planned = space.planned_after_editing(space.library / "paper/bounds/__init__.py")
    assert {"ensemble", "draw_fig4"} <= planned
    assert "kinesin" not in planned


def test_the_variants_are_the_sweep_with_other_parameters(space):
    variants, sweep = (read_table(space.results / f"{n}.csv") for n in ("variants", "kinesin"))
    assert list(variants.columns) == ["theta", *sweep.columns]
    same, other = (variants[variants.theta == theta].iloc[:, 1:] for theta in (0.3, 0.5))
    assert same.equals(sweep)
    motor = cf.read_model(NETWORKS / "kinesin.yaml").with_parameters(theta=0.5, atp=2000, load=8)
    assert_allclose(other.randomness.iloc[-1], motor.analyze("steps").randomness, rtol=1e-12)


def test_snakemakes_flags_see_a_library_edit_and_touch_accepts_it(space, tmp_path):
    space = space.copy(tmp_path)
    table = space.results / "ensemble.csv"
    with space.edited(space.library / "paper/bounds/table.py"):
        printed = space.reproduce("fig4", "--dry-run")
        assert "Params have changed" in printed
        assert "outdated, as the code has changed: results/quick/parts/ensemble" in printed
        assert "\nresults/quick/parts/ensemble" in space.reproduce(
            "fig4", "--list-changes", "params"
        )
        assert space.planned("fig4", "--rerun-triggers", "mtime") == set()
        space.reproduce("fig4", "--touch")
        assert space.planned("fig4") == set()
    # The library is as it was, which is one more edit. It must not cost the user's own.
    table.write_text(edit := table.read_text().replace("network", "network "))
    assert "is kept as results/quick@outdated/ensemble.csv" in space.reproduce("fig4")
    assert (space.folder / "results/quick@outdated/ensemble.csv").read_text() == edit


def test_the_target_paper_leaves_out_our_extras(space):
    planned = space.planned("paper", "--forceall")
    assert {rule for rule in planned if "fig" in rule} == {f"draw_{name}" for name in FIGURES[:8]}
    assert "claims" in planned
    assert not {"frontier", "accuracy", "reach", "network_tables"} & planned


def test_a_bad_config_starts_nothing(space):
    printed = space.reproduce("--config", "run=other", "ensemble={netwroks: 5}", ok=False)
    assert "did you mean 'networks'" in printed
    assert "Traceback" not in printed
    assert not (space.folder / "results/other").exists()


def test_timing_jobs_take_every_core(space):
    printed = space.reproduce("--dry-run", "--cores", 7, "--force", "reach")
    assert "threads: 7" in printed
    assert "--exclusive" in printed


def test_a_killed_run_resumes_to_the_same_bytes_in_other_chunks_on_one_core(space):
    arguments = ("fig2", "fig4", "--cores", "1", "--config", "run=killed", "chunk_rows=500")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        space.words(*arguments), cwd=space.folder, start_new_session=True, **quiet
    ) as process:
        while len(list(space.folder.glob("results/killed/parts/*/*.csv"))) < 2:
            assert process.poll() is None
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    space.reproduce(*arguments)
    for name in (
        "results/{}/kinesin.csv",
        "results/{}/ensemble.csv",
        "figures/{}/fig2.pdf",
        "figures/{}/fig4.png",
    ):
        first, second = (space.folder / name.format(which) for which in ("quick", "killed"))
        assert first.read_bytes() == second.read_bytes(), name


def test_the_archive_is_whole_anonymous_and_runs_by_itself(space, tmp_path):
    space.reproduce("archive")
    archive = space.folder / "results/quick.zip"
    assert "is intact" in run(space.program, "verify", archive, cwd=tmp_path)
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(tmp_path)
        names = packed.namelist()
        for name in names:
            assert not any(
                str(path).encode() in packed.read(name) for path in (space.top, PROJECT)
            ), name
    assert {
        "results/quick/inputs/networks/mine.csv",
        "results/quick/inputs/measurements.csv",
        "results/quick/inputs/fits/my fit/data.csv",
        "results/quick/fits/my fit/fitted.yaml",
        "results/quick/networks/branch/dynamics/ending.csv",
    } <= set(names)
    assert {
        "envs/main.lock",
        "src/caliberflow/core/analysis.py",
        "results/quick/logs/draw_fig2.log",
    } <= set(names)
    if shutil.which("sha256sum"):
        run("sha256sum", "-c", "SHA256SUMS", cwd=tmp_path)
    text = (tmp_path / "provenance.json").read_text()
    assert not {getpass.getuser(), os.uname().nodename} & set(re.findall(r"[\w.-]+", text))
    record = json.loads(text)
    assert {"numpy", "snakemake"} <= record["environments"][0]["packages"].keys()
    assert {job["rule"]: job["seeds"] for job in record["jobs"]}["ensemble"] == {"seed": 3}
    # Its own Snakefile, config and inputs are enough. Its `run` would only add a fresh .venv.
    run(
        space.top / "my env/bin/python",
        "-m",
        "snakemake",
        "-c2",
        "results/again/networks/mine/noise.csv",
        "--config",
        "run=again",
        cwd=tmp_path,
    )
    assert "noise.csv: identical" in run(
        space.program, "diff", archive, "results/again", cwd=tmp_path
    )


def test_archiving_again_loses_nothing(space):
    def archives():
        return {path.read_bytes() for path in space.folder.glob("results/*.zip")}

    space.reproduce("archive")
    first = archives()
    space.reproduce("archive")
    assert archives() == first
    space.reproduce("archive", "--forcerun", "draw_fig4")
    assert len(archives()) == 2
    assert first < archives()


def test_an_archive_remakes_a_stale_output_of_the_users_or_warns(space, tmp_path):
    space = space.copy(tmp_path)
    snakefile = space.library / "project/Snakefile"
    rule = 'rule mine:\n    output: "<results>/mine.txt"\n    params: n={}\n'
    rule += '    shell: "echo {{params.n}} > {{output}}"\n'
    with space.edited(snakefile, text=rule.format(1).encode()):
        space.reproduce("results/quick/mine.txt")
    (space.results / "orphan.txt").write_text("its rule is gone")
    with space.edited(snakefile, text=rule.format(2).encode()):
        printed = space.reproduce("archive")
    assert re.search(r"may be stale.*: results/quick/orphan.txt\n", printed)
    with zipfile.ZipFile(space.folder / "results/quick.zip") as packed:
        assert packed.read("results/quick/mine.txt") == b"2\n"


def test_the_report_names_no_folder_and_follows_its_captions(space):
    space.reproduce("report")
    page = (space.results / "report.html").read_text()
    assert str(space.top) not in page
    with space.edited(space.library / "project/workflow/report/fig2.rst"):
        assert space.planned("report") == {"report"}
    assert "Population depletion" in (space.results / "pages/claims.html").read_text()


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_report_works_offline(space, tmp_path):
    space.reproduce("report")
    page = (space.results / "report.html").read_text()
    click = (
        "[...document.querySelectorAll('a')].find(a => a.innerText.includes('Figures of')).click()"
    )
    (tmp_path / "report.html").write_text(f"{page}<script>setTimeout(() => {click}, 3000)</script>")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--no-first-run",
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--virtual-time-budget=8000",
        f"--user-data-dir={tmp_path}",
    ]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it
    shown = run(
        CHROMIUM,
        *flags,
        "--dump-dom",
        (tmp_path / "report.html").as_uri(),
        cwd=tmp_path,
        timeout=120,
    )
    shown = re.sub(r"(?s)<script.*?</script>", "", shown)
    assert "This is the caliberflow run" in shown
    assert re.search(r"<td[^>]*>fig2</td>", shown)
    assert 'aria-label="Vega visualization"' in shown  # the graph of the rules


def test_the_linter_finds_nothing(space):
    assert "in a good condition" in space.reproduce("--lint")


def test_a_failed_claim_fails_the_run_and_leaves_its_table(space, tmp_path):
    space = space.copy(tmp_path)
    with (space.results / "ensemble.csv").open("a") as table:
        table.write("2000,0.5,0.6\n")
    assert "failed: bound-causality" in space.reproduce("claims", ok=False)
    claims = read_table(space.results / "claims.csv").set_index("id")
    assert claims.verdict["bound-causality"] == "failed"


def test_an_install_from_git_writes_its_config_and_knows_its_commit(tmp_path):
    source, folder = tmp_path / "source", tmp_path / "empty"
    copy_checkout(source)
    git = [
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for step in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run(*git, *step, cwd=source)
    install(tmp_path / "env", f"git+{source.as_uri()}")
    folder.mkdir()
    program = tmp_path / "env/bin/caliberflow"
    run(program, "reproduce", "--init", cwd=folder)
    config = folder / "config/config.yaml"
    config.write_text(config.read_text().replace("run: paper", "run: edited"))
    assert "kept  config/config.yaml" in run(program, "reproduce", "--init", cwd=folder)
    run(program, "reproduce", "settings", cwd=folder)
    record = json.loads((folder / "results/edited/provenance/settings.json").read_text())
    commit = run(*git, "rev-parse", "HEAD", cwd=source).strip()
    assert record["environment"]["git"] == {"commit": commit, "changed": False}

    # In the checkout, its own code runs and not the installed copy.
    table = source / "src/caliberflow/paper/bounds/table.py"
    table.write_text(table.read_text().replace('"network"', '"edited"'))
    snakemake = (tmp_path / "env/bin/python", "-m", "snakemake", "-c1")
    for rows, command in ((5, snakemake), (6, (program, "reproduce"))):
        part = f"results/paper/parts/ensemble/0-{rows}.csv"
        run(*command, part, "--config", f"ensemble={{networks: {rows}}}", cwd=source)
        assert "edited" in read_table(source / part)
