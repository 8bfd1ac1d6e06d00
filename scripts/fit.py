"""Fit a model to measurements."""

from pathlib import Path

from caliberflow_job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.extensions.fitting.experiments import data_of
from caliberflow.extensions.fitting.report import agreement, findings, tables, without_shares
from caliberflow.extensions.fitting.search import fit, model_for_fit
from caliberflow.runs.config import fits_of

with job(globals()) as snakemake:
    given = fits_of(snakemake.config)[snakemake.wildcards.fit]
    model = model_for_fit(given["model"], given["data"]["path"], given["data"]["encoding"])
    model = model.with_parameters(given["parameters"])
    data, options = data_of(given, model)
    for key in ("bounds", "restarts", "seed", "error_scale"):
        if given.get(key) is not None:
            options[key] = given[key]
    found = fit(model, data, given["free"], **options, progress=False)
    for term, assumed in zip(found.problem.terms, found.assumptions, strict=True):
        log.info("%s: %s; read %s", term.origin, term.contents, term.reading)
        log.info("assumed: %s", assumed)
    log.info("%s", found.message)
    results = tables(found)
    remarks = [*findings(found), *agreement(results["fit_rivals"])]
    for line in filter(None, [*remarks, without_shares(found, results["fit_shares"])]):
        log.warning("%s", line)
    for path in snakemake.output.tables:
        write_table(results[Path(path).stem], path)
    found.save(snakemake.output.model)
