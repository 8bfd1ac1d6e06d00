"""The command that follows a model under a protocol."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from caliberflow.cli.options import given, start_of, table_hints
from caliberflow.cli.out_folder import one_run
from caliberflow.cli.printing import headline, print_json, show
from caliberflow.cli.writing import write_results
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.courses.course import (
    Course,
    as_table,
    predictions,
    start_in_words,
    with_quantities,
)
from caliberflow.extensions.courses.figure_rows import figure_rows
from caliberflow.extensions.courses.filling import filled
from caliberflow.extensions.dynamics.starts import Start
from caliberflow.extensions.models.dynamics_requests import KINDS

PRINTED_ROWS = 20  # which fit on one screen


def follow(model: Model, arguments: Namespace) -> int:
    """Run `analyze --course`: predict the model's quantities, and print or write them."""
    for kind in KINDS:
        if given(kind, arguments):
            raise InputError(f"--course and --{kind} need a command each")
    model = with_quantities(model)
    hints = table_hints(arguments)
    given_start = start_of(arguments.start, model) if arguments.start else None
    course = Course(arguments.course, given_start, **hints)
    rows = filled(model, course.rows(model))
    start = course.start_in(model)
    predicted = predictions(model, rows, start)
    table = as_table(model, rows, predicted)
    assumed = start_in_words(rows, Start(model, start, [], rows.origin, {}), model.time_unit)
    if arguments.json:
        columns = {name: table[name].to_numpy() for name in table}
        about = {"read_as": model.reading, "reading": rows.reading, "assumptions": [assumed]}
        print_json(about | {"course": columns})
    else:
        print(f"{headline(model)}\n{rows.origin}: read {rows.reading}\n  assumed: {assumed}")
        some = np.unique(np.linspace(0, len(table) - 1, PRINTED_ROWS).round().astype(int))
        words = f"{len(some)} of {len(table):,} rows; --json has all"
        show(f"Course, with times in {model.time_unit} ({words})", table.iloc[some])
    if arguments.out:
        from caliberflow.extensions.plots.courses import draw

        drawn = figure_rows(model, rows, start, predicted)
        drawn = drawn.assign(experiment=1, note=Path(rows.origin).name, unit=model.time_unit)
        sources = [Path(arguments.file), Path(arguments.course)]
        figures = {"course": partial(draw, drawn)}
        with one_run(Path(arguments.out), [], sources) as draft:
            written = write_results({"course": table}, figures, draft)
        print(f"\nWrote {', '.join(written)} to {arguments.out}", file=sys.stderr)
    return 0
