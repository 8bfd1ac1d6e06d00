"""A claim, and the rules that turn numbers into its verdict."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

VERDICTS = ("reproduced", "differs", "erratum", "not tested", "failed")
EXACT, DIFFERENCED = 1e-9, 1e-6  # tolerances: for algebra, and for finite differences
SIGMAS = 5  # one false alarm in 10^6 comparisons


class Claim(NamedTuple):
    """One row of claims.csv: what the paper says, what we measured, and the verdict."""

    id: str
    claim: str
    paper: str
    measured: str
    verdict: str


def misfit(left: Any, right: Any) -> float:
    """Return the largest difference, relative to the largest entry or to 1."""
    return float(np.abs(left - right).max() / max(1.0, np.abs(right).max()))


def worst(*misfits: float) -> float:
    """Return the largest, or NaN if any is. Python's `max` passes over one that is not first."""
    return float(np.max(misfits))


def must_hold(name: str, claim: str, paper: str, measured: str, holds: Any) -> Claim:
    return Claim(name, claim, paper, measured, "reproduced" if holds else "failed")


def may_differ(name: str, claim: str, paper: str, measured: str, holds: Any) -> Claim:
    return Claim(name, claim, paper, measured, "reproduced" if holds else "differs")


def not_tested(name: str, claim: str, paper: str, reason: str) -> Claim:
    """Return a claim on which this run has no evidence, either way."""
    return Claim(name, claim, paper, reason, "not tested")


def identity(
    name: str, claim: str, paper: str, misfits: Iterable[float], tolerance: float = EXACT
) -> Claim:
    """Return a claim that holds if its largest misfit is within a tolerance."""
    largest = worst(*misfits)
    return must_hold(
        name,
        claim,
        paper,
        f"off by {largest:.1e} at most; allowed {tolerance:.0e}",
        largest <= tolerance,
    )


def misprint(
    name: str, claim: str, paper: str, measured: str, printed: Any, corrected: Any
) -> Claim:
    """Judge a claim by whether it holds as it was `printed`, or else once it is `corrected`."""
    if printed:
        verdict = "reproduced"
    elif corrected:
        verdict = "erratum"
    else:
        verdict = "failed"
    return Claim(name, claim, paper, measured, verdict)


def as_table(claims: Iterable[Claim]) -> pd.DataFrame:
    return pd.DataFrame(list(claims), columns=Claim._fields)


def tally(claims: pd.DataFrame) -> str:
    """Count the verdicts, and name the claims that were not simply reproduced."""
    lines = [f"{len(claims)} claims of the paper:"]
    for verdict in VERDICTS:
        ids = claims.id[claims.verdict == verdict].tolist()
        if verdict == "not tested" and not ids:
            continue
        line = f"{len(ids):4} {verdict}"
        if ids and verdict != "reproduced":
            line += f": {', '.join(ids)}"
        lines.append(line)
    return "\n".join(lines)
