"""The workflow as a Snakemake user meets it: in a checkout, with plain `snakemake`."""

import json
import os
import re
import shutil
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, ResourceSettings
from support import NETWORKS, PROJECT, QUICK, copy_checkout, reproduce, run

import caliberflow as cf
from caliberflow.core.io.output import read_table
from caliberflow.paper.bounds.table import ensemble
from caliberflow.released.imports import code_of
from caliberflow.runs import archive
from caliberflow.runs.fingerprints import Code
from caliberflow.runs.project import LIBRARY

pytestmark = pytest.mark.slow
SNAKEMAKE = (sys.executable, "-m", "snakemake", "--cores", "2")
SMALL = ("--config", "ensemble={networks: 20}")
PART = "results/paper/parts/ensemble/0-20.csv"
CONFIG = "results/paper/config.yaml"
SBML_SPECIES = """<species id="{}" compartment="cell" initialAmount="{}" constant="false"
    hasOnlySubstanceUnits="true" boundaryCondition="false"/>"""
SBML_REACTION = """<reaction id="{0}{1}" reversible="false">
<listOfReactants><speciesReference species="{0}" stoichiometry="1" constant="true"/>
</listOfReactants>
<listOfProducts><speciesReference species="{1}" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><times/><cn>{2}</cn><ci>{0}</ci></apply></math></kineticLaw></reaction>"""
SBML_RING = f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model><listOfCompartments><compartment id="cell" size="1" constant="true"/></listOfCompartments>
<listOfSpecies>{SBML_SPECIES.format("a", 1)}{SBML_SPECIES.format("b", 0)}</listOfSpecies>
<listOfReactions>{SBML_REACTION.format("a", "b", 1)}{SBML_REACTION.format("b", "a", 3)}
</listOfReactions></model></sbml>"""


@pytest.fixture
def checkout(tmp_path):
    return copy_checkout(tmp_path / "checkout")


def brought_by(name, found):
    """Collect an installed package, and all that it requires."""
    found.add(canonicalize_name(name))
    for need in map(Requirement, metadata.requires(name) or ()):
        applies = need.marker is None or need.marker.evaluate({"extra": ""})
        if applies and canonicalize_name(need.name) not in found:
            brought_by(need.name, found)
    return found


@pytest.fixture(scope="module")
def snakemake_alone(tmp_path_factory):
    """The command of an environment that has Snakemake, what that requires, and nothing else."""
    folder = tmp_path_factory.mktemp("alone")
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
    (site,) = folder.glob("lib/*/site-packages")
    for name in brought_by("snakemake", set()):
        package = metadata.distribution(name)
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(package.locate_file(top))
    return folder / "bin/python", "-m", "snakemake", "--cores", "2"


def our_lines(printed):
    snakemakes_own = ("Using workflow", "Config file", "Cannot set bash", "Cannot fall back to sh")
    return [line for line in printed.splitlines() if not line.startswith(snakemakes_own)]


def test_snakemake_alone_plans_the_run_and_names_what_it_lacks(snakemake_alone, checkout):
    def refusal(*arguments, **options):
        (line,) = our_lines(run(*snakemake_alone, *arguments, cwd=checkout, ok=False, **options))
        return line

    assert "draw_figX5" in run(*snakemake_alone, "--dry-run", cwd=checkout)
    assert re.search("lacks numpy.*--sdm conda.*./run.*pip install", refusal())
    assert "finds no conda" in refusal("--sdm", "conda", env={"PATH": "/absent", "HOME": checkout})
    assert "own networks needs the packages" in refusal(
        "-n", "--configfile", "config/examples.yaml"
    )
    (checkout / "ring.xml").write_text(SBML_RING)
    sbml = ("--config", "example={model: ring.xml}", "networks={ring: ring.xml}")
    assert "network_tables" in run(*snakemake_alone, "-n", *sbml, cwd=checkout)
    assert "did you mean 'theta'" in refusal("-n", "--config", "kinesin={variants: {thta: [1]}}")


@pytest.mark.skipif(not os.environ.get("CALIBERFLOW_TEST_CONDA"), reason="opt-in")
def test_snakemake_and_conda_alone_make_the_figures(snakemake_alone, checkout, tmp_path):
    """Opt in with conda on the PATH: CALIBERFLOW_TEST_CONDA=1 ./run test -k conda_alone"""
    (checkout / "ring.xml").write_text(SBML_RING)
    sbml = ("--config", "example={model: ring.xml}", "networks={ring: ring.xml}")
    options = ("--sdm", "conda", *QUICK, *sbml)
    run(*snakemake_alone, "archive", "report", *options, cwd=checkout)
    assert "fig2" in (checkout / "results/quick/report.html").read_text()
    states = read_table(checkout / "results/quick/networks/ring/states.csv")
    assert states.occupancy.round(12).tolist() == [0.75, 0.25]
    record = json.loads((checkout / "results/quick/provenance/stall.json").read_text())
    pinned = (checkout / "envs/environment.yaml").read_text()
    for name in ("numpy", "psutil", "pyyaml"):
        assert f"{name}={record['environment']['packages'][name]}\n" in pinned
    assert len(list(checkout.glob("figures/quick/*.png"))) == 13
    assert "Nothing to be done" in run(*snakemake_alone, *options, cwd=checkout)
    run(sys.executable, "-m", "caliberflow", "verify", "results/quick.zip", "--rerun", cwd=checkout)


def test_the_paper_needs_no_extension(checkout):
    shutil.rmtree(checkout / "src/caliberflow/extensions")
    assert "draw_figS4" in run(*SNAKEMAKE, "paper", "--dry-run", cwd=checkout)
    run(*SNAKEMAKE, PART, *SMALL, cwd=checkout)


def test_each_fingerprint_covers_what_its_script_imports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text("atp_uM,load_pN,velocity_nm_s\n5,1,40\n")
    (tmp_path / "example.csv").write_text("from,to,rate\na,b,1\nb,a,2\n")
    given = {"kinesin": {"measurements": "points.csv"}, "example": {"model": "example.csv"}}
    with SnakemakeApi() as api:
        settings = ResourceSettings(cores=1), ConfigSettings(given)
        rules = api.workflow(*settings, snakefile=PROJECT / "Snakefile")._workflow.rules
        rules = [rule for rule in rules if rule.script]
    scripts = {Path(rule.script).name for rule in rules}
    assert scripts | {"job.py", "caliberflow_job.py"} == {
        path.name for path in PROJECT.glob("scripts/*.py")
    }
    for rule in rules:
        covered = Code(PROJECT, conda=False).files(rule.params.code["sources"])
        imported = set(map(Path, code_of(PROJECT / "scripts" / Path(rule.script).name)))
        beyond = {
            path
            for path in imported
            if {LIBRARY / "paper", LIBRARY / "extensions"} & {*path.parents}
        }
        # No job loads these: its wrapper can reach the first, and the second is only a type.
        idle = ("fitting/experiment_lists.py", "models/dynamics_requests.py")
        assert beyond - set(covered) <= {LIBRARY / "extensions" / name for name in idle}, rule.name


def test_code_that_changes_during_a_run_fails_its_job(checkout):
    script, table = checkout / "scripts/ensemble.py", "src/caliberflow/paper/bounds/table.py"
    edit_and_undo = f"""
    text = open({table!r}).read()
    open({table!r}, "a").write("# edited")
    open({table!r}, "w").write(text)
