"""Build the HTML report with Snakemake's own machinery, for this run's config."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from job import job

from caliberflow.files.output import atomic

with job() as snakemake:
    snakefile = Path(snakemake.scriptdir).resolve().parent / "Snakefile"
    with TemporaryDirectory() as folder, atomic(snakemake.output.page) as draft:
        config, page = Path(folder, "config.json"), Path(folder, "report.html")
        config.write_text(json.dumps(snakemake.params.config))
        options = ["--snakefile", snakefile, "--configfile", config, "--report", page]
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "all",
            "--nolock",
            "--quiet",
            "all",
            *map(str, options),
        ]
        subprocess.run(command, check=True)
        shutil.copyfile(page, draft)
    print(f"Report: {snakemake.output.page}")
