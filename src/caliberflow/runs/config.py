"""Merge the layers of a config, check them against the schema, and find the files they name."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from caliberflow.core.io.yaml_tree import Node, read_yaml
from caliberflow.errors import InputError, comma_advice, suggestion
from caliberflow.runs.links import is_link
from caliberflow.runs.provenance import DECIMAL, INTEGER, file_settings
from caliberflow.runs.schema import Config, json_schema

Settings = dict[str, Any]
DEFAULTS = "config/config.yaml"
KEYWORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
MISSPELT = 0.8  # the likeness of two names, which thta and theta reach, and k12 and k21 do not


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


def typed(node: Node) -> Any:
    """Strip a YAML tree of its places, and convert what looks like a number, a truth value or null.

    This serves the section `custom`, where no schema says what a setting should be.
    """
    if isinstance(node.value, dict):
        return {key: typed(child) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [typed(item) for item in node.value]
    if node.is_quoted:
        return node.value
    if re.fullmatch(INTEGER, node.value):
        return int(node.value)
    if re.fullmatch(DECIMAL, node.value):
        return float(node.value)
    return KEYWORDS.get(node.value.lower(), node.value)


def read_section(key: str, node: Node) -> Any:
    """Return the settings under one key at the top of a config."""
    if key == "custom":
        return typed(node)
    return plain(node)


def read_settings(path: str | Path) -> Settings:
    """Read a config file, in which every scalar is still text."""
    entries = read_yaml(path).mapping("a config")
    return {
        key: node.value if key == "run" else read_section(key, node)
        for key, node in entries.items()
    }


def merged(base: Any, overlay: Any, place: tuple[str, ...] = ()) -> Any:
    """Lay settings over others. Mappings are merged key by key, and anything else is replaced.

    A null takes away what the user has named, such as a parameter or a network. In place of a
    section it changes nothing, since a section whose lines are all comments is null too.
    """
    if overlay is None and isinstance(base, Mapping) and place != ("kinesin", "measurements"):
        return base
    if not isinstance(overlay, Mapping):
        return overlay
    settings = dict(base) if isinstance(base, Mapping) else {}
    if {"points", "step"} & overlay.keys() and "start" in settings:  # a range has one of the two
        settings.pop("points", None)
        settings.pop("step", None)
    for key, value in overlay.items():
        if value is None and holds_names(place):
            clear(settings, key, place)
        else:
            settings[key] = merged(settings.get(key), value, (*place, key))
    return settings


def holds_names(place: tuple[str, ...]) -> bool:
    """Tell whether the keys at a place in the config are names that the user chooses."""
    match place:
        case ("networks" | "fits",) | ("kinesin", "parameters" | "variants"):
            return True
        case ("networks" | "fits", _, "parameters" | "bounds"):
            return True
    return False


def clear(settings: Settings, name: str, place: tuple[str, ...]) -> None:
    """Take an entry away. One that is not there may be missing, but not misspelt."""
    if name not in settings and difflib.get_close_matches(name, settings, cutoff=MISSPELT):
        raise InputError(
            f"config: {'.'.join(place)}: there is no {name!r} to clear{suggestion(name, settings)}"
        )
    settings.pop(name, None)


def is_whole(settings: Mapping[str, Any]) -> bool:
    """Tell whether a config states every setting, as one that was stored with a run does."""
    kinesin = settings.get("kinesin")
    model = kinesin.get("model") if isinstance(kinesin, Mapping) else None
    if "version" in settings and str(model).startswith("inputs/kinesin."):
        return True  # even with a line missing, which is then an error
    try:
        Config.model_validate(settings)
    except ValidationError as error:
        return all(fault["type"] != "missing" for fault in error.errors())
    return True


def default_layers(project: Path, is_module: bool) -> Iterator[Settings]:
    """Yield the project's config, then the working folder's unless it is another workflow's."""
    shipped = project / DEFAULTS
    own = Path(DEFAULTS)
    layers = []
    if own.exists() and own.resolve() != shipped.resolve():
        with suppress(InputError) if is_module else nullcontext():
            layers = [read_settings(own)]
    if is_module:
        layers = [layer for layer in layers if layer.keys() <= Config.model_fields.keys()]
    if shipped.exists() and not any(map(is_whole, layers)):
        yield read_settings(shipped)
    yield from layers


