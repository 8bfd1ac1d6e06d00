"""The names that we use of other packages beyond their manuals, each kept in one module."""

import os
import re
import sys

import numba
import openpyxl
import pytest
from support import PROJECT, run

from caliberflow.engine import numba_internals
from caliberflow.extensions.formats.tables.openpyxl_internals import stored_cells

SNAKEFILE = """
from caliberflow.runs.snakemake_internals import NO_JOBS, Invocation

asked = Invocation(workflow)
asked.config_files, asked.config_assignments, asked.is_module
assert set(NO_JOBS) <= vars(asked.options).keys()
assert asked.action == "look" and not asked.uses_conda
assert asked.rerun_triggers == {"params", "software_env"}

def each_name(wildcards):
    assert asked.starts_jobs_here and asked.cores == 1 and not asked.targets_rule("absent")
    assert asked.outputs_of_recording_rules(["a.txt", "b.csv"]) == ["b.csv"]
    open("reached", "w").close()
    return []

rule plain:
    input: each_name
    output: "a.txt"

rule recording:
    output: "{name}.csv"
    params: settings={}, code={}
"""


@pytest.mark.slow
def test_snakemake_still_has_what_snakemake_internals_reads(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    triggers = ("--rerun-triggers", "params", "software-env")
    run(sys.executable, "-m", "snakemake", "--dry-run", *triggers, cwd=tmp_path)
    assert (tmp_path / "reached").exists()


def test_numba_still_has_what_numba_internals_uses(tmp_path):
    compiled = numba_internals.cached_in(str(tmp_path), halved, numba_internals.NO_REFERENCE_COUNTS)
    assert compiled(3.0) == 1.5
    assert list(tmp_path.rglob("*.nbi")), "Numba ignores config.CACHE_DIR"
    assert hasattr(compiled._cache, "_load_overload"), "see load_without_compiler"
    assert hasattr(numba.core.cgutils.Structure, "_getvalue"), "see array_view"


def halved(x):
    return x / 2


def test_openpyxl_still_has_what_openpyxl_internals_reads():
    sheet = openpyxl.Workbook().active
    sheet["C9"] = 5
    assert {at: cell.value for at, cell in stored_cells(sheet).items()} == {(9, 3): 5}


def test_no_other_module_reaches_into_them():
    private = re.compile(
        r"numba\.core|from snakemake\b|import snakemake\b"
        r"|\bworkflow\.(?!rst|md|current_basedir)\w|\._cells|\._cache"
    )
    files = [PROJECT / "Snakefile", *PROJECT.glob("workflow/**/*.smk")]
    files += [*PROJECT.glob("src/**/*.py"), *PROJECT.glob("scripts/*.py")]
    found = {file.name for file in files if private.search(file.read_text())}
    assert found == {f"{name}_internals.py" for name in ("snakemake", "numba", "openpyxl")}


@pytest.mark.slow
def test_all_works_without_the_compiler():
    program = """
import caliberflow as cf
net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
opened = net.occupancy("open")
assert cf.analyze(net, opened).mean == 0.25
assert cf.spectrum(net, opened, [4]).density[0] == 0.046875
assert cf.cumulants(net, opened).value[1] == 0.09375
assert abs(cf.sojourn(net, "open").survival(1) - 2.718281828459045**-3) < 1e-15
assert cf.simulate(net, 5.0, runs=3).jumps.any()
large = cf.all_to_all(30)
stats = cf.analyze(large, large.current(0, 1))
assert abs(stats.occupancy @ large.generator()).max() < 1e-13
files = "config/networks/puromycin.yaml", "config/measurements/puromycin.csv"
print(round(cf.fit(*files, ["Vmax", "K"], restarts=0).values["Vmax"], 3))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert run(sys.executable, "-c", program, cwd=PROJECT, env=environment).strip() == "212.684"
