"""Heed what a title, a note or a sheet's name states: a unit, a scale, a condition or an error."""

import math
import re
from collections.abc import Iterator, Sequence

from caliberflow.core.units import conversion, is_known
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import Row, Sheet, text_of
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.parse_heading import WORDS, understood

# A unit stands after "in" or "per", or in brackets. Elsewhere it must be unlike any word.
STATED_UNIT = re.compile(
    r"(?:\bin|\bunits?:?) ([^\s,;)]+?)\.?(?=$|[\s,;)])|\b(per \w+)|[(\[]([^\s()\[\]]+)[)\]]"
    r"|(?<![0-9] )(?<![^\s_])([fpnµμm][AVMNs]|[kM]?Hz|\w*/\w+|\w+\^?(?:-1|⁻¹))(?![^\s,;.])"
)
SCALE = re.compile(
    r"(?:(?<!\w)(?<![0-9] )[x×*(\[]|\bunits of|\bin) ?(10(\^|[⁻²³⁴-⁹])|thousands)"
    r"|(?:(?<!\w)(?<![0-9] )[x×*]|\bunits of) ?(1e-?[0-9]|1000\b)"
)
SPELLED = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "molar": "M", "amp": "A"}
SPELLED |= {"met": "m", "second": "s", "volt": "V", "newton": "N"}
SPELLED_UNIT = re.compile(r"(?i)(pico|nano|micro|milli)(molar|amp|met|second|volt|newton)[ers]*\b")
OTHER_ERRORS = re.compile(r"\bCI|\bIQR|(?i:confidence|quartile)")
AMOUNT = r"(?P<number>[-+−]?[0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]+)?)(?: ?(?P<unit>[^\W\d_]+))?"
NAME_FIRST = re.compile(rf"(?P<name>\w+)\]?(?: ?(?P<sign>[=:]) ?| of | at |[ _]){AMOUNT}")
NAME_LAST = re.compile(rf"(?<![\w.]){AMOUNT}(?:[ _](?:of )?\[?(?P<name>\w+)|(?=$|[,;.)]))")
RUN_TOGETHER = re.compile(rf"(?P<name>[^\W\d_]+){AMOUNT}")
PAIR = re.compile(rf"[#% ]*(?P<name>[^=:]+?) ?[=: ] ?{AMOUNT}")  # as all of a line
CONDITION_UNITS = ("M", "V", "N")  # an amount in one of these is a condition, even with no name


def statements(origin: str, sheet: Sheet, remarks: Sequence[Row]) -> list[Row]:
    """Return all that is said beside a table. Refuse a scale, which may multiply or divide."""
    name = [Row(f"{origin}, the name of the sheet {sheet.name!r}", [sheet.name])]
    said = [*remarks, *name] if sheet.name else [*remarks]
    for row in said:
        if SCALE.search(text_of(row)):
            raise InputError(
                f"{row.place}: the numbers may be scaled, as {text_of(row)[:80]!r} says. Give "
                "plain numbers in a plain unit, and remove this"
            )
    return said


def in_symbols(row: Row) -> str:
    """Return a row's text, with nm/s for nanometers per second."""
    text = SPELLED_UNIT.sub(lambda x: SPELLED[x[1].lower()] + SPELLED[x[2].lower()], text_of(row))
    return re.sub(r"\b([nµμum]m) per (s|min)[a-z]*", r"\1/\2", text)


def stated_units(said: Sequence[Row]) -> dict[str, str]:
    """Return each unit that is mentioned, with its place."""
    found = {
        "".join(each): row.place for row in said for each in STATED_UNIT.findall(in_symbols(row))
    }
    return {unit: place for unit, place in found.items() if unit != "%" and is_known(unit)}


def heed_stated_errors(draft: Draft, said: Sequence[Row]) -> None:
    """A remark may say what the errors are."""
    text = " ".join(map(text_of, said))
    kinds = [kind for kind in ("sd", "sem") if WORDS[kind].search(text)]
    has_counts = any(heading.kind == "n" for heading in draft.meanings.values())
    for column, heading in list(draft.meanings.items()):
        if heading.kind != "error":
            continue
        if other := OTHER_ERRORS.search(text):
            raise InputError(
                f"{draft.header.place}: a remark speaks of {other[0]}, so the errors of "
                f"{heading.name} may be no standard errors. Give those, as '{heading.name} SEM'"
            )
        if kinds == ["sd"]:
            draft.assign(column, heading._replace(kind="sd"))
            draft.notes.append(f"errors of {heading.name} are SDs, as a remark says")
        elif has_counts and column in draft.unexplained and kinds != ["sem"]:
            raise InputError(
                f"{draft.header.place}: beside a column n, the ± of {heading.name} could be an SD "
                f"or an SEM. Say which in the heading, as in '{heading.name} ± SEM'"
            )


def stated_conditions(draft: Draft, text: str) -> Iterator[tuple[list[str], str, str]]:
    """Yield each amount that a text may give a parameter: its possible names, number and unit."""
    names = draft.names
    parameters = [name for name in names.parameters if name not in draft.kind.own]
    within = (
        found for each in (NAME_FIRST, NAME_LAST, RUN_TOGETHER) for found in each.finditer(text)
    )
    for found in filter(None, (PAIR.fullmatch(text), *within)):
        heading = understood(found["name"] or "", names)
        unit = found["unit"] if found["unit"] and is_known(found["unit"]) else ""
        unit = unit or (heading.unit if heading else "")
        fitting = [name for name in parameters if conversion(unit, names.units.get(name) or "?")]
        if heading and heading.name in parameters:
            wanted = names.units.get(heading.name, "")
            # A list of plain numbers, or a rate, is more likely a result than a condition.
            is_set = found.re is PAIR or (found.groupdict().get("sign") and wanted)
            if (heading.name in fitting or is_set) and "/" not in wanted:
                yield [heading.name], found["number"], unit
        elif not found["name"] and any(conversion(unit, each) for each in CONDITION_UNITS):
            yield fitting, found["number"], unit


def refuse_stated_conditions(draft: Draft, said: Sequence[Row]) -> None:
    """Refuse a remark that gives a parameter another value than the one that would be used."""
    names = draft.names
    settled = {heading.name for heading in draft.meanings.values()} | {*draft.kind.given}
    for row in said:
        for candidates, number, unit in stated_conditions(draft, in_symbols(row)):
            value = float(number.replace(",", ".").replace("−", "-"))
            factors = {name: conversion(unit, names.units.get(name, "")) for name in candidates}
            agrees = any(
                math.isclose(value * (x or 1), names.parameters[k]) for k, x in factors.items()
            )
            if candidates and not agrees and settled.isdisjoint(candidates):
                name = " or ".join(candidates)
                raise InputError(
                    f"{row.place}: this may give the condition {name} as "
                    f"{f'{number} {unit}'.strip()}, and the model has another value. Give {name} "
                    "a column, or state it under `conditions`. If it is no condition, remove this"
                )
