"""Fit a model to measurements."""

from job import job, log

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.fitting.report import agreement, findings, tables
from caliberflow.fitting.search import fit
from caliberflow.runs.config import fits_of

with job() as rule:
    given = dict(fits_of(rule.config)[rule.wildcards.fit])
    model = read_model(given.pop("model")).with_parameters(given.pop("parameters"))
    hints = dict(given.pop("data"))
    found = fit(model, hints.pop("path"), **given, **hints, progress=False)
    log.info("read %s", found.reading)
    log.info("%s", found.message)
    results = tables(found)
    for line in [*findings(found), *agreement(results["fit_rivals"])]:
        log.warning("%s", line)
    for name, table in results.items():
        write_table(table, rule.output.named[name])
    found.save(rule.output.model)
