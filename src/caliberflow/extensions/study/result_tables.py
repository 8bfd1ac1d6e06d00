"""Everything worth knowing about a user's network, as tables."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import FIELDS, PARTS, Statistics, analyze, analyze_with_split
from caliberflow.core.cycles import cycle_walks, links, log_ratio
from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Statistic
from caliberflow.core.network import Observable
from caliberflow.core.reverses import assumed_pairs
from caliberflow.engine.adjoint import SCALARS
from caliberflow.errors import UndefinedError
from caliberflow.extensions.models.needs import needs_scopes
from caliberflow.extensions.models.observables import observables_of
from caliberflow.extensions.study.quantities import OnNetwork, quantities
from caliberflow.extensions.study.statistics import FINE

MOST_WEIGHTS = 2 * 10**6  # links × transitions, up to which each net flux gets its own solve
MOST_CYCLES = 10_000  # that are listed, as each may be as long as the network
CANCELS = 1e-3  # a net flux below this share of its flux has lost three digits or more
LOST = 1e-9  # and one below this share is within the error that a flux may have


class Study:
    """The analysis of a model at its parameters."""

    def __init__(self, model: Model, only: str | None = None) -> None:
        self.model = model
        self.network = model.network()
        # Rates suggest which way a default current runs, so that one analysis mostly does for all.
        guess = {only: model.observable(only)} if only else observables_of(model, self.network.rate)
        self.undefined = ""
        with model.blamed():
            try:
                self.analyze(guess)
            except UndefinedError as error:
                self.undefined = str(error)
                self.analyze(guess)
            if not only:
                by_fluxes = observables_of(model, self.base.flux)
                if by_fluxes.keys() != guess.keys():
                    self.analyze(by_fluxes)

    def analyze(self, observables: dict[str, Observable]) -> None:
        """Analyze the observables that are defined, and the entropy production if that is."""
        network = self.network
        defined = {k: x for k, x in observables.items() if not (x.entropy and self.undefined)}
        extra = [] if self.undefined else [network.entropy_production()]
        found = analyze_with_split(
            network, [*defined.values(), *extra] or [network.occupancy(network.states[0])]
        )
        self.observables = observables
        self.base = found[0]
        self.stats = dict(zip(defined, found, strict=False))
        self.entropy: Statistics | None = found[-1] if extra else None

    @property
    def entropy_production(self) -> float:
        return float(self.entropy.mean) if self.entropy else np.nan

    def net_flux(self) -> Floats:
        """Return each flux minus that of its reverse.

        Where the difference would lose digits, it is solved for as a current of its own. On a
        network that is too large for that, a difference with too few digits left is NaN.
        """
        network = self.network
        flux = self.base.flux
        reverse = self.model.topology.reverse
        net = flux - np.where(reverse < 0, 0.0, flux[reverse])
        first = links(network)
        doubtful = first[np.abs(net[first]) < CANCELS * flux[first]]
        if len(doubtful) * len(flux) > MOST_WEIGHTS:
            net[doubtful[np.abs(net[doubtful]) < LOST * flux[doubtful]]] = np.nan
        elif len(doubtful):
            places = np.arange(len(flux))
            currents = [
                network.observable(1.0 * (places == e) - (places == reverse[e])) for e in doubtful
            ]
            net[doubtful] = [stats.mean for stats in analyze(network, currents)]
        net[reverse[doubtful]] = 0.0 - net[doubtful]
        return net

    def uncertainty_product(self, name: str) -> tuple[float, str]:
        """Return V σ / J², which is at least 2 for a current, or NaN and the reason."""
        observable = self.observables[name]
        reverse = self.model.topology.reverse
        if name not in self.stats:
            return np.nan, self.undefined
        stats = self.stats[name]
        paired = reverse >= 0
        if stats.mean == 0:
            return np.nan, "the mean is zero, so the randomness is undefined"
        if observable.dwell.any() or (observable.jumps + observable.jumps[reverse])[paired].any():
            return np.nan, "not a current, so the uncertainty bound does not apply"
        if not self.entropy:
            return np.nan, f"no uncertainty bound, as {self.undefined}"
        return float(stats.randomness * (self.entropy_production / stats.mean)), ""

    def summary(self) -> pd.DataFrame:
        """Return a row for each observable, with its statistics and uncertainty product."""
        rows = []
        for name in self.observables:
            product, note = self.uncertainty_product(name)
            scalars = {q: getattr(self.stats.get(name), q, np.nan) for q in SCALARS}
            bound = {"entropy_production": self.entropy_production, "uncertainty_product": product}
            rows.append(
                {"observable": name, **scalars, **bound, "times_bound": product / 2, "note": note}
            )
        # The unit of the mean: a count is per unit of time, and a share of the time has none.
        per_time = f"1/{self.model.time_unit}"
        units = ["" if x.dwell.any() else per_time for x in self.observables.values()]
        stats = [self.stats.get(name) for name in self.observables]
        parts = {part: [getattr(each, part, np.nan) for each in stats] for part in PARTS}
        return pd.DataFrame(rows).assign(unit=units, **parts)

    def cycles(self) -> pd.DataFrame:
        """Return the states and the affinity of each fundamental cycle."""
        topology = self.model.topology
        rate = self.network.rate
        walks = cycle_walks(self.network, most=MOST_CYCLES)
        labels = np.fromiter(map(str, topology.labels), object, topology.size)
        names = [" → ".join(labels[topology.source[np.r_[w, w[0]]]].tolist()) for w in walks]
        affinity = [log_ratio(rate[w], rate[topology.reverse[w]]) for w in walks]
        chords = [topology.name(w[0]) for w in walks]
        return pd.DataFrame({"cycle": names, "transition": chords, "affinity": np.array(affinity)})

    def flows(self) -> dict[str, Floats]:
        return {"flux": self.base.flux, "net_flux": self.net_flux()}

    def noise(self) -> pd.DataFrame:
        """Return each transition's noise and gradients, for each observable."""
        base = transition_table(self.model).drop(columns="rate")
        columns = ["observable", *base.columns, "noise", "share", *FIELDS[5:]]
        parts = [base.assign(observable=name, **sources(x)) for name, x in self.stats.items()]
        if not parts:
            return pd.DataFrame(columns=columns)
        return pd.concat(parts, ignore_index=True)[columns]

    def parameters(self) -> pd.DataFrame:
        """Return the derivatives of each observable's statistics by each parameter."""
        model = self.model
        rows = [
            (name, key, model.parameters[key], model.units.get(key, ""), *slopes.values())
            for name in self.stats
            for key, slopes in model.parameter_gradients(self.observables[name]).items()
        ]
        columns = [
            "observable",
            "parameter",
            "value",
            "unit",
            *(f"{q}_derivative" for q in SCALARS),
        ]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables by name, as docs/networks.md lists them."""
        noise = self.noise()
        states = state_table(self.model)
        states.insert(1, "occupancy", self.base.occupancy)
        grouped = noise.groupby(["observable", "group"], sort=False, as_index=False)
        return {
            "observables": self.summary(),
            "states": states,
            "transitions": transition_table(self.model).assign(**self.flows()),
            "cycles": self.cycles(),
            "noise": noise,
            "groups": grouped[["noise", "share"]].sum(min_count=1),
            "parameters": self.parameters(),
            "quantities": quantity_table(self.model),
        }

    def rows_of(self, observable: str, table: str) -> pd.DataFrame:
        rows = self.tables[table]
        return rows[rows.observable == observable].drop(columns="observable")

    def document(self) -> dict[str, Any]:
        """Return plain data for JSON. The first observable's statistics also stand at the top."""
        tables = self.tables
        observables = {}
        for row in tables["observables"].to_dict("records"):
            name = row["observable"]
            stats = self.stats.get(name)
            groups = self.rows_of(name, "groups").set_index("group")
            parameters = self.rows_of(name, "parameters").set_index("parameter")
            observables[name] = {
                **row,
                **{field: getattr(stats, field, None) for field in FIELDS[1:]},
                "error": dict(stats.error) if stats else None,
                "groups": groups.to_dict("index"),
                "parameters": parameters.to_dict("index"),
            }
        return {
            "read_as": self.model.reading,
            "assumed_reverses": assumed_pairs(self.model.topology),
            "states": self.network.states,
            "occupancy": self.base.occupancy,
            **next(iter(observables.values())),
            "transitions": tables["transitions"].to_dict("records"),
            "cycles": tables["cycles"].to_dict("records"),
            "observables": observables,
            "quantities": quantity_data(tables["quantities"]),
        }


