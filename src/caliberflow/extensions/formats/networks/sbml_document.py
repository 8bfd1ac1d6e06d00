"""Open an SBML file with libSBML, heed its errors, and look up plain facts in the model."""

import importlib
import math
import os
import re
import subprocess
from collections.abc import Collection
from contextlib import suppress
from typing import Any
from xml.parsers import expat

from caliberflow.errors import InputError

# libSBML's recursion overflows the stack somewhere beyond these. No real model comes near them.
DEEPEST = 600
MOST_TERMS = 5000
# libSBML takes minutes to follow a long chain of rules. Past this many, only we read their math.
MOST_CHECKED = 30
NUMBER = r"(?i)[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf|nan)|"
SECONDS = {1e-6: "µs", 1e-3: "ms", 1: "s", 60: "min", 3600: "h", 86400: "day"}


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module of an optional `extra`. ./run installs it on first use."""
    with suppress(ImportError):
        return importlib.import_module(module)
    script = os.environ.get("CALIBERFLOW_RUN")
    if script and subprocess.call(["sh", script, "install", extra]) == 0:
        importlib.invalidate_caches()
        return importlib.import_module(module)
    raise InputError(f'{purpose} needs an extra: use ./run, or pip install ".[{extra}]" in a clone')


def check_nesting(path: str, text: str) -> None:
    """Refuse a document that nests too deeply, or has too long a formula.

    libSBML recurses into each element, and into each term of a sum, so these would crash it.
    """
    parser = expat.ParserCreate(namespace_separator=" ")
    terms = [0]  # so far, of each open element and of those around it

    def start(name: str, _: Any) -> None:
        """Count one more open element, and one more term if it is mathematics."""
        terms[-1] += "MathML" in name
        terms.append(terms[-1])
        place = f"{path}, line {parser.CurrentLineNumber}"
        if len(terms) > DEEPEST:
            raise InputError(f"{place}: it nests deeper than the limit of {DEEPEST} elements")
        if terms[-1] > MOST_TERMS:
            raise InputError(f"{place}: a formula has more terms than the limit of {MOST_TERMS:,}")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: terms.pop()
    with suppress(expat.ExpatError):  # libSBML stops there too, and says why
        parser.Parse(text, True)


def check_numbers(path: str, text: str) -> None:
    """Refuse a malformed number. libSBML reads as much as it understands, so 1,5 would be 1."""
    for number in re.finditer(
        r"<(?:\w+:)?cn\b([^<>]*)>([^<]*)(?:<(?:\w+:)?sep\s*/>([^<]*))?", text
    ):
        digits = r"[-+]?[0-9]+" if re.search("integer|rational", number[1]) else NUMBER
        for part in filter(None, number.groups()[1:]):
            if not re.fullmatch(digits, part.strip()):
                line = text.count("\n", 0, number.start()) + 1
                raise InputError(
                    f"{path}, line {line}: this is not valid SBML: {part.strip()[:40]!r} is not a "
                    "number of its type"
                )


def checked_document(path: str, text: str) -> Any:
    """Parse a document, and refuse one that is not valid or needs what we do not support."""
    libsbml = require("libsbml", "sbml", f"{path}: reading SBML")
    if "<!ENTITY" in text:
        raise InputError(f"{path}: it defines XML entities, which SBML does not use")
    # The text is decoded by now, whatever its first line says.
    body = text.lstrip().partition("?>")[2] if text.lstrip().startswith("<?xml") else text
    text = f'<?xml version="1.0" encoding="UTF-8"?>{body}'
    check_nesting(path, text)
    check_numbers(path, text)
    document = libsbml.readSBMLFromString(text)
    refuse_faults(path, document)
    if (model := document.getModel()) is None or document.getLevel() < 2:
        raise InputError(f"{path}: it holds no model of SBML Level 2 or 3")
    for package in ("comp", "qual", "multi", "spatial", "arrays", "distrib"):
        if document.isPackageEnabled(package) and document.getPackageRequired(package):
            raise InputError(f"{path}: it needs the SBML package {package}; flatten it first")
    if model.isSetConversionFactor() or any(rule.isAlgebraic() for rule in model.rules):
        raise InputError(f"{path}: a conversion factor or an algebraic rule is not supported")
    check_consistency(path, document, libsbml)
    return document


def refuse_faults(path: str, document: Any) -> None:
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.isFatal() or fault.isError():
            cause = fault.getShortMessage()
            detail = fault.getMessage().strip().splitlines()[-1].strip()[:200]
            raise InputError(
                f"{path}, line {fault.getLine()}: this is not valid SBML: {cause}. {detail}"
            )


def check_consistency(path: str, document: Any, libsbml: Any) -> None:
    """Refuse what libSBML finds inconsistent, but for units and annotations, which set no rate."""
    copy = document.clone()
    model = copy.getModel()
    assignments = [*model.rules, *model.initial_assignments]
    if len(assignments) > MOST_CHECKED:
        for assignment in assignments:
            assignment.setMath(libsbml.parseL3Formula("1"))
    for checks in ("UNITS_CONSISTENCY", "SBO_CONSISTENCY", "MODELING_PRACTICE"):
        copy.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{checks}"), False)
    copy.checkConsistency()
    refuse_faults(path, copy)


def value_of(holder: Any) -> float:
    """Return a parameter's value or a compartment's size. A size that is not set is one."""
    if hasattr(holder, "getSize"):
        return float(holder.getSize()) if holder.isSetSize() else 1.0
    return float(holder.getValue()) if holder.isSetValue() else math.nan


def net_change(reaction: Any, free: Collection[str]) -> dict[str, float]:
    """Return by how much a reaction changes each of the `free` species, if it does."""
    change: dict[str, float] = {}
    for sign, parts in ((-1, reaction.reactants), (1, reaction.products)):
        for part in (part for part in parts if part.getSpecies() in free):
            count = part.getStoichiometry() if part.isSetStoichiometry() else 1
            change[part.getSpecies()] = change.get(part.getSpecies(), 0) + sign * count
    return {name: count for name, count in change.items() if count}


def time_unit(model: Any) -> str:
    """Return the name of the model's unit of time, or "time unit" for one that we do not know."""
    name = model.getTimeUnits() if model.getLevel() > 2 else "time"
    if (definition := model.getUnitDefinition(name)) is None:
        return "s" if name in ("time", "second") else "time unit"
    unit = definition.getUnit(0)
    size = unit.getMultiplier() * 10.0 ** unit.getScale() if unit and unit.isSecond() else 0
    return next(
        (name for length, name in SECONDS.items() if math.isclose(size, length)), "time unit"
    )
