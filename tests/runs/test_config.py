import json
import re
import shutil
import sys
import tomllib
from itertools import chain

import numpy
import pytest
import yaml
from packaging.requirements import Requirement
from support import PROJECT

import caliberflow as cf
from caliberflow.core.models.range_size import count_values
from caliberflow.core.models.ranges import values_of
from caliberflow.runs.checks import load_config
from caliberflow.runs.config import layered, read_settings
from caliberflow.runs.fingerprints import PACKAGES
from caliberflow.runs.overlays import read_overlays
from caliberflow.runs.project import CARRIED
from caliberflow.runs.provenance import as_yaml, package_versions, relocated, scrubbed
from caliberflow.runs.schema import json_schema

PYPROJECT = tomllib.loads((PROJECT / "pyproject.toml").read_text())


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "overlay, message",
    [
        ({"kinesn": {}}, "unknown key kinesn; did you mean 'kinesin'"),
        ({"kinesin": {"atp": [5]}}, "unknown key kinesin.atp; did you mean 'atp_uM'"),
        ({"kinesin": {"load_pN": {"stpo": 3}}}, "kinesin.load_pN.stpo; did you mean 'stop'"),
        ({"kinesin": {"parameters": {"thta": 1}}}, "kinesin.parameters: .*did you mean 'theta'"),
        ({"kinesin": {"parameters": {"k54": 1}}}, "'k54' is derived"),
        ({"kinesin": {"parameters": {"atp": 1}}}, "set kinesin.atp_uM instead"),
        ({"kinesin": {"parameters": {"k12": -1}}}, "kinesin: .* has the rate -"),
        ({"kinesin": {"parameters": {"k12": "nan"}}}, "kinesin.parameters.k12 is 'nan'"),
        ({"kinesin": {"variants": {"thta": [1]}}}, "kinesin.variants: .*did you mean 'theta'"),
        ({"kinesin": {"variants": {"load": [1]}}}, "kinesin.variants: load is swept"),
        ({"kinesin": {"variants": {"k12": [1, -1]}}}, "kinesin.variants: .* at k12 = -1"),
        (
            {"kinesin": {"variants": dict.fromkeys(("k12", "k56"), (1, 2, 3, 4, 5))}},
            r"25 combinations \(5 of k12 × 5 of k56\), and the figure can draw 24",
        ),
        ({"kinesin": {"atp_uM": [-5]}}, "kinesin.atp_uM holds -5"),
        ({"kinesin": {"atp_uM": []}}, "kinesin.atp_uM is"),
        ({"kinesin": {"load_pN": {"step": -1}}}, "a step of -1 does not lead from 0 to 8"),
        ({"kinesin": {"measurements": "absent.csv"}}, "there is no file 'absent.csv'"),
        (
            {"theta_chain": {"jitter": 2}},
            "theta_chain.jitter is '2': it must be a number from 0 to 0.5",
        ),
        (
            {"theta_chain": {"substeps": [10, 1.5]}},
            r"substeps\[1\] is '1.5': .* whole number from 2 to",
        ),
        ({"ensemble": {"seed": True}}, "ensemble.seed is 'True'"),
        ({"ensemble": 5}, "ensemble is '5': it should be a mapping"),
        ({"all_to_all": {"states": [5000]}}, "all_to_all.states: .*would need about"),
        ({"reach": {"states": [10**5]}}, "reach.states: .*would need about"),
        ({"networks": {"../up": "x.csv"}}, "plain folder name"),
        *(
            ({"run": name}, "run is")
            for name in ("../up", "a/b", "..", "", "{x}", "reference", "Reference", "a.zip")
        ),
    ],
)
def test_a_bad_setting_is_named(overlay, message):
    with pytest.raises(cf.InputError, match=message):
        load_config(overlay, PROJECT)


