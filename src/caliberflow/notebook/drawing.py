"""Draw a result as the command line does, with the user's matplotlib settings left alone."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from caliberflow.core.analysis import Statistics, analyze
from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.core.plots.canvas import styled
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.designing.fronts import Front
from caliberflow.extensions.designing.report import design_tables, front_tables
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.dynamics.renewal import Wait
from caliberflow.extensions.dynamics.spectrum import Spectrum
from caliberflow.extensions.dynamics.transient import Transient
from caliberflow.extensions.fitting import report
from caliberflow.extensions.fitting.result import Fit
from caliberflow.extensions.models.observables import observables_of
from caliberflow.extensions.plots import designs, dynamics, motion, user_network, user_sweep
from caliberflow.extensions.plots.experiments import ALL_FIGURES
from caliberflow.extensions.records.apparent import ApparentStay
from caliberflow.extensions.stepping.motion import Motion
from caliberflow.extensions.stepping.report import motion_tables
from caliberflow.extensions.stepping.trace_tables import AtSetting
from caliberflow.extensions.study.dynamics_tables import (
    spectrum_table,
    transient_table,
    wait_answer,
)
from caliberflow.extensions.study.result_tables import Study, sources
from caliberflow.notebook.batches import sweep_tables
from caliberflow.runs.fit_outputs import figure_names
from caliberflow.runs.project import installed_project


def plot(result: Any, **options: Any) -> Figure:
    return styled(lambda: draw(result, **options), installed_project() / "config/style.mplstyle")


@singledispatch
def draw(result: Any, **options: Any) -> Figure:
    raise TypeError(f"there is no figure of a {type(result).__name__}")


@draw.register
def draw_design(result: Design) -> Figure:
    return designs.before_and_after(design_tables(result))


@draw.register
def draw_front(result: Front) -> Figure:
    return designs.front(front_tables(result))


@draw.register
def draw_model(result: Model) -> Figure:
    return user_network.network(Study(result).tables)


def model_of(network: Network) -> Model:
    """Return the model that made a batch, or else that of its first member."""
    return network.model or Model.of(network.with_rates(network.rate[0]))


@draw.register
def draw_network(result: Network, observable: Observable | None = None) -> Figure:
    if result.rate.ndim == 2:
        first = next(iter(observables_of(model_of(result)).values()))
        return draw_statistics(analyze(result, observable or first))
    model = Model.of(result)
    if observable is not None:
        model = replace(model, observables={"the observable": observable})
    return draw_model(model)


@draw.register
def draw_statistics(result: Statistics) -> Figure:
    """Draw the map of the noise that `analyze --out` draws, or a batch as its sweep."""
    if result.network.rate.ndim == 2:
        model = model_of(result.network)
        names = (name for name, x in model.observables.items() if x is result._observable)
        return user_sweep.sweep(sweep_tables(result, model, next(names, "the observable")))
    model = Model.of(result.network)
    row = {"observable": "the observable", "mean": result.mean, "randomness": result.randomness}
    transitions = transition_table(model)
    tables = {
        "observables": pd.DataFrame([row]),
        "states": state_table(model).assign(occupancy=result.occupancy),
        "transitions": transitions,
        "noise": transitions.assign(observable=row["observable"], **sources(result)),
    }
    return user_network.network(tables)


@draw.register
def draw_fit(result: Fit, figure: str | None = None) -> Figure:
    names = figure_names(term.kind for term in result.problem.terms)
    by_word = {name.removeprefix("fit_"): name for name in names}
    if figure is not None and figure not in by_word:
        raise InputError(f"this fit has no figure {figure!r}{suggestion(figure, by_word)}")
    return ALL_FIGURES[by_word[figure] if figure else names[0]](report.tables(result))


@draw.register
def draw_motion(result: Motion) -> Figure:
    return motion.draw(motion_tables([AtSetting({}, result)]))


def network_of(result: Any) -> Network:
    network: Network = result._network
    network.require_single("a figure")
    return network


def draw_curves(table: pd.DataFrame, label: str, network: Network, *more: pd.DataFrame) -> Figure:
    """Draw a time-resolved result, whose points may have been given in any order."""
    in_order = table.sort_values(table.columns[0])
    return dynamics.draw(in_order.assign(label=label, unit=network.time_unit), *more)


@draw.register
def draw_spectrum(result: Spectrum) -> Figure:
    network = network_of(result)
    return draw_curves(spectrum_table(result, Model.of(network).groups), "spectrum", network)


@draw.register
def draw_transient(result: Transient) -> Figure:
    network = network_of(result)
    return draw_curves(transient_table(result, network.states), "transient", network)


@draw.register
def draw_wait(result: Wait | ApparentStay) -> Figure:
    network = network_of(result)
    table, gradients = wait_answer(result, network.names).tables
    return draw_curves(table, "waiting time", network, gradients)
