"""The command that designs a network, or a front of networks."""

import re
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from caliberflow.cli.options import assignment, bound, chosen_model, values_of, with_sweep
from caliberflow.cli.out_folder import one_run
from caliberflow.cli.printing import headline, print_json, show
from caliberflow.cli.writing import write_results
from caliberflow.core.models.model import Model
from caliberflow.core.reverses import assumed_pairs
from caliberflow.engine.adjoint import SCALARS
from caliberflow.errors import InputError, listing
from caliberflow.extensions.designing import report
from caliberflow.extensions.designing.fronts import Front
from caliberflow.extensions.designing.result import Design
from caliberflow.runs.network_outputs import DESIGN, FRONT

MODEL_FILES = {
    "design": ["designed.yaml"],
    "front": [f"designs/level{'[0-9]' * digits}.yaml" for digits in range(1, 5)],
}
PLAIN_OPTIONS = (
    *("minimize", "maximize", "hold", "mean", "within", "rates", "parameters", "restarts", "seed"),
    "subject_to",
)
# Of each of these pairs, an option replaces both in the file.
ALTERNATIVES = (("minimize", "maximize"), ("rates", "parameters"))


def levels_of(words: list[str]) -> dict[str, list[float]]:
    """Read `--front FORMULA LEVEL …`, or `--front FORMULA=LEVEL,…`."""
    formula, *levels = words
    joined = re.fullmatch(r"(.*?)\s*(<=|>=|==|=)\s*([-+.\d][^()]*)", formula)
    if joined:
        formula = f"{joined[1]} {joined[2]}" if joined[2] in ("<=", ">=") else joined[1]
        levels.insert(0, joined[3])
    numbers = [number for word in levels for number in re.split(r"[,\s]+", word) if number]
    if not numbers:
        raise InputError(f"--front {formula}: give its levels too, as in --front 'mean(J)' 1 2 5")
    return {formula: values_of("front", numbers).tolist()}


def goal_of(model: Model, observable: str | None, arguments: Namespace) -> dict[str, Any]:
    """Lay the options over the file's goal."""
    given = {key: getattr(arguments, key) for key in PLAIN_OPTIONS}
    given = {key: value for key, value in given.items() if value is not None}
    goal = dict(model.goal)
    for pair in ALTERNATIVES:
        if given.keys() & pair:
            goal = {key: value for key, value in goal.items() if key not in pair}
    if arguments.bounds is not None:
        goal["bounds"] = dict(map(bound, arguments.bounds))
    if arguments.hold_at is not None:
        goal["hold_at"] = dict(assignment(text, "hold-at") for text in arguments.hold_at)
    elif not (goal | given).get("hold") and "mean" not in goal | given:
        goal.pop("hold_at", None)  # the file's, which an empty --hold has left with no use
    if arguments.front is not None:
        goal.pop("front", None)
    if arguments.front:
        goal["front"] = levels_of(arguments.front)
    if observable:
        goal["observable"] = observable
    return goal | given


def check_save(arguments: Namespace, goal: dict[str, Any]) -> None:
    """Refuse a --save that would overwrite the input, is no model file, or is for a front."""
    if not arguments.save:
        return
    if Path(arguments.save).resolve() == Path(arguments.file).resolve():
        raise InputError(
            f"{arguments.file}: --save would overwrite the starting network; choose another name"
        )
    if Path(arguments.save).suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--save {arguments.save}: a model file's name must end in .yaml")
    if "front" in goal:
        raise InputError("a front has a design for each level; --out writes them all")


def design(arguments: Namespace) -> int:
    """Run the command `design`. Return 1 if a search did not converge, and else 0."""
    model, observable = chosen_model(arguments)
    if arguments.sweep is not None:
        model = with_sweep(model, arguments.sweep)
    goal = goal_of(model, observable, arguments)
    check_save(arguments, goal)
    if "front" in goal:
        return report_front(model, report.front_of_model(model, goal), arguments)
    return report_design(model, report.design_model(model, goal), arguments)


