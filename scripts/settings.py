"""Keep the resolved config, and a copy of each file that it names, with the results."""

import shutil
from pathlib import Path

from caliberflow_job import job

from caliberflow.core.io.output import atomic, write_text
from caliberflow.runs.provenance import as_yaml, relocated

with job(globals()) as snakemake:
    for source, copy in zip(snakemake.input.files, snakemake.params.also_writes, strict=True):
        # A run that is repeated from its own config.yaml reads the copies themselves.
        if Path(source).resolve() != Path(copy).resolve():
            with atomic(copy) as draft:
                shutil.copyfile(source, draft)
    write_text(as_yaml(relocated(snakemake.config, "inputs")), snakemake.output.config)
