"""Understand one heading of a table: whose column it is, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from caliberflow.core.models.model import Model, Quantity
from caliberflow.core.units import conversion, is_known, recased
from caliberflow.extensions.formats.tables.cells import Cell, label

LONGEST_HEADING = 200  # characters. A longer cell is prose, and slow to match
ALIASES = {
    "atp": ["atp_concentration", "atpconcentration"],
    "load": ["force"],
    "velocity": ["speed", "v"],
    "randomness": ["randomness_parameter", "randomnessparameter", "r"],
}
# These also name other things, such as a temperature. A unit that does not fit rules them out.
WEAK_ALIASES = ("t", "length")
# The words that say what a column holds of a measurement. The first kind that fits counts.
KINDS = {
    "sd": r"s\.?d\.?|st(?:d|andard)?[ _.]*dev(?:iation)?\.?|std(?![ _.]*err)",
    "sem": r"s\.?e\.?m\.?|(?:s\.?e\.?|(?:std|standard)[ _.]*err(?:or)?)(?: of (?:the )?mean)?",
    "error": r"errors?|err|uncertainty|yer±?|±|\+/?-",
    "mean": r"mean|average|avg",
}
WORDS = {
    kind: re.compile(rf"(?i)(?<![^\W_])(?:{words})(?![^\W_])") for kind, words in KINDS.items()
}
ERRORS = ("sd", "sem", "error")
ERROR = re.compile("(?i)" + "|".join(WORDS[kind].pattern.removeprefix("(?i)") for kind in ERRORS))
COUNT = re.compile(r"(?i)[ _]n(?=$|[ _]*[(\[])")
REPLICATE = re.compile(
    r"(?i)[ _.#(]*(?:(?:replicate|rep|trial|run|y)[ _.#]*)?([0-9]{1,5})(?:\)|\b|_)(?!/)"
)


class Names(NamedTuple):
    """What a table's columns may be called: the names of a model, and those of a kind of table."""

    parameters: Mapping[str, float]
    units: Mapping[str, str]
    quantities: Mapping[str, Quantity]
    derived: Mapping[str, object] = {}
    aliases: Mapping[str, Sequence[str]] = ALIASES  # in lower case, with _ for a space


def names_of(model: Model) -> Names:
    return Names(model.parameters, model.units, model.quantities, model.derived)


class Heading(NamedTuple):
    """What a heading means: the name that it belongs to, whether it is an error, and its unit."""

    name: str
    is_error: bool
    unit: str
    kind: str = ""  # one of `ERRORS`, "n", or a replicate such as "replicate 2"


def unit_of(model: Model | Names, name: str) -> str:
    return model.quantities[name].unit if name in model.quantities else model.units.get(name, "")


def with_unit(model: Model, name: str) -> str:
    return f"{name} ({unit})" if (unit := unit_of(model, name)) else name


def factor_for(heading: Heading, model: Model | Names) -> Fraction | None:
    wanted = unit_of(model, heading.name)
    found = conversion(re.sub(r"\bMM\b", "mM", heading.unit), wanted)  # nothing is megamolar
    if found is None and (heading.unit.islower() or heading.unit.isupper()):  # as in ATP_UM
        found = conversion(recased(heading.unit, wanted), wanted)
    return found


def role(heading: Heading) -> str:
    if heading.is_error and heading.kind != "sd":
        return f"{heading.name}_error"
    return f"{heading.name} {heading.kind}".strip()


def spelled(heading: Heading) -> str:
    """Return a text that is understood as this heading."""
    kind = heading.kind.upper() if heading.kind in ("sd", "sem") else heading.kind
    words = f"{heading.name} {kind}".strip()
    return f"{words} ({heading.unit})" if heading.unit else words


def plain_text(cell: Cell) -> str:
    return " ".join(label(cell).split()).removeprefix("#").removeprefix("% ").strip()


@lru_cache(1024)
def bare_unit(text: str) -> str:
    """Take a unit out of its brackets and its punctuation."""
    text = re.sub(r"[(\[][\s,;]*[)\]]", "", text)  # these held a word such as SEM
    text = re.sub(r"^[\s_,/:-]*(in )?", "", text).rstrip(" _,")
    bracketed = re.fullmatch(r"\((.*)\)|\[(.*)\]", text)
    return text[1:-1].strip(" ,;") if bracketed else text


@lru_cache(1024)
def split_kind(text: str) -> tuple[str, str]:
    """Return the kind that a text's words give, as "sd" for "mean ± SD", and the rest of it."""
    kinds = []
    for kind, words in WORDS.items():
        text, count = words.subn("", text, 1)
        if count:
            kinds.append(kind)
    return next(iter(kinds), ""), text


