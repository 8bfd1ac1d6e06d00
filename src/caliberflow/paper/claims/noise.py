"""Claims about the motor's speed and the sources of its noise, judged from the tables of Fig. 2."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from caliberflow.paper.claims.verdicts import EXACT, Claim, identity, may_differ, not_tested
from caliberflow.paper.kinesin.units import PAPER_UNITS, MotorUnits

MOST = 0.5  # of the noise, above which a source sets it
MOST_LISTED = 4  # levels of ATP, that one claim spells out
NO_STALL = "the motor does not stall"


class MotorTables(NamedTuple):
    """The sweep and the table of stalls, with the columns atp, load, velocity, stall, crossover."""

    sweep: pd.DataFrame
    stalls: pd.DataFrame
    units: MotorUnits

    @classmethod
    def of(cls, sweep: pd.DataFrame, stalls: pd.DataFrame, units: MotorUnits) -> "MotorTables":
        """Take the units off the headings, and keep only the shares beside those columns."""

        def plain(table: pd.DataFrame, *names: str) -> pd.DataFrame:
            columns = {name: table.get(units.column(name), np.nan) for name in names}
            return table.filter(regex="^share_|^timing_share$").assign(**columns)

        sweep = plain(sweep, "atp", "load", "velocity").sort_values(["atp", "load"])
        return cls(sweep, plain(stalls, "atp", "stall", "crossover"), units)

    @property
    def lightest(self) -> pd.DataFrame:
        """The sweep's rows at the load nearest zero."""
        load = self.sweep.load
        return self.sweep[load == load[load.abs().idxmin()]]

    def by_level(self, words: dict[float, str]) -> str:
        """Join some words about each level of ATP. Of many levels, the first and last are given."""
        levels = list(words)
        if len(levels) > MOST_LISTED:
            levels = [levels[0], levels[-1]]
        return ", ".join(f"{words[atp]} at {atp:g} {self.units.atp}" for atp in levels)


def kinesin(
    sweep: pd.DataFrame,
    stall: pd.DataFrame,
    near_stall: float = 1.0,
    units: MotorUnits = PAPER_UNITS,
) -> Iterator[Claim]:
    """Judge the claims of Fig. 2. The figure marks the loads within `near_stall` of stall."""
    tables = MotorTables.of(sweep, stall, units)
    yield groups_add_up(sweep)
    yield slows_under_load(tables)
    yield timing_then_branching(tables)
    yield sets_the_noise(
        "kinesin-low-atp",
        "At low load and low [ATP], ATP binding sets the noise",
        tables.lightest.iloc[0],
        ["atp_binding"],
        units,
    )
    yield sets_the_noise(
        "kinesin-high-atp",
        "At low load and high [ATP], ADP release and hydrolysis do",
        tables.lightest.iloc[-1],
        ["adp_release", "hydrolysis"],
        units,
    )
    yield adp_release_at_stall(tables, near_stall)


def groups_add_up(sweep: pd.DataFrame) -> Claim:
    """Test the paper's Eq. 10 at each point of the sweep."""
    groups = [column.removeprefix("share_") for column in sweep if str(column).startswith("share_")]
    defined = sweep[sweep.randomness.fillna(0) != 0]
    misfits = abs(defined[groups].sum(axis=1, skipna=False) / defined.randomness - 1)
    claim = "The groups' noise adds up to the randomness"
    return identity("kinesin-decomposition", claim, "r = Σ r_group", [0.0, *misfits])


def slows_under_load(tables: MotorTables) -> Claim:
    """Test that the velocity falls from each opposing load to the next, as far as stall."""
    about = ("kinesin-slows", "The motor slows under load", "the bigger the load, the slower")
    units = tables.units
    pulling = tables.sweep[tables.sweep.load >= 0]
    before = pulling.groupby("atp").velocity.shift()
    pairs = pulling.assign(before=before)[before > 0]
    if pairs.empty:
        return not_tested(*about, "the sweep has no two opposing loads from one below stall on")
    rising = pairs[~(pairs.velocity < pairs.before * (1 - EXACT))]
    if len(rising):
        first = rising.iloc[0]
        place = f"{first.load:g} {units.load} and {first.atp:g} {units.atp}"
        return may_differ(*about, f"it does not slow at {place}", False)
    span = f"{pulling.load.min():g} to {pairs.load.max():g} {units.load}"
    return may_differ(*about, f"it slows at each of {len(pairs):,} steps of load, {span}", True)


