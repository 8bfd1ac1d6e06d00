"""Merge the layers of a config, and check all of it before any job starts."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from caliberflow.core.io.detect import is_model_file
from caliberflow.core.io.yaml_model import read_yaml_model
from caliberflow.core.io.yaml_tree import Node, read_yaml
from caliberflow.core.methods.rim import Basis, memory_needed
from caliberflow.core.models.model import Model
from caliberflow.core.models.ranges import grid, values_of
from caliberflow.errors import InputError, suggestion
from caliberflow.memory import require_memory
from caliberflow.runs.provenance import file_settings
from caliberflow.runs.schema import Config, json_schema

Settings = dict[str, Any]
DEFAULTS = "config/config.yaml"
BYTES_PER_SUBSTEP, BYTES_PER_DENSE_RATE = 900, 160  # of the engine, measured, with room to spare
MOST_CHUNKS = 10_000
SIZES = {"theta_chain": "substeps", "all_to_all": "states"}  # the key that sizes each family


class Overlay(dict[str, Any]):
    """The settings of a file, and the folder in which that lies."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        super().__init__(settings)
        self.folder = folder


def plain(node: Node) -> Any:
    """Strip a YAML tree of its places. Scalars stay text, which validation then converts."""
    if isinstance(node.value, dict):
        return {key: plain(child) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [item.value if isinstance(item.value, str) else plain(item) for item in node.value]
    return None if node.value in ("", "~", "null") else node.value


def read_settings(path: str | Path) -> Settings:
    root = read_yaml(path)
    entries = root.mapping("a config")
    return {key: node.value if key == "run" else plain(node) for key, node in entries.items()}


def merged(base: Any, overlay: Any) -> Any:
    if not isinstance(base, Mapping) or not isinstance(overlay, Mapping | None):
        return overlay
    overlay = overlay or {}
    if {"points", "step"} & overlay.keys() and "start" in base:  # a range has one of the two
        base = {key: value for key, value in base.items() if key not in ("points", "step")}
    return {**base, **{key: merged(base.get(key), value) for key, value in overlay.items()}}


def validated(settings: Settings) -> Settings:
    """Return the settings with every number a number, or say all that is wrong with them."""
    try:
        config = Config.model_validate(settings).model_dump(mode="json")
    except ValidationError as error:
        raise InputError("\n".join(map(explain, error.errors()))) from None
    for fit in config["fits"].values():
        if fit["files"] is None:  # only an experiments file has any
            del fit["files"]
    return config


def schema_at(path: list[Any]) -> dict[str, Any]:
    """Return what the JSON Schema says of a place in the config."""
    root = json_schema()

    def opened(part: Any) -> dict[str, Any]:
        found = dict(root["$defs"][part["$ref"].split("/")[-1]] if "$ref" in part else part)
        for option in found.get("anyOf", []) + found.get("oneOf", []):
            found = opened(option) | found
        return found

    here = root
    for key in path:
        listed = here.get("items") if isinstance(key, int) else here.get("properties", {}).get(key)
        here = opened(listed or here.get("additionalProperties") or {})
    return here


def explain(error: Any) -> str:
    path = [key for key in error["loc"] if key not in ("(list)", "(range)", "[key]")]
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]
    if error["type"] == "extra_forbidden":
        known = schema_at(path[:-1]).get("properties", {})
        begun = [key for key in known if key.casefold().startswith(str(path[-1]).casefold())]
        hint = suggestion(begun[0] if begun else path[-1], known)
        return f"config: unknown key {place}{hint}"
    if error["type"] == "missing":
        return f"config: {place} is missing"
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "model_type":
        keys = schema_at(path).get("properties", ["path"])
        cause = f"it should be a mapping with keys such as {', '.join(keys)}"
    if "minimum" in (rule := schema_at(path)):
        kind = "a whole number" if rule["type"] == "integer" else "a number"
        cause = f"it must be {kind} from {rule['minimum']:,} to {rule['maximum']:,}"
    return f"config: {place} is {str(error['input'])[:80]!r}: {cause}"


def load_config(overlay: Mapping[str, Any], project: str | Path) -> Settings:
    """Return the checked config for an overlay, whose timings must all fit on this machine."""
    config = layered([overlay], project)
    check_sizes(config)
    return config


def layered(overlays: Iterable[Mapping[str, Any]], project: str | Path) -> Settings:
    """Layer the project's defaults, the working folder's config and the overlays; check them."""
    overlays = list(overlays)
    defaults: Settings = {}
    for path in dict.fromkeys(
        p.resolve() for p in (Path(project, DEFAULTS), Path(DEFAULTS)) if p.exists()
    ):
        defaults = merged(defaults, read_settings(path))
    config = validated(reduce(merged, overlays, defaults))
    beside = [overlay.folder for overlay in overlays if isinstance(overlay, Overlay)]
    for name, fit in config["fits"].items():
        list_experiments(name, fit, Path(project), beside)
    for name, (section, key) in file_settings(config).items():
        section[key] = located(section[key], name, Path(project), beside)
    for section in (config[key] for key in ("networks", "fits")):
        if len({name.casefold() for name in section}) < len(section):
            raise InputError("config: two networks or fits have names that differ only in case")
    check_models(config)
    check_fits(config)
    return config


