"""Build the HTML report with Snakemake's own machinery, for this run's config."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from job import job

from caliberflow.files.output import write_text
from caliberflow.runs.project import LIBRARY
from caliberflow.runs.provenance import file_settings

with job() as snakemake, TemporaryDirectory() as folder:
    project = Path(snakemake.scriptdir).resolve().parent
    config, page = Path(folder, "config.json"), Path(folder, "report.html")
    config.write_text(json.dumps(snakemake.config, ensure_ascii=False), "utf-8")
    command = [sys.executable, "-m", "snakemake", "all", "pages", "--nolock", "--quiet", "all"]
    options = ["--snakefile", project / "Snakefile", "--configfile", config, "--report", page]
    subprocess.run([*command, *map(str, options)], check=True)

    # The report lists each rule's inputs. It is meant to be shared, so their folders go.
    text = page.read_text(encoding="utf-8")
    named = [Path(at[key]) for at, key in file_settings(snakemake.config).values()]
    outside = {path.parent for path in named if path.is_absolute()}
    for place in sorted(map(str, {project, LIBRARY.parent, *outside}), key=len, reverse=True):
        text = text.replace(json.dumps(f"{place}/")[:-1], '"')
    write_text(text, snakemake.output.page)
    print(f"Report: {snakemake.output.page}")
