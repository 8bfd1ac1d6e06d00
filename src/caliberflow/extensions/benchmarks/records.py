"""Fits to records: their speed against hjcfit, their growth, and how often their intervals hold."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.errors import InputWarning
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.benchmarks.commands import whole_fit
from caliberflow.extensions.benchmarks.race import Measurement, in_a_process, on_two_cores, race
from caliberflow.extensions.fitting.search import fit
from caliberflow.extensions.records.likelihood import likelihood
from caliberflow.extensions.records.record import Record
from caliberflow.extensions.records.simulation import simulate_record

DEAD_TIME, STAYS = 30e-6, 10_400  # of each of the receptor's four records
CONCENTRATIONS = (10, 30, 100, 1000)  # µM
HJCFIT_SEARCH = 1170  # the calls that L-BFGS-B needs for a point estimate on the glycine records
# A cycle that is driven one way. With its dead time, a fifth of all stays are missed.
CYCLE = """
parameters: {activate: 500, gate: 4000, close: 1500, reopen: 3000}
levels: {shut: [rest, primed], open: [open]}
transitions:
  - {from: rest, to: primed, rate: activate}
  - {from: primed, to: open, rate: gate}
  - {from: open, to: rest, rate: close}
  - {from: open, to: primed, rate: reopen}
"""
CYCLE_DEAD_TIME = 64e-6


def receptor() -> Model:
    """Three sites bind, and each bound form can be primed and then open. The rates are made up."""
    parameters = {"c": 10, "on": 1, "off": 400, "primed_on": 100, "primed_off": 1500, "prime": 400}
    rates = {}
    for n in (1, 2, 3):
        parameters |= {f"open{n}": 4000 * 3**n, f"shut{n}": 3000, f"relax{n}": 40000 // 3**n}
        gain = f"(primed_on / primed_off * off / on)^{n - 1} * relax{n} / relax1"
        rates[f"R{n - 1}", f"R{n}"] = f"{4 - n} * on * c", f"{n} * off"
        rates[f"R{n}", f"P{n}"] = f"prime * {gain}", f"relax{n}"
        rates[f"P{n}", f"O{n}"] = f"open{n}", f"shut{n}"
        if n > 1:
            rates[f"P{n - 1}", f"P{n}"] = f"{4 - n} * primed_on * c", f"{n} * primed_off"
    lines = [f"parameters: {parameters}", "transitions:"]
    for (a, b), (forth, back) in rates.items():
        lines += [
            f"- {{from: {a}, to: {b}, rate: {forth}}}",
            f"- {{from: {b}, to: {a}, rate: {back}}}",
        ]
    lines.append("levels: {shut: [R0, R1, R2, R3, P1, P2, P3], open: [O1, O2, O3]}")
    return model_of("\n".join(lines))


def against_hjcfit() -> Iterator[Measurement]:
    """Yield the times of fits to simulated records of a receptor, in calls of hjcfit."""
    from HJCFIT.likelihood import Log10Likelihood

    model = receptor()
    free = [name for name in model.parameters if name != "c"]
    order = [
        model.topology.index(state) for name in ("open", "shut") for state in model.levels[name]
    ]
    records = []
    peers = []
    for seed, c in enumerate(CONCENTRATIONS):
        network = model.network({"c": c})
        record = simulate_record(network, model.levels, STAYS, DEAD_TIME, seed, conditions={"c": c})
        stays = [record.groups(list(model.levels)).duration.tolist()]
        peer = Log10Likelihood(stays, nopen=3, tau=DEAD_TIME, tcritical=None, nmax=2)
        records.append(record)
        peers.append((peer, network.generator()[np.ix_(order, order)]))
    truth = np.array([model.parameters[name] for name in free])

    def ours(start: Floats) -> None:
        moved = model.with_parameters(dict(zip(free, start, strict=True)))
        assert fit(moved, records, free, restarts=0, progress=False).converged

    def theirs(_: Floats) -> float:
        return sum(peer(generator) for _ in range(200) for peer, generator in peers) / 200

    exact = sum(likelihood(model.network(x.conditions), model.levels, x).value for x in records)
    with on_two_cores():
        row = race(truth * np.resize([2, 0.5], len(free)), ours, theirs, 5)
    row["disagreement"] = abs(theirs(truth) * np.log(10) / exact - 1)
    yield "search of 14 rates, 41,600 stays", "200 calls of hjcfit", "times as long", 1, row

    def their_search(_: Floats) -> None:
        for _call in range(HJCFIT_SEARCH):
            for peer, generator in peers:
                peer(generator)

    start = model.with_parameters(
        dict(zip(free, truth * np.resize([2, 0.5], len(free)), strict=True))
    )
    with TemporaryDirectory() as folder, on_two_cores():
        experiments = [saved_record(record, Path(folder)) for record in records]
        command = whole_fit(start, experiments, free, Path(folder))
        row = race(np.ones(1), command, their_search, 1)
    peer_name = f"{HJCFIT_SEARCH:,} calls of hjcfit"
    yield "whole command, 14 rates, 41,600 stays", peer_name, "times as long", 1, row


def saved_record(record: Record, folder: Path) -> dict[str, Any]:
    """Write a record as a table, and return its entry in an experiments file."""
    name = f"record{record.conditions['c']}.csv"
    table = pd.DataFrame({"level": record.level, "duration (s)": record.duration})
    table.to_csv(folder / name, index=False)
    return {"record": name, "dead_time": DEAD_TIME, "conditions": record.conditions}


def long_record(stays: int) -> tuple[Model, Record]:
    model = receptor()
    return model, simulate_record(model.network(), model.levels, stays, DEAD_TIME)


def likelihood_of(model: Model, record: Record) -> float:
    return likelihood(model.network(), model.levels, record).value


def intervals_missed(seed: int, stays: int = 2000) -> int:
    """Fit one simulated record, and count the intervals that miss the true rates."""
    model = model_of(CYCLE)
    record = simulate_record(model.network(), model.levels, stays, CYCLE_DEAD_TIME, seed)
    start = model.with_parameters({name: 1.5 * value for name, value in model.parameters.items()})
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = fit(start, record, list(model.parameters), restarts=0, progress=False)
    return sum(
        not low < model.parameters[name] < high for name, (low, high) in found.intervals.items()
    )


def measurements(_: Model) -> Iterator[Measurement]:
    """Yield the times against hjcfit, the growth with the stays, and the misses of intervals."""
    yield from against_hjcfit()
    long = long_record(10**6)
    short = long_record(10**5)
    row = race(np.ones(1), lambda _: likelihood_of(*long), lambda _: likelihood_of(*short), 2)
    yield "likelihood, 10⁶ stays", "10⁵ stays", "times as long", 12, row
    peak = in_a_process(__name__, "likelihood_of(*long_record(10**6))")[1]
    yield "likelihood, 10⁶ stays", "", "GiB", 1, {"measured": peak}
    missed = sum(map(intervals_missed, range(100)))
    yield "400 intervals from 100 records", "", "misses", 32, {"measured": missed}
