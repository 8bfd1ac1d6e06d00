"""Replace the committed copy of a run."""

from job import job, setting

from caliberflow.runs.reference import write_reference

with job() as rule:
    write_reference(setting("run"), [*rule.input.results, rule.input.benchmark])
