"""Keep the resolved config, and a copy of each file that it names, with the results."""

import shutil

from job import job

from caliberflow.files.output import atomic, write_text
from caliberflow.runs.archive import as_yaml

with job() as snakemake:
    for source, copy in zip(snakemake.input.files, snakemake.output.copies, strict=True):
        with atomic(copy) as draft:
            shutil.copyfile(source, draft)
    write_text(as_yaml(snakemake.params.settings), snakemake.output.config)