def test_numbers_may_arrive_as_text():
    overlay = {
        "run": 2024,
        "kinesin": {"parameters": {"k25": "3e5"}, "atp_uM": "1e-3"},
        "ensemble": {"networks": "2e4"},
    }
    config = load_config(overlay, PROJECT)
    assert (config["run"], config["ensemble"]["networks"]) == ("2024", 20_000)
    assert (config["kinesin"]["parameters"], config["kinesin"]["atp_uM"]) == ({"k25": 3e5}, [1e-3])
    assert load_config(config, PROJECT) == config


def test_a_range_may_change_its_form():
    config = load_config({"kinesin": {"load_pN": {"points": "3"}}}, PROJECT)
    assert values_of(config["kinesin"]["load_pN"]).tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    "name", ["quick", "carter_cross", "examples", "every_rate", "rotor", "simulated_motor"]
)
def test_the_shipped_overlays_are_valid(name):
    assert load_config(read_settings(PROJECT / f"config/{name}.yaml"), PROJECT)["run"] == name


def test_the_schema_file_is_current():
    assert (
        json.loads((PROJECT / "workflow/schemas/config.schema.json").read_text()) == json_schema()
    )


def test_the_conda_file_and_the_lock_agree_with_the_requirements():
    required = PYPROJECT["project"]["dependencies"]
    conda = yaml.safe_load((PROJECT / "envs/environment.yaml").read_text())
    assert conda["channels"] == ["conda-forge"]
    pinned = dict(line.replace("-base=", "=").split("=") for line in conda["dependencies"])
    assert set(PACKAGES) <= pinned.keys()
    for need in map(Requirement, required):
        if not need.name.startswith("snakemake"):  # no job imports it itself
            assert pinned[need.name] in need.specifier, need
    pins = [Requirement(line) for line in (PROJECT / "envs/main.lock").read_text().splitlines()]
    assert all(not pin.url and str(pin.specifier).startswith("==") for pin in pins)
    for need in map(Requirement, required):
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == need.name]
        assert versions and all(version in need.specifier for version in versions), need


def test_the_wheel_and_the_archive_carry_the_same_files():
    assert sorted(
        PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    ) == sorted(CARRIED)


@pytest.mark.parametrize(
    "values",
    [
        [1.0, 2.0],
        {"start": 0, "stop": 8, "step": 0.025},
        {"start": 0.3, "stop": -1, "step": -0.1},
        {"start": 0, "stop": 1, "step": 0.3},
        {"start": 0.1, "stop": 0.1, "points": 5, "scale": "log"},
    ],
)
def test_planning_counts_the_values_that_a_job_gets(values):
    assert count_values(values) == len(values_of(values))


def test_custom_settings_are_typed_and_survive_being_stored(saved):
    text = "custom: {n: 3, x: 1e-3, on: true, none: ~, name: '007', deep: {list: [1, a]}}"
    config = load_config(read_settings(saved(text)), PROJECT)
    expected = {"n": 3, "x": 1e-3, "on": True, "none": None, "name": "007"}
    assert config["custom"] == expected | {"deep": {"list": [1, "a"]}}
    config["custom"]["text"] = "1e3"
    assert read_settings(saved(as_yaml(config)))["custom"] == config["custom"]


def test_logs_lose_their_folders_and_keep_their_units():
    line = 'File "/home/ada/My Data/run.py": rates in 1/s, see results/paper/x.csv'
    assert scrubbed(line) == 'File "run.py": rates in 1/s, see results/paper/x.csv'
    assert scrubbed("../ada's/x.csv is odd", ["../ada's/x.csv"]) == "x.csv is odd"


def test_all_that_is_imported_is_declared():
    sources = [*PROJECT.glob("src/**/*.py"), *PROJECT.glob("scripts/*.py")]
    lines = "\n".join(path.read_text() for path in sources)
    imported = set(
        re.findall(r"(?m)^ *(?:import (?=\S+(?: as \w+)?$)|from (?=\S+ import))(\w+)", lines)
    )
    foreign = imported - set(sys.stdlib_module_names) - {"caliberflow", "caliberflow_job"}
    project = PYPROJECT["project"]
    needs = chain(project["dependencies"], *project["optional-dependencies"].values())
    declared = {Requirement(need).name.replace("-", "_") for need in needs}
    declared |= {Requirement(need).name for need in PYPROJECT["dependency-groups"]["peers"]}
    packages = {"HJCFIT": "hjcfit", "PIL": "pillow", "yaml": "pyyaml", "libsbml": "python_libsbml"}
    assert {"PIL", "llvmlite", "seaborn"} <= foreign
    assert {packages.get(name, name) for name in foreign} <= declared


