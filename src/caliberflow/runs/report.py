"""Build a run's HTML report with Snakemake's own machinery, and make it fit to share."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from caliberflow.errors import InputError
from caliberflow.runs.project import LAUNCHER_PYTHON, LIBRARY
from caliberflow.runs.provenance import file_paths

# The lines of the page that hold, as JSON, the paths and the params of the jobs.
DATA_LINE = re.compile(r"(?m)^ *var (?:results|rules) = .*$")


def build_report(config: dict[str, Any], project: Path) -> str:
    """Return the HTML of Snakemake's report, without local folders and with users' text escaped."""
    # A job's conda environment has no Snakemake.
    python = os.environ.get(LAUNCHER_PYTHON, sys.executable)
    with TemporaryDirectory() as folder:
        settings = Path(folder, "config.json")
        page = Path(folder, "report.html")
        settings.write_text(json.dumps(config, ensure_ascii=False), "utf-8")
        command = [python, "-m", "snakemake", "all", "pages", "--nolock"]
        options = ["--snakefile", project / "Snakefile", "--configfile", settings, "--report", page]
        done = subprocess.run(
            [*command, *map(str, options)],
            capture_output=True,
            text=True,
            env=with_pygments(Path(folder, "packages")),
        )
        if done.returncode:
            raise InputError(f"Snakemake could not write the report:\n{done.stderr[-2000:]}")
        text = page.read_text(encoding="utf-8")
    named = map(Path, file_paths(config).values())
    outside = {path.parent for path in named if path.is_absolute()}
    return with_inert_data(without_folders(text, {project, LIBRARY.parent, *outside}))


def with_pygments(folder: Path) -> dict[str, str]:
    """Return an environment that lends Snakemake our Pygments, which it needs but lacks."""
    import pygments

    folder.mkdir()
    (folder / "pygments").symlink_to(Path(pygments.__file__).parent)
    paths = filter(None, [os.environ.get("PYTHONPATH"), str(folder)])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def without_folders(page: str, folders: set[Path]) -> str:
    """Cut some folders off the paths in the page, which lists the inputs of each rule."""
    for folder in sorted(map(str, folders), key=len, reverse=True):
        page = page.replace(json.dumps(f"{folder}/")[:-1], '"')
    return page


def with_inert_data(page: str) -> str:
    """Escape each < in the page's data, where a user's `</script>` would start new markup."""
    return DATA_LINE.sub(lambda line: line[0].replace("<", "\\u003c"), page)
