"""Build the HTML report with Snakemake's own machinery, for this run's config."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from job import PROJECT, job

from caliberflow.core.io.output import write_text
from caliberflow.runs.project import LIBRARY
from caliberflow.runs.provenance import file_paths

with job() as rule, TemporaryDirectory() as folder:
    config, page = Path(folder, "config.json"), Path(folder, "report.html")
    config.write_text(json.dumps(rule.config, ensure_ascii=False), "utf-8")
    command = [sys.executable, "-m", "snakemake", "all", "pages", "--nolock", "--quiet", "all"]
    options = ["--snakefile", PROJECT / "Snakefile", "--configfile", config, "--report", page]
    subprocess.run([*command, *map(str, options)], check=True)

    # The report lists each rule's inputs. It is meant to be shared, so their folders go.
    text = page.read_text(encoding="utf-8")
    named = map(Path, file_paths(rule.config).values())
    outside = {path.parent for path in named if path.is_absolute()}
    for place in sorted(map(str, {PROJECT, LIBRARY.parent, *outside}), key=len, reverse=True):
        text = text.replace(json.dumps(f"{place}/")[:-1], '"')
    write_text(text, rule.output.page)
    print(f"Report: {rule.output.page}")