def trailing_unit(text: str) -> tuple[str, bool]:
    """Return what may be the unit at the end of any heading, and whether it is in brackets.

    A heading such as "20 mV" or "step (20 mV)" names a condition, and has no unit of its own.
    """
    bracketed = re.search(r"[(\[]([^()\[\]]*|1/.*)[)\]]$", text[-LONGEST_HEADING:])
    if bracketed:
        unit = bracketed[1].strip()
        if re.match(r"[-+−]?[0-9]", unit) and not unit.startswith("1/"):
            return "", False
        return unit, bool(unit)
    if re.fullmatch(r"[-+−]?[0-9.,]+ ?\S+", text):
        return "", False
    for separator in re.finditer(r"[ _,/]+(?:in )?", text[:LONGEST_HEADING]):
        unit = text[separator.end() :]
        # A program may have changed the case, as in sweep_pa or TIME_MS.
        spellings = (unit, unit.lower(), unit[:-1].lower() + unit[-1:].upper())
        if re.search(r"[^\W\d_]|%", unit) and any(map(is_known, spellings)):
            return unit, False
    return "", False


def lone_heading(cell: Cell) -> Heading | None:
    """Understand a heading such as SEM or n, which leaves the name to its neighbour."""
    text = re.sub(r"\.[0-9]+$", "", plain_text(cell))  # pandas and R number a repeated heading
    if len(text) > LONGEST_HEADING:
        return None
    if text.lower() in ("n", "count"):
        return Heading("", False, "", "n")
    kind, rest = split_kind(text)
    unit = bare_unit(rest)
    if kind and (not unit or is_known(unit) or rest.strip()[0] in "(["):
        return Heading("", kind in ERRORS, unit, kind if kind in ERRORS else "")
    return None


def understood(cell: Cell, model: Names) -> Heading | None:
    """Split a heading into a name of the model, a word such as error, and a unit."""
    text = re.sub(r"^\[(\w+)\]", r"\1", plain_text(cell)).removesuffix("?")
    names = [*model.parameters, *model.quantities, *model.derived]
    if text in names:
        return Heading(text, False, "")
    if len(text) > LONGEST_HEADING:
        return None
    heading = name_first(text, names, model)
    if heading is None and (turned := re.match(r"(\w+?)(?: of |[ _])(\w+)(.*)", text)):
        word, name, rest = turned.groups()  # as in "SEM of v"
        if word == "n" or split_kind(word)[0]:
            return name_first(f"{name} {word}{rest}", names, model)
    return heading


def name_first(text: str, names: list[str], model: Names) -> Heading | None:
    """Of the names that a heading may start with, take the longest, and then the right case."""
    spellings = {alias: name for name in names for alias in model.aliases.get(name, ())}
    spellings.update(zip(names, names, strict=True))
    lowered = text.replace(" ", "_").replace("-", "_").lower()
    ranked = []
    for spelling in [each for each in spellings if lowered.startswith(each.lower())]:
        name = spellings[spelling]
        rest = text[len(spelling) :]
        # A long name may run on into its unit, as in loadpN. A short one could start any word.
        runs_on = rest[:1].isalpha()
        heading = qualified(name, rest, model)
        if heading and runs_on:
            is_sure = factor_for(heading, model) if heading.unit else heading.is_error
            heading = heading if len(spelling) > 2 and is_sure else None
        is_weak = spelling != name and spelling in WEAK_ALIASES
        if heading and is_weak and heading.unit and factor_for(heading, model) is None:
            heading = None
        if heading:
            ranked.append(((len(spelling), text.startswith(spelling)), heading))
    best = [heading for rank, heading in ranked if rank == max(ranked)[0]]
    return best[0] if len(best) == 1 else None


def qualified(name: str, rest: str, model: Names) -> Heading | None:
    """Understand what follows a name in a heading."""
    kind = ""
    if name in model.quantities:
        kind, rest = split_kind(rest)
        if not kind and COUNT.match(rest) and not factor_for(Heading(name, False, rest[1:]), model):
            return Heading(name, False, "", "n")
        unit = bare_unit(rest)  # 1/s is a unit, and a lone 1 is the first replicate
        is_first = re.fullmatch(r"[ _]*1[ _]*([(\[].*)?", rest)
        is_unit = factor_for(Heading(name, False, unit), model) and not is_first
        if not kind and not is_unit and (replicate := REPLICATE.match(rest)):
            kind = f"replicate {int(replicate[1])}"
            rest = rest[replicate.end() :]
    heading = Heading(name, kind in ERRORS, bare_unit(rest), "" if kind == "mean" else kind)
    if re.match(r"[^(\[]*[)\]]", heading.unit):  # two headings, as in "t (s),x (nm)"
        return None
    is_bracketed = rest.rstrip().endswith((")", "]")) and heading.unit != rest.strip(" _,/:-")
    if heading.unit[:1].isdigit() and not heading.unit.startswith("1/") and not is_bracketed:
        return None
    if not heading.unit or is_bracketed or is_known(heading.unit) or factor_for(heading, model):
        return heading
    return None