def validated(settings: Settings) -> Settings:
    """Return the settings with every number a number, or say all that is wrong with them."""
    try:
        config = Config.model_validate(settings).model_dump(mode="json")
    except ValidationError as error:
        raise InputError("\n".join(map(explain, error.errors()))) from None
    for section in (*config["fits"].values(), config["kinesin"]):
        if section["files"] is None:  # only an experiments file has any
            del section["files"]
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
    """Turn one of pydantic's errors into a line that names the setting and the cause."""
    path = [key for key in error["loc"] if key not in ("(list)", "(range)", "[key]")]
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]
    if error["type"] == "extra_forbidden":
        known = schema_at(path[:-1]).get("properties", {})
        section, _, inner = str(path[-1]).partition(".")
        if inner and section in known:
            return f"config: {place}: write a nested setting as {section}: {{{inner}: …}}"
        begun = [key for key in known if key.casefold().startswith(str(path[-1]).casefold())]
        hint = suggestion(begun[0] if begun else path[-1], known)
        return f"config: unknown key {place}{hint}"
    if error["type"] == "missing":
        return f"config: {place} is missing"
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "model_type":
        keys = schema_at(path).get("properties", ["path"])
        cause = f"it should be a mapping with keys such as {', '.join(keys)}"
    rule = schema_at(path)
    if "minimum" in rule:
        kind = "a whole number" if rule["type"] == "integer" else "a number"
        cause = f"it must be {kind} from {rule['minimum']:,} to {rule['maximum']:,}"
    return f"config: {place} is {str(error['input'])[:80]!r}: {cause}{comma_advice(error['input'])}"


def layered(
    overlays: Iterable[Mapping[str, Any]], project: str | Path, is_module: bool = False
) -> Settings:
    """Layer the project's defaults, the working folder's config and the overlays.

    An overlay that states every setting needs no defaults, and so takes nothing from them.
    """
    overlays = list(overlays)
    defaults = [] if any(map(is_whole, overlays)) else default_layers(Path(project), is_module)
    config = validated(reduce(merged, [*defaults, *overlays], {}))
    beside = [overlay.folder for overlay in overlays if isinstance(overlay, Overlay)]
    for name, fit in config["fits"].items():
        with setting(f"fits.{name}"):
            list_experiments(fit, fit["data"], f"fits/{name}/data", Path(project), beside)
    kinesin = config["kinesin"]
    with setting("kinesin.measurements"):
        list_experiments(kinesin, kinesin["measurements"], "measurements", Path(project), beside)
    for name, (section, key) in file_settings(config).items():
        section[key] = located(section[key], name, Path(project), beside)
    for section in (config[key] for key in ("networks", "fits")):
        if len({name.casefold() for name in section}) < len(section):
            raise InputError("config: two networks or fits have names that differ only in case")
    check_kinesin_keys(kinesin)
    return config


def check_kinesin_keys(kinesin: Settings) -> None:
    """Refuse a fit without measurements, and a fixed value for a parameter that is swept."""
    if kinesin["fit"] and not kinesin["measurements"]:
        raise InputError("config: kinesin.fit needs kinesin.measurements")
    for section in ("parameters", "variants"):
        for name, key in (("atp", "atp_uM"), ("load", "load_pN")):
            if name in kinesin[section]:
                raise InputError(
                    f"config: kinesin.{section}: {name} is swept, so set kinesin.{key} instead"
                )


def check_parameter_names(kinesin: Settings) -> None:
    """Name a misspelt parameter from the model file's text, where the model cannot be built."""
    listed = read_yaml(kinesin["model"]).mapping("a model file").get("parameters")
    known = listed.mapping("parameters") if listed else {}
    for section in ("parameters", "variants", "fit"):
        for name in kinesin[section]:
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"config: kinesin.{section}: there is no parameter {name!r}{hint}")


def list_experiments(
    section: Settings, data: Settings | None, name: str, project: Path, beside: list[Path]
) -> None:
    """Put the files that an experiments file lists in a section, to be tracked and archived too.

    `name` is that of the run's copy of the `data`.
    """
    files = section.pop("files", None)
    if not data:
        return
    from caliberflow.extensions.fitting.experiment_lists import is_experiments_file, read_entries

    given = data["path"]
    copy = name + Path(given).suffix.lower()
    # The paths in a copy or a link lead nowhere, so the config's own list counts.
    if files and (given.endswith(f"inputs/{copy}") or is_link(given)):
        section["files"] = files
    elif is_experiments_file(path := located(given, copy, project, beside)):
        section["files"] = [entry.path for entry in read_entries(path, data["encoding"])]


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
    return str(found)


def shortest(path: Path) -> Path:
    """Name a file from the working folder if it lies within, as the rules do."""
    path = path.absolute()
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@contextmanager
def setting(place: str) -> Iterator[None]:
    """Put the name of a setting before the message of any input error that is raised within."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"config: {place}: {str(error).removeprefix('config: ')}") from None


def fits_of(config: Settings) -> dict[str, Settings]:
    """Return each fit of a run, by its folder."""
    fits = {f"fits/{name}": fit for name, fit in config["fits"].items()}
    kinesin = config["kinesin"]
    if kinesin["fit"]:
        given = {"data": kinesin["measurements"], "free": kinesin["fit"], "is_points": True}
        if kinesin.get("files"):
            given |= {"files": kinesin["files"], "is_points": False}
        fits["kinesin_fit"] = given | {key: kinesin[key] for key in ("model", "parameters")}
    return fits
