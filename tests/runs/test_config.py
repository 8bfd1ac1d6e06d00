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
from caliberflow.runs.config import load_config, read_settings
from caliberflow.runs.project import CARRIED, code_of
from caliberflow.runs.provenance import scrubbed
from caliberflow.runs.schema import json_schema, values_of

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
    bare = [need.partition(" ;")[0] for need in required]
    conda = yaml.safe_load((PROJECT / "envs/environment.yaml").read_text())["dependencies"]
    assert conda == ["python" + PYPROJECT["project"]["requires-python"], "pip", *bare]
    pins = [Requirement(line) for line in (PROJECT / "envs/main.lock").read_text().splitlines()]
    assert all(not pin.url and str(pin.specifier).startswith("==") for pin in pins)
    for need in map(Requirement, required):
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == need.name]
        assert versions and all(version in need.specifier for version in versions), need


def test_the_wheel_and_the_archive_carry_the_same_files():
    assert sorted(
        PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    ) == sorted(CARRIED)


def test_a_script_depends_on_what_it_imports_and_no_more():
    computing, drawing = (
        " ".join(code_of(PROJECT / f"scripts/{name}.py")) for name in ("kinesin", "draw_fig4")
    )
    assert "engine/adjoint.py" in computing
    assert "plots/" not in computing
    assert "bounds/figure.py" in drawing
    assert "engine/" not in drawing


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