@pytest.fixture
def edited_project(tmp_path):
    """A project whose own config has gained an entry of every kind."""
    project = tmp_path / "project"
    shutil.copytree(PROJECT / "config", project / "config")
    (project / "points.csv").write_text("atp_uM,load_pN,velocity_nm_s\n5,1,40\n")
    defaults = read_settings(project / "config/config.yaml")
    defaults["kinesin"] |= {
        "parameters": {"theta": 0.65, "k12": 2},
        "variants": {"k56": [1, 2]},
        "measurements": {"path": "points.csv", "decimal": "."},
        "load_pN": {"start": 1, "stop": 8, "points": 5, "scale": "log"},
    }
    defaults |= {"networks": {"mine": "config/networks/enzyme.yaml"}, "custom": {"rows": 3}}
    (project / "config/config.yaml").write_text(as_yaml(defaults))
    return project


def test_a_whole_config_takes_nothing_from_the_project(edited_project):
    stored = layered([], PROJECT)
    assert layered([], edited_project)["kinesin"]["parameters"] == {"theta": 0.65, "k12": 2}
    assert layered([stored], edited_project) == stored
    # The first release stored no such keys.
    early = {key: value for key, value in stored.items() if key not in ("custom", "fits")}
    assert layered([early], edited_project) == stored
    assert layered([stored, {"run": "again"}], edited_project) == stored | {"run": "again"}
    (edited_project / "config/config.yaml").write_text("kinesin: [")
    assert layered([stored], edited_project) == stored


def test_an_unpacked_archives_config_takes_nothing_from_the_installed_one(edited_project, tmp_path):
    stored = layered([], PROJECT)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text(as_yaml(stored))
    assert layered([], edited_project) == stored


def test_a_stored_config_that_lost_a_line_is_not_filled_in(edited_project):
    stored = relocated(layered([], PROJECT), "inputs")
    del stored["kinesin"]["parameters"]
    with pytest.raises(cf.InputError, match=r"kinesin\.parameters is missing"):
        layered([stored], edited_project)


def test_null_clears_an_entry(edited_project):
    kinesin = "kinesin={parameters: {theta: null, k21: ~}, variants: {k56: }, measurements: null}"
    config = layered(read_overlays([], [kinesin, "networks={mine: null}"]), edited_project)
    assert config["kinesin"]["parameters"] == {"k12": 2}
    assert config["kinesin"]["measurements"] is None
    assert config["networks"] == config["kinesin"]["variants"] == {}
    assert layered([{"kinesin": None}], edited_project) == layered([], edited_project)
    with pytest.raises(cf.InputError, match="no 'thta' to clear; did you mean 'theta'"):
        layered([{"kinesin": {"parameters": {"thta": None}}}], edited_project)


def test_a_config_from_python_reaches_a_job_on_a_cluster():
    given = {"atp_uM": (5, 10), "measurements": None}
    assert read_overlays([], [f"kinesin={given!r}", "fits=None"]) == [
        {"kinesin": {"atp_uM": [5, 10], "measurements": None}},
        {"fits": None},
    ]


def test_a_record_lists_the_version_that_the_job_imports(tmp_path, monkeypatch):
    (tmp_path / "numpy-99.dist-info").mkdir()
    (tmp_path / "numpy-99.dist-info/METADATA").write_text("Name: numpy\nVersion: 99\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    assert package_versions()["numpy"] == numpy.__version__


def test_the_catalog_is_promised_no_more_than_works():
    usage = yaml.safe_load((PROJECT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert [way for way, works in usage["software-stack-deployment"].items() if works] == ["conda"]
    assert "clone" in usage["mandatory-flags"]["desc"] and not usage["report"]
