"""Try the models and data of a config, so that a fault in them is named before any job starts."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from caliberflow.core.io.detect import is_model_file
from caliberflow.core.io.encoding import Hints
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.methods.rim import Basis
from caliberflow.core.models.model import Model
from caliberflow.core.models.ranges import grid, values_of
from caliberflow.errors import InputError
from caliberflow.paper.kinesin.table import check_motor
from caliberflow.paper.kinesin.units import conditions
from caliberflow.runs.config import Settings, fits_of, layered, setting
from caliberflow.runs.sizes import check_sizes, count_variants, kinesin_rows

MOST_DRAWN_LINKS = 12  # the entries of a larger matrix cannot be read in Fig. 1


def load_config(overlay: Mapping[str, Any], project: str | Path) -> Settings:
    """Return the checked config for an overlay, whose timings must all fit on this machine."""
    config = layered([overlay], project)
    check_models(config)
    check_example(config)
    check_fits(config)
    check_sizes(config)
    return config


def read_model(path: str) -> Model:
    """Read a network, with the readers of other formats only if it needs one."""
    if is_model_file(path):
        with suppress(ImportError):  # the paper builds without the extensions
            from caliberflow.extensions.models.model_file import read_model_file

            return read_model_file(path)
        return read_yaml_model(path)
    from caliberflow.extensions.formats.networks import read

    return read.read_model(path)


def check_models(config: Settings) -> None:
    """Build the motor, and read the measurements that go with it."""
    kinesin = config["kinesin"]
    check_kinesin(config)
    speeds = values_of(config["frontier"]["speed_factor"])
    if speeds[0] <= 0:
        raise InputError(f"config: frontier.speed_factor holds {speeds[0]:g}; it must be above 0")
    if kinesin["measurements"]:
        from caliberflow.extensions.fitting.motor_points import fig2_points

        motor = read_model(kinesin["model"]).with_parameters(kinesin["parameters"])
        fig2_points(kinesin["measurements"], kinesin.get("files"), motor)


def check_example(config: Settings) -> None:
    with setting("example.model"):
        example = read_model(config["example"]["model"])
        if len(Basis(example.network()).links) > MOST_DRAWN_LINKS:
            raise InputError(
                f"the figures can draw the matrices of {MOST_DRAWN_LINKS} links at most"
            )


def check_kinesin(config: Settings) -> None:
    """Build the motor at the corners of its sweep, with its parameters and each of its variants."""
    kinesin = config["kinesin"]
    model = read_model(kinesin["model"])
    check_motor(model)
    with setting("kinesin.parameters"):
        model = model.with_parameters(kinesin["parameters"])
    kinesin_rows(config)
    axes = {"atp": values_of(kinesin["atp_uM"]), "load": values_of(kinesin["load_pN"])}
    if axes["atp"][0] < 0:
        raise InputError(f"config: kinesin.atp_uM holds {axes['atp'][0]:g}; it must be 0 or more")
    corners = conditions(model, **{name: values[[0, -1]] for name, values in axes.items()})
    with setting("kinesin"):
        model.network(grid(corners))
    if count_variants(config):
        varied = {name: values_of(values) for name, values in kinesin["variants"].items()}
        with setting("kinesin.variants"):
            model.network(grid(varied | corners))


def check_fits(config: Settings) -> None:
    """Read each fit's model and data, and check its free parameters and bounds."""
    for folder, fit in fits_of(config).items():
        from caliberflow.extensions.fitting.experiments import data_of
        from caliberflow.extensions.fitting.search import model_for_fit, read_problem

        with setting(re.sub("[/_]", ".", folder, count=1)):
            model = model_for_fit(fit["model"], fit["data"]["path"], fit["data"]["encoding"])
            model = model.with_parameters(fit["parameters"])
            data, hints = data_of(fit, model)
            stated = hints.pop("error_scale", None)
            error_scale = fit.get("error_scale") or stated
            read_problem(model, data, fit["free"], fit.get("bounds"), hints, error_scale)


def kind_of_table(fit: Settings) -> str:
    """Tell whether a fit's one table holds points, a course or a record."""
    from caliberflow.extensions.fitting.experiments import kind_of_bare_table

    hints = dict(fit["data"])
    path = hints.pop("path")
    return kind_of_bare_table(path, read_model(fit["model"]), Hints(**hints))


def motor_unit_faults(config: Settings) -> Iterator[str]:
    """Yield what is wrong with the motor's units. No job can, as the check is an extension."""
    with suppress(ImportError):  # the paper builds without the extensions
        from caliberflow.extensions.models.unit_checks import unit_faults

        yield from unit_faults(read_model(config["kinesin"]["model"]))
