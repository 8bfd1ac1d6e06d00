"""The command that fits a model to measurements."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from caliberflow.cli.options import assignment, bound, table_hints
from caliberflow.cli.out_folder import one_run, spare
from caliberflow.cli.printing import print_json, show
from caliberflow.cli.writing import write_results
from caliberflow.extensions.fitting import report, search
from caliberflow.extensions.fitting.experiment_lists import is_experiments_file, read_entries
from caliberflow.extensions.fitting.result import Fit
from caliberflow.extensions.fitting.wording import goodness
from caliberflow.runs.fit_outputs import ALL_FIT_TABLES, FIT_TABLES, figure_names

MANY_PANELS = 8  # free parameters, from which a fit's figures take several seconds
ATTRIBUTES = (
    *("status", "message", "values", "errors", "intervals", "undetermined", "trades"),
    *("chi_squared", "degrees_of_freedom", "p_value", "covariance", "correlation"),
    *("shifts", "at_bounds", "log_likelihood", "aic", "reading", "assumptions"),
)


def document(found: Fit) -> dict[str, Any]:
    """Return plain data for JSON."""
    shares = found.shares()
    return {name: getattr(found, name) for name in ATTRIBUTES} | {
        "intervals_are_of": report.scope_of_intervals(found),
        "conditions": report.conditions(found),
        "shares": shares.to_dict("records"),
        "shares_note": report.without_shares(found, shares),
        "quantities": report.quantities(found).to_dict("records"),
        "rivals": [document(rival) for rival in found.rivals],
    }


def print_rivals(table: pd.DataFrame, measure: str) -> None:
    """Print the optima side by side, and on which values they agree. `measure` heads the cost."""
    columns = {}
    for n, rows in table.groupby("optimum"):
        cells = [f"{r.value:.4g} ({r.low:.4g} to {r.high:.4g})" for r in rows.itertuples()]
        cells.insert(0, f"{rows.chi_squared.iloc[0]:.9g}")
        columns[f"rival {n}" if n else "best"] = pd.Series(cells, [measure, *rows.name])
    show(
        "Rival optima, each with its own 95% intervals", pd.DataFrame(columns).reset_index(names="")
    )
    print(*report.agreement(table), sep="\n")


def print_first_answer(found: Fit) -> None:
    """Print what was read, and the best fit so far, ahead of the slower work."""
    for term, assumed in zip(found.problem.terms, found.assumptions, strict=True):
        where = f" at given {', '.join(term.conditions)}" if term.conditions else ""
        read = f"; read {term.reading}" if term.reading else ""
        print(f"{term.origin}: {term.contents}{where}{read}\n  assumed: {assumed}")
    print_best_so_far(found)


def print_best_so_far(found: Fit) -> None:
    print(f"best so far: {report.in_words(found, found.values)}; {goodness(found)}", flush=True)


class EarlyAnswers:
    """Prints each fit that is the best so far."""

    def __init__(self) -> None:
        self.assumptions: list[str] | None = None  # as they were printed

    def __call__(self, found: Fit) -> None:
        if self.assumptions is None:
            print_first_answer(found)
            self.assumptions = found.assumptions
        else:
            print_best_so_far(found)

    def conclude(self, found: Fit) -> None:
        """Print how the fit ended, and any error scale that a better optimum has changed."""
        for n, assumed in enumerate(found.assumptions):
            if self.assumptions and assumed != self.assumptions[n]:
                print(f"{found.problem.terms[n].origin}\n  now assumed: {assumed}")
        print(f"{found.status}: {found.message}", flush=True)


def print_fit(found: Fit, tables: Mapping[str, pd.DataFrame]) -> None:
    """Print the findings, the parameters, the rivals and the shares of the noise."""
    for line in report.findings(found):
        print(line)
    parameters = tables["fit_parameters"].drop(columns=["determined", "bound", "interval_is_of"])
    title = "Parameters, with 95% intervals"
    if found.rivals:
        title = (
            "Parameters of the best optimum, with 95% intervals. These are of "
            + report.scope_of_intervals(found)
        )
    show(title, parameters)
    if len(found.values) > 1:
        correlations = tables["fit_correlations"].round(3)
        show("Correlations", correlations.rename(columns=lambda c: c.removeprefix("with: ")))
    if found.rivals:
        print_rivals(tables["fit_rivals"], "-2 ln L" if found.problem.has_likelihood else "χ²")
    where = f"at {report.in_words(found, report.conditions(found)) or 'the fitted parameters'}"
    if found.rivals:
        where += ", with bands over all optima"
    show(f"Quantities in the steady state, {where}", tables["fit_quantities"].iloc[:, :5])
    shares = tables["fit_shares"].iloc[:, :5]
    show(f"Shares of the noise, {where}", shares, shares.share)
    if not len(shares):
        print(f"\n{report.without_shares(found, shares)}")


def fit(arguments: Namespace) -> int:
    """Run the command `fit`. Return 1 if the search did not converge, and else 0."""
    model = search.model_for_fit(arguments.model, arguments.data, arguments.encoding)
    model = model.with_parameters(dict(map(assignment, arguments.set)))
    sources = [Path(arguments.model), Path(arguments.data)]
    folder = Path(arguments.out or ".")
    if is_experiments_file(arguments.data):
        sources += [Path(entry.path) for entry in read_entries(arguments.data, arguments.encoding)]
    if arguments.out:
        outputs = [folder / f"{name}.csv" for name in ALL_FIT_TABLES]
        spare(sources, [folder / "fitted.yaml", *outputs])
    options = {"restarts": arguments.restarts, "seed": arguments.seed, **table_hints(arguments)}
    bounds = dict(map(bound, arguments.bounds))
    early = None if arguments.json else EarlyAnswers()
    options |= {"error_scale": arguments.error_scale, "bounds": bounds, "on_best": early}
    found = search.fit(model, arguments.data, arguments.free, **options)
    if early:
        early.conclude(found)
    tables = report.tables(found)
    if arguments.json:
        print_json(document(found))
    else:
        print_fit(found, tables)
    if arguments.out:
        from caliberflow.extensions.plots.experiments import ALL_FIGURES

        names = figure_names(term.kind for term in found.problem.terms)
        figures = {name: partial(ALL_FIGURES[name], tables) for name in names}
        kept = {name: table for name, table in tables.items() if name in FIT_TABLES or len(table)}
        with one_run(folder, [*ALL_FIT_TABLES, *ALL_FIGURES], sources) as draft:
            written = write_results(kept, figures, draft, len(found.values) >= MANY_PANELS)
            found.save(draft / "fitted.yaml")
        print(f"\nWrote fitted.yaml, {', '.join(written)} to {folder}", file=sys.stderr)
    return int(not found.converged)
