"""The command that fits a model to measurements."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from caliberflow.cli.options import assignment
from caliberflow.cli.printing import print_json, show
from caliberflow.cli.writing import spare, write_results
from caliberflow.errors import InputError
from caliberflow.files.model_file import read_model
from caliberflow.fitting import report, search
from caliberflow.models.fit_tables import FIT_TABLES

ATTRIBUTES = (
    *("status", "message", "values", "errors", "intervals", "undetermined", "trades"),
    *("chi_squared", "degrees_of_freedom", "p_value", "covariance", "correlation"),
)


def bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, _, ends = text.partition("=")
    try:
        low, high = (float(end) if end.strip() else None for end in ends.split(":"))
    except ValueError:
        raise InputError(f"--bounds {text}: expected NAME=LOW:HIGH, such as theta=0:1") from None
    return name.strip(), (low, high)


def fit(arguments: Namespace) -> int:
    model = read_model(arguments.model).with_parameters(dict(map(assignment, arguments.set)))
    sources, folder = [Path(arguments.model), Path(arguments.data)], Path(arguments.out or ".")
    if arguments.out:
        spare(sources, [folder / "fitted.yaml", *(folder / f"{name}.csv" for name in FIT_TABLES)])
    passed = ("restarts", "seed", "encoding", "decimal", "sheet")
    options = {name: getattr(arguments, name) for name in passed}
    bounds = dict(map(bound, arguments.bounds))
    found = search.fit(model, arguments.data, arguments.free, bounds=bounds, **options)
    tables, data = report.tables(found), found.problem.data
    if arguments.json:
        shares = tables["fit_shares"].to_dict("records")
        print_json({name: getattr(found, name) for name in ATTRIBUTES} | {"shares": shares})
    else:
        where = f" at given {', '.join(data.conditions)}" * bool(data.conditions)
        print(f"{data.origin}: {len(data.value)} points of {', '.join(data.quantities)}{where}")
        print(f"{found.status}: {found.message}", *report.findings(found), sep="\n")
        show("Parameters, with 95% intervals", tables["fit_parameters"].drop(columns="determined"))
        if len(found.values) > 1:
            correlations = tables["fit_correlations"].round(3)
            show("Correlations", correlations.rename(columns=lambda c: c.removeprefix("with: ")))
        shares = tables["fit_shares"]
        show("Shares of the noise, at the model's own conditions", shares, shares.share)
    if arguments.out:
        from caliberflow.plots.fit import FIGURES

        figures = {name: partial(draw, tables) for name, draw in FIGURES.items()}
        written = write_results(tables, figures, folder, sources)
        found.save(folder / "fitted.yaml")
        print(f"\nWrote fitted.yaml, {', '.join(written)} to {folder}", file=sys.stderr)
    return int(not found.converged)