def quantity_table(model: Model) -> pd.DataFrame:
    """Return each quantity, and its derivative by each parameter."""
    names = list(model.parameters)
    rows = []
    gradients = cache(model.parameter_gradients)
    for name, quantity in model.quantities.items():
        try:
            (value,), (slopes,) = quantities(model, [name], by=names, each_slope=True)
            if not needs_scopes([quantity.formula], model.named_formulas):
                slopes = surer_slopes(model, name, slopes, gradients)
        except UndefinedError:
            value = np.nan
            slopes = np.full(len(names), np.nan)
        rows.append((name, value, quantity.unit, *slopes))
    derivatives = [f"derivative: {name}" for name in names]
    return pd.DataFrame(rows, columns=["quantity", "value", "unit", *derivatives])


def surer_slopes(model: Model, name: str, slopes: Floats, gradients: Any) -> Floats:
    """Return a quantity's derivatives by the parameters, by the chain rule through its statistics.

    Those get more digits where their terms cancel. The given `slopes` serve where that cannot be
    done, as for a wait.
    """
    on_network = OnNetwork(model, [model.quantities[name].formula])
    (found,) = on_network(model.network(), {}, model.parameters, FINE)
    total = np.array([found.slopes.get(key, 0.0) for key in model.parameters], float)
    for statistic in on_network.terms:
        if not (isinstance(statistic, Statistic) and statistic.subject in model.observables):
            return slopes
        inner = np.array([by[statistic.kind] for by in gradients(statistic.subject).values()])
        with np.errstate(all="ignore"):
            total += found.slopes[statistic] * inner
    return np.where(np.isfinite(slopes + total), total, slopes)


def quantity_data(table: pd.DataFrame) -> dict[str, Any]:
    names = [column.removeprefix("derivative: ") for column in table.columns[3:]]
    return {
        name: {"value": value, "unit": unit, "parameters": dict(zip(names, slopes, strict=True))}
        for name, value, unit, *slopes in table.itertuples(index=False)
    }


def sources(stats: Statistics) -> dict[str, Floats]:
    return {"noise": stats.noise, "share": share(stats)} | {
        q: getattr(stats, q) for q in FIELDS[5:]
    }


def share(stats: Statistics) -> Floats:
    """Return each transition's share of the variance, or NaN if that is zero or infinite."""
    return stats.noise / (stats.variance if 0 < stats.variance < np.inf else np.nan)
