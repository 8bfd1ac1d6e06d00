"""The commands about one network: analyze, design and convert."""

import hashlib
import math
import sys
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path

from caliberflow.cli.printing import headline, print_json, print_study, show
from caliberflow.engine.adjoint import SCALARS
from caliberflow.errors import InputError
from caliberflow.files.model_file import read_model, write_model
from caliberflow.files.output import write_table
from caliberflow.files.text import Hints
from caliberflow.models.model import Model
from caliberflow.models.result_tables import Study

KINDS = ("current", "traffic", "flux", "occupancy", "entropy_production")
GOAL = ("minimize", "maximize", "hold", "mean", "within", "rates", "parameters", "restarts", "seed")


def assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        if math.isfinite(number := float(value)):
            return name.strip(), number
    except ValueError:
        pass
    raise InputError(f"--set {text}: expected NAME=VALUE with a finite number, such as atp=50")


def given_model(arguments: Namespace) -> Model:
    hints = {field.name: getattr(arguments, field.name) for field in fields(Hints)}
    return read_model(arguments.file, **hints).with_parameters(dict(map(assignment, arguments.set)))


def chosen_model(arguments: Namespace) -> tuple[Model, str | None]:
    """Return the model as the options change it, and the observable that they choose, if any."""
    model = given_model(arguments)
    for kind in KINDS:
        if (states := getattr(arguments, kind)) is not None:
            name = f"{kind.replace('_', ' ')} {' → '.join(states)}".strip()
            with model.blamed():
                observable = getattr(model.network(), kind)(*states)
            return replace(model, observables={**model.observables, name: observable}), name
    return model, arguments.observable


def analyze(arguments: Namespace) -> int:
    model, name = chosen_model(arguments)
    if name:
        model = replace(model, observables={name: model.observable(name)})
    study = Study(model)
    written = write_study(study, Path(arguments.out), Path(arguments.file)) if arguments.out else []
    if arguments.json:
        print_json(study.document())
    else:
        print_study(study)
    if written:
        print(f"\nWrote {', '.join(written)} to {arguments.out}", file=sys.stderr)
    return 0


def write_study(study: Study, folder: Path, source: Path) -> list[str]:
    from caliberflow.models.sweeps import sweep
    from caliberflow.plots import user_network
    from caliberflow.plots.canvas import save_figure, use_style
    from caliberflow.runs.project import installed_project

    tables = {**study.tables, **({"sweep": sweep(study.model)} if study.model.sweep else {})}
    if any((folder / f"{name}.csv").resolve() == source.resolve() for name in tables):
        raise InputError(f"{source}: a table of results would overwrite it; choose another --out")
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    use_style(installed_project() / "config/style.mplstyle")
    figures = [name for name in user_network.FIGURES if name != "sweep" or name in tables]
    for name in figures:
        save_figure(
            user_network.FIGURES[name](tables),
            [folder / f"{name}.{kind}" for kind in ("pdf", "png")],
        )
    return [f"{len(tables)} tables", *(f"{name}.png" for name in figures), "and their PDFs"]


def design(arguments: Namespace) -> int:
    from caliberflow.designing.report import design_model, summary

    model, name = chosen_model(arguments)
    if arguments.save and Path(arguments.save).resolve() == Path(arguments.file).resolve():
        raise InputError(
            f"{arguments.file}: --save would overwrite the starting network; choose another name"
        )
    if arguments.save and Path(arguments.save).suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--save {arguments.save}: a model file's name must end in .yaml")
    given = {key: getattr(arguments, key) for key in GOAL if getattr(arguments, key) is not None}
    goal = dict(model.goal)
    for rivals in (("minimize", "maximize"), ("rates", "parameters")):
        if given.keys() & rivals:
            goal = {key: value for key, value in goal.items() if key not in rivals}
    found = design_model(model, goal | given | ({"observable": name} if name else {}))
    if arguments.save and found.status != "infeasible":
        found.save(arguments.save)
    row, variables = summary(found).iloc[0], found.table()
    if arguments.json:
        extra = {
            "message": found.message,
            "active_bounds": found.active_bounds,
            "rate": found.network.rate,
        }
        print_json({**row, **extra, "variables": variables.to_dict("records")})
    else:
        print(f"{headline(model)}\n{found.status}: {found.message}\n")
        for quantity in SCALARS:
            print(
                f"{quantity:<11} {row[f'{quantity}_before']:.6g} → {row[f'{quantity}_after']:.6g}"
            )
        for held, size in found.residuals.items():
            print(f"{held} held to {size:.0e}")
        show("Variables", variables, by=abs(variables.factor.map(math.log)))
    if not found.converged:
        print(f"caliberflow: {arguments.file}: {found.status}: {found.message}", file=sys.stderr)
    return int(not found.converged)


def convert(arguments: Namespace) -> int:
    model, target = given_model(arguments), Path(arguments.model)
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
