"""Read a network in any format, by handing the file to the reader that its content calls for."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from caliberflow.core.io.detect import format_of
from caliberflow.core.io.encoding import Hints, decode, read_bytes, warn
from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.io.yaml_tree import read_yaml
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.arrays import read_array
from caliberflow.extensions.formats.networks.prism import is_prism, read_prism
from caliberflow.extensions.formats.networks.table_or_matrix import read_rates
from caliberflow.extensions.formats.tables.cells import MOST_WARNINGS
from caliberflow.extensions.formats.tables.sources import open_source
from caliberflow.extensions.models.model_file import from_nodes
from caliberflow.extensions.models.unit_checks import unit_faults


def read_model(path: str | Path, **hints: Any) -> Model:
    """Read a network in any format that docs/files.md lists, which is known by its content.

    Args:
        path: The file.
        hints: What it leaves open: encoding, decimal, sheet, orientation, labels, matrix and fix,
            and for a table of transitions columns, ignore and where.

    Returns:
        A `Model`, whose `reading` says how the file was read.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways. The message names the
            line, and the hint that would settle it.

    >>> import pathlib, tempfile, caliberflow as cf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_bytes(b"from,to,rate\\nshut,open,1\\nopen,shut,3")
    ...     cf.read_model(path).network()
    <Network: 2 states, 2 transitions>
    """
    model = read_any(path, Hints(**hints))
    check_labels(model)
    return model


def read_any(path: str | Path, given: Hints) -> Model:
    """Read a model file, an SBML model, or a file of plain rates."""
    data = read_bytes(path)
    origin = str(path)
    kind = format_of(path, data)
    if given.fix and kind != "SBML":
        raise InputError(f"{path}: only an SBML model has species to fix")
    if (given.columns or given.ignore or given.where) and kind not in ("text", "workbook"):
        raise InputError(f"{path}: only a table has columns and rows to choose")
    if kind == "model file":
        model = with_units_checked(from_nodes(origin, read_yaml(path, given.encoding)))
    elif kind == "SBML":
        from caliberflow.extensions.formats.networks.sbml import read_sbml

        declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
        text = decode(path, data, given.encoding or (declared and declared[1].decode()) or None)
        model = read_sbml(
            origin, text, [given.fix] if isinstance(given.fix, str) else given.fix or []
        )
    else:
        model = read_plain(origin, data, kind, given)
        model.network()  # it has no parameters that could yet mend a bad rate
    return model


def with_units_checked(model: Model) -> Model:
    for fault in islice(unit_faults(model), MOST_WARNINGS):
        warn(fault)
    return model


def read_plain(path: str, data: bytes, kind: str, hints: Hints) -> Model:
    """Read a file that holds only rates: an array, PRISM's export, a table or a matrix."""
    if kind not in ("text", "workbook"):
        return read_array(path, data, kind, hints)
    source = open_source(path, hints)
    text = source.text or ""
    is_likely = re.match(r"\s*[#0-9]", text) or path.endswith((".tra", ".trew", ".srew"))
    if is_likely and not (hints.labels or hints.columns) and is_prism(path, text):
        return read_prism(path, text)
    return read_rates(source, hints)


def read_network(path: str, current: Any = None, parameters: Any = None, **hints: Any) -> Model:
    """Read a network as the config names it. A `current` becomes its first observable."""
    model = read_model(path, **hints).with_parameters(parameters)
    network = model.network()
    if not current:
        return model
    with model.blamed():
        asked = {f"current {current[0]} → {current[1]}": network.current(*current)}
    return replace(model, observables={**asked, **model.observables})