def design_document(found: Design) -> dict[str, Any]:
    """Return plain data for JSON."""
    return {
        **report.summary(found).iloc[0],
        "message": found.message,
        "active_bounds": found.active_bounds,
        "pinned": found.pinned,
        "rate": found.network.rate,
        "variables": found.table().to_dict("records"),
        "constraints": found.constraints.to_dict("records"),
        "assumed_reverses": assumed_pairs(found.model.topology),
    }


def print_design(found: Design) -> None:
    """Print the status, the changes of the statistics, the constraints and the variables."""
    print(f"{found.status}: {found.message}\n")
    for quantity in SCALARS:
        before = getattr(found.before, quantity)
        after = getattr(found.after, quantity)
        print(f"{quantity:<11} {before:.6g} → {after:.6g}")
    if found.aim:
        print("{:<11} {:.6g} → {:.6g}".format(*found.aim))
    for held, size in found.residuals.items():
        print(f"{held} held to {size:.0e}")
    title = "Constraints. A price is the change of the goal per unit more on the right"
    show(title, found.constraints)
    if found.active_bounds:
        bounds = (f"{name} ({side})" for name, side in found.active_bounds.items())
        print(f"\nBounds that bind: {listing(bounds, 20)}")
    variables = found.table()
    order = report.distance_moved(variables).sort_values(ascending=False, kind="stable").index
    show("Variables, those that moved most first", variables.loc[order])


def report_design(model: Model, found: Design, arguments: Namespace) -> int:
    """Print a design, write the files that were asked for, and return the exit status."""
    is_met = found.status != "infeasible"
    if arguments.save and is_met:
        found.save(arguments.save)
    if arguments.json:
        print_json(design_document(found))
    else:
        print(headline(model))
        print_design(found)
    if arguments.out:
        models = {"designed.yaml": found if is_met else None}
        write_folder("design", report.design_tables(found), models, arguments)
    if not found.converged:
        print(f"caliberflow: {arguments.file}: {found.status}: {found.message}", file=sys.stderr)
    return int(not found.converged)


def report_front(model: Model, found: Front, arguments: Namespace) -> int:
    """Print a front, write the files that were asked for, and return the exit status."""
    tables = report.front_tables(found)
    numbered = list(enumerate(zip(found.levels, found.designs, strict=True), 1))
    if arguments.json:
        designs = [{"level": level, **design_document(each)} for _, (level, each) in numbered]
        print_json({"formula": found.formula, "converged": found.converged, "designs": designs})
    else:
        print(headline(model))
        title = f"To {found.designs[0].goal} at each level of {found.formula}"
        show(title, tables["front"][["level", "value", "status", "price"]])
    for _, (level, each) in numbered:
        if not each.converged or "constraints" in each.pinned.values():
            print(f"caliberflow: at {level:g}: {each.status}: {each.message}", file=sys.stderr)
    if arguments.out:
        models = {
            f"designs/level{n}.yaml": None if each.status == "infeasible" else each
            for n, (_, each) in numbered
        }
        write_folder("front", tables, models, arguments)
    return int(not found.converged)


def write_folder(
    kind: str, tables: dict[str, Any], models: dict[str, Design | None], arguments: Namespace
) -> None:
    """Write tables, a figure and model files. A failed search leaves an earlier design alone."""
    from caliberflow.extensions.plots.designs import FIGURES

    folder = Path(arguments.out)
    has_earlier = any(path for pattern in MODEL_FILES[kind] for path in folder.glob(pattern))
    if has_earlier and not any(found and found.converged for found in models.values()):
        print(f"{folder} still holds the earlier {kind}, as this one failed", file=sys.stderr)
        folder = folder / "failed"
    own = [*(FRONT if kind == "front" else DESIGN), *MODEL_FILES[kind]]
    with one_run(folder, own, [Path(arguments.file)]) as draft:
        written = write_results(tables, {kind: partial(FIGURES[kind], tables)}, draft)
        for name, found in models.items():
            if found:
                found.save(draft / name)
    saved = [name for name, found in models.items() if found]
    print(f"\nWrote {listing([*written, *saved], 5)} to {folder}", file=sys.stderr)
