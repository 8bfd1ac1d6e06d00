"""The commands about one network: analyze and convert."""

import hashlib
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from caliberflow.cli.options import chosen_model, given_model
from caliberflow.cli.out_folder import one_run
from caliberflow.cli.printing import (
    headline,
    print_answer,
    print_json,
    print_quantities,
    print_study,
)
from caliberflow.cli.writing import write_results
from caliberflow.core.models.model import Model
from caliberflow.engine.jit import without_compiling
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.write import write_model
from caliberflow.extensions.models.observables import starts_only
from caliberflow.extensions.study.result_tables import Study, quantity_data, quantity_table


@without_compiling()
def analyze(arguments: Namespace) -> int:
    """Run the command `analyze`: the steady state, and any time-resolved results."""
    model, name = chosen_model(arguments)
    if name:  # the file's own requests may still name its other observables
        model = replace(model, observables={name: model.observable(name), **model.observables})
    if getattr(arguments, "course", None):
        from caliberflow.cli.courses import follow

        return follow(model, arguments)
    if getattr(arguments, "start", None):
        raise InputError("--start goes with --course; a transient takes it as --transient START")
    study = None
    answers = {}
    if not starts_only(model):
        study = Study(model, name)
    if model.dynamics:
        from caliberflow.extensions.study.dynamics_tables import answer

        answers = {key: answer(model, request) for key, request in model.dynamics.items()}
    written = []
    if arguments.out:
        from caliberflow.runs.network_outputs import STUDY, steady_figures

        own = [*STUDY, *steady_figures(2), "dynamics/*"]
        with one_run(Path(arguments.out), own, [Path(arguments.file)]) as draft:
            written = write_steady_state(study, draft) if study else []
            written += write_answers(model, answers, draft)
    if arguments.json:
        if study:
            document = study.document()
        else:
            quantities = quantity_data(quantity_table(model))
            document = {"read_as": model.reading, "quantities": quantities}
        if answers:
            document["dynamics"] = {key: found.attributes for key, found in answers.items()}
        print_json(document)
    else:
        if study:
            print_study(study)
        else:
            print(f"{headline(model)}\nIt has no single steady state.")
            print_quantities(quantity_table(model))
        for key, found in answers.items():
            print_answer(key, *found.tables)
    if written:
        print(f"\nWrote {', '.join(written)} to {arguments.out}", file=sys.stderr)
    return 0


def write_steady_state(study: Study, folder: Path) -> list[str]:
    """Write the tables and the figures of the steady state, and return words for them."""
    from caliberflow.extensions.plots.user_network import FIGURES
    from caliberflow.extensions.study.sweeps import sweep
    from caliberflow.runs.network_outputs import steady_figures

    tables = dict(study.tables)
    if study.model.sweep:
        tables["sweep"] = sweep(study.model, only=study.observables)
    names = steady_figures(len(study.model.sweep))
    figures = {name: partial(FIGURES[name], tables) for name in names}
    return write_results(tables, figures, folder)


def write_answers(model: Model, answers: dict[str, Any], folder: Path) -> list[str]:
    """Write the tables and the figure of each time-resolved result, and return words for them."""
    from caliberflow.extensions.plots.dynamics import draw

    tables: dict[str, Any] = {}
    figures = {}
    for key, found in answers.items():
        tables |= dict(
            zip(model.dynamics[key].tables(f"dynamics/{key}"), found.tables, strict=True)
        )
        figures[f"dynamics/{key}"] = partial(draw, *found.tables)
    return write_results(tables, figures, folder) if tables else []


@without_compiling()
def convert(arguments: Namespace) -> int:
    """Run the command `convert`. An earlier file that differs is kept under its hash."""
    model = given_model(arguments)
    target = Path(arguments.model)
    if target.resolve() == Path(arguments.file).resolve():
        raise InputError(f"{target}: converting would overwrite the network; choose another name")
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{target}: a model file's name must end in .yaml")
    model.network()
    earlier = target.read_bytes() if target.exists() else None
    write_model(model, target)
    print(f"{headline(model)}\nWrote {target}")
    if earlier is not None and earlier != target.read_bytes():  # it may have been edited by hand
        kept = target.with_name(f"{target.stem}@{hashlib.sha256(earlier).hexdigest()[:12]}.yaml")
        kept.write_bytes(earlier)
        print(f"The earlier file differs, and is kept as {kept}")
    return 0
