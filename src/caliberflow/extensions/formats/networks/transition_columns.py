"""Find the column of each role in a header, as the roles of a table of transitions."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from caliberflow.errors import InputError

# What people call each column, in lower case without spaces, punctuation or a unit.
TRANSITION_COLUMNS = {
    "from": "from source src fromstate statefrom sourcestate start initial initialstate origin",
    "to": "to target dst tostate stateto targetstate end final finalstate destination dest",
    "rate": "rate k rates rateconstant transitionrate forwardrate rateforward kforward kf",
    "reverse": "reverserate backwardrate ratereverse ratebackward kreverse kbackward kr kb krev "
    "kback kbwd kbw kbackwards revrate raterev backrate rateback reverse backward rev "
    "reverserates reverserateconstant backwardrateconstant reversek kminus",
    "name": "name label transition transitionname",
    "group": "group groupname category",
}
# These count only where no column has one of the names above.
OTHER_SPELLINGS = {
    "from": "state1 statea statei i reactant",
    "to": "state2 stateb statej j product",
    "rate": "forward fwd kfwd kfw kfor fwdrate ratefwd forwardrateconstant "
    "kon kplus k1 k12 kij kab",
    "reverse": "koff kminus1 km1 k21 kji kba bwd back",
}
UNIT = re.compile(r"(?:[(\[,/]|\b(?:in|per)\b|[\s_](?:1/|per_|[mµun]?s\^?(?:-1|⁻¹))).*", re.DOTALL)


def find_columns(header: Sequence[Any], roles: Mapping[str, str]) -> dict[str, list[int]]:
    """Return the columns whose heading fits each role."""
    words = [f" {key_word(str(heading))} " for heading in header]

    def matching(spellings: str) -> list[int]:
        return [column for column, word in enumerate(words) if word in f" {spellings} "]

    found = {role: matching(spellings) for role, spellings in roles.items()}
    if roles is TRANSITION_COLUMNS:
        found |= {role: found[role] or matching(more) for role, more in OTHER_SPELLINGS.items()}
    return {role: columns for role, columns in found.items() if columns}


@lru_cache(1024)
def key_word(heading: str) -> str:
    text = re.sub(
        r"^\W*\[(\w+)\]", r"\1", " ".join(heading.split())[:200].casefold().replace("（", "(")
    )
    text = re.sub(r"^\s*k_?\{?[-−](?=1?\}?(\s|\(|$))", "kminus", text)
    return re.sub(r"[\W_]", "", UNIT.sub("", text))


def single_columns(header: Sequence[Any], found: dict[str, list[int]]) -> dict[str, int]:
    """Return the one column of each role, or say that there are two."""
    for role, columns in found.items():
        if len(columns) > 1 and role != "name":
            headings = " and ".join(repr(header[column]) for column in columns)
            raise InputError(f"the columns {headings} could each be {role!r}; rename all but one")
    return {
        role: min(at, key=lambda c: str(header[c]).casefold() != role) for role, at in found.items()
    }
