"""Read what --configfile and --config lay over the defaults, as it was typed.

Snakemake's own reading turns the run 2026_12_21 into a number and 010 into 8, lets a duplicate
key pass, and forgets all but the last use of each flag.
"""

import argparse
import ast
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from caliberflow.core.io.yaml_tree import parse_yaml
from caliberflow.errors import InputError
from caliberflow.runs.config import Overlay, Settings, read_section, read_settings
from caliberflow.runs.snakemake_internals import expand_template


class Flags(NamedTuple):
    """A command line, with the values of each use of the two flags apart from the rest."""

    files: list[list[str]]
    assignments: list[list[str]]
    rest: list[str]


def split_flags(arguments: Sequence[str]) -> Flags:
    """Take every --configfile and --config out of a command line."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", action="append", nargs="*", default=[])
    parser.add_argument("--config", "-C", action="append", nargs="*", default=[])
    found, rest = parser.parse_known_args(arguments)
    return Flags(found.configfile, found.config, rest)


def read_assignment(text: str) -> Settings:
    """Read one KEY=VALUE of --config."""
    key, is_assignment, value = text.partition("=")
    if not is_assignment:
        raise InputError(
            f"--config takes KEY=VALUE, not {text!r}. Put targets first: {text} --config KEY=VALUE"
        )
    keys = re.split("[.:]", key)
    if len(keys) > 1:
        nested = "".join(f"{{{inner}: " for inner in keys[1:]) + value + "}" * len(keys[1:])
        raise InputError(f"--config {text}: write a nested setting as '{keys[0]}={nested}'")
    if not re.fullmatch(r"[a-zA-Z_][\w-]*\w", key):
        raise InputError(f"config: unknown key {key!r}")
    if key == "run" and not value.startswith(("'", '"')):
        return {key: value}
    if value.strip() in ("", "None"):
        return {key: None}
    if from_python := python_value(value):
        return {key: from_python}
    return {key: read_section(key, parse_yaml(value, f"--config {key}"))}


def read_overlay(path: str | Path) -> Settings:
    """Read one file of --configfile."""
    if not Path(path).exists() and not Path(path).suffix:
        raise InputError(
            f"--configfile: there is no file {str(path)!r}. "
            f"If it is a target, put it first: {path} --configfile FILE"
        )
    settings = read_settings(path)
    if "__use_yte__" in settings:  # a template, which Snakemake expands
        return expand_template(path)
    return Overlay(settings, Path(path).parent)


def read_overlays(files: Iterable[str | Path], assignments: Iterable[str]) -> list[Settings]:
    """Return the layers in order. As in Snakemake, --config wins over every file."""
    return [*map(read_overlay, files), *map(read_assignment, assignments)]


def python_value(text: str) -> Any:
    """Return the mapping or tuple of which a text is Python's own repr, or None.

    Snakemake hands a config from Python on to its jobs on a cluster in that form.
    """
    with suppress(ValueError, SyntaxError):
        value = ast.literal_eval(text)
        if isinstance(value, dict | tuple) and repr(value) == text:
            return with_lists(value)
    return None


def with_lists(value: Any) -> Any:
    """Return settings from Python with a list for each tuple or array, and text for each path."""
    if isinstance(value, Mapping):
        return {key: with_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [with_lists(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def refuse_repeats(arguments: Sequence[str]) -> None:
    """Stop plain Snakemake from dropping the first of two --config or --configfile."""
    files, assignments, _ = split_flags(arguments)
    for flag, uses in (("--configfile", files), ("--config", assignments)):
        if len(uses) > 1:
            values = " ".join(value for use in uses for value in use)
            raise InputError(f"Snakemake keeps only the last {flag}; give it once: {flag} {values}")
