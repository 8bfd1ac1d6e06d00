"""Keep the resolved config, and a copy of each file that it names, with the results."""

import shutil

from job import job

from caliberflow.core.io.output import atomic, write_text
from caliberflow.runs.provenance import as_yaml

with job() as rule:
    for source, copy in zip(rule.input.files, rule.output.copies, strict=True):
        with atomic(copy) as draft:
            shutil.copyfile(source, draft)
    write_text(as_yaml(rule.settings), rule.output.config)
