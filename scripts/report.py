"""Build the HTML report of this run."""

from pathlib import Path

from caliberflow_job import job

from caliberflow.core.io.output import write_text
from caliberflow.runs.report import build_report

with job(globals()) as snakemake:
    project = Path(snakemake.scriptdir).resolve().parent
    write_text(build_report(snakemake.config, project), snakemake.output.page)
    print(f"Report: {snakemake.output.page}")
