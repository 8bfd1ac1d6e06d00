import json
import re
import sys
import tomllib
from itertools import chain

import pytest
import yaml
from packaging.requirements import Requirement
from support import PROJECT

import caliberflow as cf
from caliberflow.core.models.range_size import count_values
from caliberflow.core.models.ranges import values_of
from caliberflow.runs.checks import load_config
from caliberflow.runs.config import read_settings
from caliberflow.runs.fingerprints import PACKAGES
from caliberflow.runs.project import CARRIED
from caliberflow.runs.provenance import as_yaml, scrubbed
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


@pytest.mark.parametrize("name", ["quick", "carter_cross", "examples", "every_rate"])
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
        if not need.name.startswith(("snakemake", "pygments")):  # no job imports these itself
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
    foreign = imported - set(sys.stdlib_module_names) - {"caliberflow", "job"}
    project = PYPROJECT["project"]
    needs = chain(project["dependencies"], *project["optional-dependencies"].values())
    declared = {Requirement(need).name.replace("-", "_") for need in needs}
    declared |= {Requirement(need).name for need in PYPROJECT["dependency-groups"]["peers"]}
    packages = {"HJCFIT": "hjcfit", "PIL": "pillow", "yaml": "pyyaml", "libsbml": "python_libsbml"}
    assert {"PIL", "llvmlite", "seaborn"} <= foreign
    assert {packages.get(name, name) for name in foreign} <= declared