"""
    text = script.read_text()
    script.write_text(text + edit_and_undo)
    assert "changed after the run was planned" in run(
        *SNAKEMAKE, PART, *SMALL, cwd=checkout, ok=False
    )
    assert not (checkout / PART).exists()

    script.write_text(text)
    with (checkout / "Snakefile").open("a") as snakefile:
        snakefile.write(f'\nonstart:\n    open({table!r}, "a").write("# edited")\n')
    assert "the code changed after" in run(*SNAKEMAKE, PART, *SMALL, cwd=checkout, ok=False)


def test_an_edit_that_keeps_date_and_size_runs_and_its_undoing_is_not_archived(
    checkout, monkeypatch
):
    def rename_column(old, new):
        before = table.stat()
        table.write_text(table.read_text().replace(old, new))
        os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))

    table = checkout / "src/caliberflow/paper/bounds/table.py"
    run(*SNAKEMAKE, PART, CONFIG, *SMALL, cwd=checkout)
    shutil.rmtree(checkout / ".snakemake")
    rename_column('"network"', '"netwerk"')
    run(*SNAKEMAKE, PART, *SMALL, cwd=checkout)
    assert "netwerk" in read_table(checkout / PART)
    monkeypatch.chdir(checkout)
    with pytest.raises(cf.InputError, match="the code has changed"):  # ours is without the edit
        archive.contents("paper", [PART], PROJECT, Code(PROJECT, conda=False))


def test_another_version_of_a_package_outdates_a_result(tmp_path):
    reproduce(tmp_path, PART, *SMALL)
    listing = tmp_path / "packages/scipy-99.dist-info"
    listing.mkdir(parents=True)
    (listing / "METADATA").write_text("Name: scipy\nVersion: 99\n")
    printed = reproduce(
        tmp_path, PART, "-n", *SMALL, env=os.environ | {"PYTHONPATH": str(listing.parent)}
    )
    assert "the version of a package has changed" in printed
    assert "rule ensemble:" in printed


def test_a_table_without_a_record_is_remade_and_kept(tmp_path):
    (tmp_path / PART).parent.mkdir(parents=True)
    (tmp_path / PART).write_text("of unknown origin")
    reproduce(tmp_path, PART, *SMALL)
    assert len(read_table(tmp_path / PART)) == 20
    assert (tmp_path / PART.replace("paper", "paper@outdated")).read_text() == "of unknown origin"


def test_the_manuals_own_rule_is_archived_without_a_record(checkout, monkeypatch, command):
    (rule,) = re.findall(
        r"(?s)```snakemake\n(rule fastest.*?)```", (PROJECT / "docs/workflow.md").read_text()
    )
    with (checkout / "Snakefile").open("a") as snakefile:
        snakefile.write(f"\n{rule}")
    table = "results/paper/fastest.csv"
    run(*SNAKEMAKE, table, CONFIG, "--config", "custom={rows: 3}", cwd=checkout)
    assert len(read_table(checkout / table)) == 3
    monkeypatch.chdir(checkout)
    entries = archive.contents("paper", [table, CONFIG, "results/paper/kinesin.csv"], PROJECT)
    archive.write_zip(entries, checkout / "run.zip")
    with zipfile.ZipFile("run.zip") as packed:
        assert table in packed.namelist()
        assert json.loads(packed.read("provenance.json"))["no_record"] == [table]
    assert f"No record says how these were made: '{table}'" in command("verify", "run.zip")[1]


def test_a_stored_config_repeats_its_run_whatever_the_checkout_now_says(checkout):
    stall = "results/paper/stall.csv"
    run(*SNAKEMAKE, stall, CONFIG, cwd=checkout)
    before = {name: (checkout / name).read_bytes() for name in (stall, CONFIG)}
    defaults = checkout / "config/config.yaml"
    defaults.write_text(defaults.read_text().replace("parameters: {}", "parameters: {theta: 0.65}"))
    run(*SNAKEMAKE, stall, CONFIG, "--forceall", "--configfile", CONFIG, cwd=checkout)
    assert {name: (checkout / name).read_bytes() for name in before} == before


def test_a_script_runs_by_hand_and_keeps_an_edit(tmp_path):
    by_hand = (sys.executable, PROJECT / "scripts/ensemble.py")
    assert "so give rows=…" in run(*by_hand, cwd=tmp_path, ok=False)
    (tmp_path / PART).parent.mkdir(parents=True)
    (tmp_path / PART).write_text("mine")
    run(*by_hand, "rows=0-20", "--config", "ensemble={seed: 010}", cwd=tmp_path)
    assert read_table(tmp_path / PART).equals(ensemble(4, 4, 10, slice(0, 20)))
    assert (tmp_path / PART.replace("paper", "paper@outdated")).read_text() == "mine"


def test_odd_paths_read_the_files_that_the_command_line_reads(tmp_path):
    """Each path has a decoy where Snakemake's variables, or a tidied `..`, would lead."""
    model = (NETWORKS / "puromycin.yaml").read_text()
    data = (PROJECT / "config/measurements/puromycin.csv").read_text()
    files = {
        "<temp>/{m}.yaml": model,
        "temp/{m}.yaml": "a decoy",
        "real/deep/list.yaml": "experiments: [{table: ../data.csv}]",
        "real/data.csv": data,
        "data.csv": data + "2,900\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "link").symlink_to("real/deep")
    fit = {
        "model": "<temp>/{m}.yaml",
        "data": "link/list.yaml",
        "free": ["Vmax", "K"],
        "restarts": 0,
    }
    reproduce(
        tmp_path, "results/paper/fits/f/fit.csv", "--config", f"fits={json.dumps({'f': fit})}"
    )
    fitted = cf.read_model(tmp_path / "results/paper/fits/f/fitted.yaml")
    assert round(fitted.parameters["Vmax"], 2) == 212.68


def test_what_snakemake_stores_grows_linearly_with_a_fits_files(tmp_path):
    count = 200
    for n in range(count):
        (tmp_path / f"{n}.csv").write_text(f"substrate,rate,rate_error\n{n + 1},100,1\n")
    listed = [{"table": f"{n}.csv"} for n in range(count)]
    (tmp_path / "list.yaml").write_text(json.dumps({"experiments": listed}))
    fit = "fits={f: {model: config/networks/puromycin.yaml, data: list.yaml, free: [K]}}"
    reproduce(tmp_path, "settings", "--config", fit)
    assert len(list(tmp_path.glob("results/paper/inputs/fits/f/*.csv"))) == count
    stored = sum(path.stat().st_size for path in tmp_path.glob(".snakemake/metadata/**/*"))
    assert 0 < stored < 1000 * count  # a list of all files for each file would be 20 times that


def test_a_full_disk_gets_one_line(checkout):
    script = checkout / "scripts/ensemble.py"
    script.write_text(script.read_text() + "    raise OSError(28, 'No space left on device')\n")
    printed = reproduce(checkout, PART, *SMALL, ok=False)
    lines = [line for line in our_lines(printed) if not line.startswith("[1/1]")]
    assert lines == ["caliberflow: the disk is full; free some space and repeat the command"]
