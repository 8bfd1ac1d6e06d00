"""The command that measures a motor's raw traces."""

import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from caliberflow.cli.options import assignment, table_hints
from caliberflow.cli.out_folder import one_run
from caliberflow.cli.printing import print_json, show
from caliberflow.cli.writing import write_results
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.experiment_lists import is_experiments_file, read_entries
from caliberflow.extensions.formats.networks.read import read_model
from caliberflow.extensions.stepping.report import motion_tables
from caliberflow.extensions.stepping.trace_tables import MeasuredTraces, read_traces
from caliberflow.paper.kinesin.units import PAPER_UNITS

OWN_OPTIONS = ("step", "unit", "frame", "window")  # which an experiments file has for each entry


def model_for(arguments: Namespace) -> Model:
    """Return the model whose parameters are the conditions. Without one, they are atp and load."""
    if arguments.model:
        model = read_model(arguments.model)
    else:
        units = {"atp": PAPER_UNITS.atp, "load": PAPER_UNITS.load}
        bare = Model.of(Network([0, 1], [1, 0], [1, 1]))
        model = replace(bare, origin="the command", parameters=dict.fromkeys(units, 0), units=units)
    return replace(model, parameters={**dict.fromkeys(arguments.by, 0.0), **model.parameters})


def measured(arguments: Namespace, model: Model) -> list[MeasuredTraces]:
    """Read one table of traces, or the traces and the steps that an experiments file lists."""
    options = {name: getattr(arguments, name) for name in OWN_OPTIONS}
    hints = table_hints(arguments)
    if not is_experiments_file(arguments.data):
        if arguments.step is None:
            raise InputError("give the length of one step, as in --step 8.2nm")
        conditions = dict(map(assignment, arguments.set))
        model.require_parameters(conditions)
        return [read_traces(arguments.data, model=model, conditions=conditions, **options, **hints)]

    from caliberflow.extensions.fitting.experiments import read_experiments
    from caliberflow.extensions.fitting.motor_points import measured_traces

    given = [name for name in (*OWN_OPTIONS, "set") if getattr(arguments, name)]
    if given:
        raise InputError(f"{arguments.data}: --{given[0]} belongs in each entry of this file")
    return measured_traces(read_experiments(arguments.data, model, **hints))


def motion(arguments: Namespace) -> int:
    """Run the command `motion`."""
    model = model_for(arguments)
    files = measured(arguments, model)
    settings = [setting for each in files for setting in each.settings]
    if not settings:
        raise InputError(f"{arguments.data}: it has no traces or steps to measure")
    tables = motion_tables(settings, model.units)
    table = tables["motion"]
    if arguments.json:
        print_json({"settings": table.to_dict("records")})
    else:
        for each in files:
            print(f"{each.origin}: read {each.reading}")
        lengths = " or ".join(table.length_unit.unique()) or "the positions' unit"
        title = (
            f"Velocity in {lengths} per s, randomness, and the least entropy production in k_B "
            "per s. 1.96 errors make a 95% interval"
        )
        estimates = "velocity|randomness|entropy_bound"
        show(title, table.filter(regex=f"^(setting$|at: |{estimates}|traces$)"))
        print()
        for number, assumed in zip(table.setting, table.assumptions, strict=True):
            print(f"{number}. assumed: {assumed}")
    if arguments.out:
        from caliberflow.extensions.plots.motion import draw

        sources = [Path(arguments.data)]
        if is_experiments_file(arguments.data):
            sources += [
                Path(each.path) for each in read_entries(arguments.data, arguments.encoding)
            ]
        figures = {"motion": partial(draw, tables)}
        with one_run(Path(arguments.out), [], sources) as draft:
            written = write_results(tables, figures, draft)
        print(f"\nWrote {', '.join(written)} to {arguments.out}", file=sys.stderr)
    return 0