def timing_then_branching(tables: MotorTables) -> Claim:
    """Judge the abstract: timing leads at the lightest load, and branching from before stall."""
    about = (
        "kinesin-timing-to-branching",
        "Under load, the noise passes from timing to branching",
        "timing at small loads, branching near stall",
    )
    unit = tables.units.load
    stalls = tables.stalls.set_index("atp").dropna(subset="stall")
    if "timing_share" not in tables.sweep:
        return not_tested(*about, "the table has no timing_share")
    if stalls.empty:
        return not_tested(*about, NO_STALL)
    light = tables.lightest.set_index("atp").loc[stalls.index]
    load = light.load.iloc[0]
    is_between = (stalls.crossover > 0) & (stalls.crossover < stalls.stall)
    if is_between.all() and (stalls.crossover <= load).any():
        return not_tested(*about, f"the sweep has no small load: its least is {load:g} {unit}")
    shares = {atp: f"{share:.1%}" for atp, share in light.timing_share.items()}
    crossovers = {
        atp: f"from {crossover:.4f} {unit}" if np.isfinite(crossover) else "with no crossover"
        for atp, crossover in stalls.crossover.items()
    }
    measured = (
        f"at {load:g} {unit} timing has {tables.by_level(shares)}; "
        f"branching leads {tables.by_level(crossovers)}"
    )
    return may_differ(*about, measured, is_between.all() and (light.timing_share > MOST).all())


def sets_the_noise(
    name: str, claim: str, row: pd.Series, groups: list[str], units: MotorUnits
) -> Claim:
    """Judge whether some groups make most of the noise in one row of the sweep."""
    about = (name, claim, "most of the noise")
    for group in groups:
        if f"share_{group}" not in row:
            return not_tested(*about, f"the motor has no group {group}")
    share = row[[f"share_{group}" for group in groups]].sum(skipna=False)
    measured = f"{share:.1%} at {row.atp:g} {units.atp} and {row.load:g} {units.load}"
    return may_differ(*about, measured, share > MOST)


def loads_led(rows: pd.DataFrame, stall: float) -> pd.Series:
    """Return the unbroken run of the sweep's loads around stall at which ADP release leads."""
    lost = rows.load[~(rows.share_adp_release > MOST)]
    below = max(lost[lost <= stall], default=-np.inf)
    above = min(lost[lost >= stall], default=np.inf)
    return rows.load[rows.load.between(below, above, inclusive="neither")]


def adp_release_at_stall(tables: MotorTables, near_stall: float) -> Claim:
    """Judge ADP release's share at stall, and say over which loads of the sweep it leads."""
    about = (
        "kinesin-stall",
        "Near stall, branching by ADP release sets the noise",
        "most of the noise",
    )
    sweep, stalls, units = tables
    stalls = stalls.dropna(subset="stall")
    if "share_adp_release" not in stalls:
        return not_tested(*about, "the motor has no group adp_release")
    if stalls.empty:
        return not_tested(*about, NO_STALL)
    spans = {}
    for atp, stall in zip(stalls.atp, stalls.stall, strict=True):
        loads = loads_led(sweep[sweep.atp == atp], stall)
        spans[atp] = "at no load beside stall"
        if len(loads):
            spans[atp] = f"from {loads.min():g} to {loads.max():g} {units.load}"
    least = stalls.share_adp_release.min(skipna=False)
    measured = (
        f"at least {least:.1%} at stall, {stalls.stall.max():.4f} {units.load}; "
        f"in the sweep it has over half {tables.by_level(spans)}"
    )
    distance = abs(sweep.load - sweep.atp.map(stalls.set_index("atp").stall))
    marked = sweep.share_adp_release[distance <= near_stall]
    if len(marked):
        measured += f", and at least {marked.min():.1%} within {near_stall:g} {units.load} of stall"
    return may_differ(*about, measured, least > MOST)
