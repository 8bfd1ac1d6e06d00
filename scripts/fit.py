"""Fit a model to measurements."""

from pathlib import Path

from job import job, log

from caliberflow.core.io.output import write_table
from caliberflow.extensions.fitting.experiments import data_of
from caliberflow.extensions.fitting.report import agreement, findings, tables
from caliberflow.extensions.fitting.search import fit
from caliberflow.extensions.formats.networks.read import read_model
from caliberflow.runs.config import fits_of

with job(globals()) as snakemake:
    given = fits_of(snakemake.config)[snakemake.wildcards.fit]
    model = read_model(given["model"]).with_parameters(given["parameters"])
    data, hints = data_of(given, model)
    options = {key: given[key] for key in ("bounds", "restarts", "seed") if key in given}
    found = fit(model, data, given["free"], **options, **hints, progress=False)
    for term in found.problem.terms:
        log.info("%s: %s; read %s", term.origin, term.contents, term.reading)
    log.info("%s", found.message)
    results = tables(found)
    for line in [*findings(found), *agreement(results["fit_rivals"])]:
        log.warning("%s", line)
    for path in snakemake.output.tables:
        write_table(results[Path(path).stem], path)
    found.save(snakemake.output.model)