def list_experiments(name: str, fit: Settings, project: Path, beside: list[Path]) -> None:
    """Name the data files of an experiments file, so that they are tracked and archived too."""
    from caliberflow.extensions.fitting.experiment_lists import is_experiments_file, read_entries

    given = fit["data"]["path"]
    copy = f"fits/{name}/data{Path(given).suffix.lower()}"
    files = fit.pop("files", None)
    path = located(given, copy, project, beside)
    if files and given.endswith(f"inputs/{copy}"):  # its own paths lead nowhere from this copy
        fit["files"] = files
    elif is_experiments_file(path):
        with setting(f"fits.{name}"):
            fit["files"] = [
                os.path.normpath(entry.path)
                for entry in read_entries(path, fit["data"]["encoding"])
            ]


def located(given: str, name: str, project: Path, beside: list[Path]) -> str:
    """Find a file in the working folder, or else in the project.

    A run's own config.yaml gives a file as inputs/<name>, which is a copy `beside` that config.
    """
    path = Path(given).expanduser()
    places = [path, project / path]
    if given == f"inputs/{name}":
        places = [*(shortest(folder / path) for folder in reversed(beside)), *places]
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        near = difflib.get_close_matches(str(path), map(str, path.parent.glob("*")), n=1)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise InputError(f"config: there is no file {given!r}{hint}")
    if {"{", "}"} & set(str(found)):
        raise InputError(f"config: Snakemake cannot use {given!r}, whose path holds a brace")
    return str(found)


def shortest(path: Path) -> Path:
    """Name a file from the working folder if it lies within, as the rules do."""
    path = path.absolute()
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@contextmanager
def setting(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"config: {place}: {error}") from None


def rates_timed(family: str, size: int) -> int:
    return 2 * size + 12 if family == "theta_chain" else size * (size - 1)


def timing_bytes(family: str, size: int) -> float:
    """Return the memory for timing all three methods, of which rim needs the most."""
    return memory_needed(rates_timed(family, size), size)


def reach_bytes(family: str, size: int) -> float:
    """Return the memory for timing the engine alone."""
    return BYTES_PER_SUBSTEP * size if family == "theta_chain" else BYTES_PER_DENSE_RATE * size**2


def check_timing(family: str, size: int) -> None:
    with setting(f"{family}.{SIZES[family]}"):
        require_memory(timing_bytes(family, size), f"timing the size {size:,}")


def check_sizes(config: Settings) -> None:
    for family, key in SIZES.items():
        check_timing(family, max(config[family][key]))
    check_reach(config)


def check_reach(config: Settings) -> None:
    for family, key in SIZES.items():
        size = max(config["reach"][key])
        with setting(f"reach.{key}"):
            require_memory(reach_bytes(family, size), f"timing the size {size:,}")


def read_model(path: str) -> Model:
    """Read a network, with the readers of other formats only if it needs one."""
    if is_model_file(path):
        return read_yaml_model(path)
    from caliberflow.extensions.formats.networks import read as model_file

    return model_file.read_model(path)


def check_models(config: Settings) -> None:
    from caliberflow.paper.kinesin.table import check_motor

    kinesin = config["kinesin"]
    check_motor(model := read_model(kinesin["model"]))
    with setting("kinesin.parameters"):
        for name, key in (("atp", "atp_uM"), ("load", "load_pN")):
            if name in kinesin["parameters"]:
                raise InputError(f"{name} is swept, so set kinesin.{key} instead")
        model = model.with_parameters(kinesin["parameters"])
    axes = {"atp": values_of(kinesin["atp_uM"]), "load": values_of(kinesin["load_pN"])}
    if axes["atp"][0] < 0:
        raise InputError(f"config: kinesin.atp_uM holds {axes['atp'][0]:g}; it must be 0 or more")
    with setting("kinesin"):
        grid(axes, slice(0))
        model.network(grid({name: values[[0, -1]] for name, values in axes.items()}))
    if (speeds := values_of(config["frontier"]["speed_factor"]))[0] <= 0:
        raise InputError(f"config: frontier.speed_factor holds {speeds[0]:g}; it must be above 0")
    if kinesin["measurements"]:
        from caliberflow.extensions.formats.measurements.fig2_points import read_measurements

        read_measurements(**kinesin["measurements"])
    with setting("example.model"):
        if len(Basis(read_model(config["example"]["model"]).network()).links) > 12:
            raise InputError("the figures can draw the matrices of 12 links at most")


def fits_of(config: Settings) -> dict[str, Settings]:
    """Return each fit of a run, by its folder."""
    fits, kinesin = {f"fits/{name}": fit for name, fit in config["fits"].items()}, config["kinesin"]
    if kinesin["fit"]:
        given = {"data": kinesin["measurements"], "free": kinesin["fit"]}
        fits["kinesin_fit"] = given | {key: kinesin[key] for key in ("model", "parameters")}
    return fits


def check_fits(config: Settings) -> None:
    if config["kinesin"]["fit"] and not config["kinesin"]["measurements"]:
        raise InputError("config: kinesin.fit needs kinesin.measurements")
    for folder, fit in fits_of(config).items():
        from caliberflow.extensions.fitting.experiments import data_of
        from caliberflow.extensions.fitting.search import posed

        with setting(re.sub("[/_]", ".", folder, count=1)):
            model = read_model(fit["model"]).with_parameters(fit["parameters"])
            data, hints = data_of(fit, model)
            posed(model, data, fit["free"], fit.get("bounds"), hints)


def chunks(rows: int, size: int) -> list[str]:
    """Name the parts of a table by their rows, as "first-stop"."""
    if rows > size * MOST_CHUNKS:
        raise InputError(
            f"config: chunk_rows is {size}, which makes over {MOST_CHUNKS:,} jobs of {rows:,} rows"
        )
    return [f"{first}-{min(first + size, rows)}" for first in range(0, rows, size)]
