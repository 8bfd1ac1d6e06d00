"""Carry out a model file's design goal, and tabulate the outcome."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.models.drawing_tables import state_table, transition_table
from caliberflow.core.models.model import Model
from caliberflow.engine.adjoint import SCALARS
from caliberflow.extensions.designing.elsewhere import sweep_before_and_after
from caliberflow.extensions.designing.fronts import Front, front
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.designing.search import design
from caliberflow.extensions.formats.tables.parse_heading import unit_of


def design_model(model: Model, goal: Mapping[str, Any]) -> Design:
    """Design for the observable that the goal names, or else for the default one."""
    arguments = {key: value for key, value in goal.items() if key != "front"}
    with model.blamed():
        return design(model, **arguments)


def front_of_model(model: Model, goal: Mapping[str, Any]) -> Front:
    arguments = {key: value for key, value in goal.items() if key != "front"}
    with model.blamed():
        return front(model, goal["front"], **arguments)


def summary(found: Design) -> pd.DataFrame:
    """Return one row: the status, the statistics before and after, and the residuals."""
    row: dict[str, Any] = {"status": found.status, "converged": found.converged}
    for quantity in SCALARS:
        row[f"{quantity}_before"] = getattr(found.before, quantity)
        row[f"{quantity}_after"] = getattr(found.after, quantity)
    row |= {f"{name}_residual": size for name, size in found.residuals.items()}
    if found.aim:
        row["quantity"], row["quantity_before"], row["quantity_after"] = found.aim
    row |= {"evaluations": found.evaluations, "goal": found.goal, "value": found.value}
    return pd.DataFrame([row])


def distance_moved(variables: pd.DataFrame) -> pd.Series:
    """Return how far each variable moved in its logarithm, which is endless if it met zero."""
    is_still = variables["before"] == variables["after"]
    distance = variables.factor.where(variables.factor > 0).map(np.log).abs().fillna(np.inf)
    return distance.mask(is_still, 0.0)


def design_tables(found: Design) -> dict[str, pd.DataFrame]:
    """Return a design's tables, by the names of their files."""
    before = found.before
    after = found.after
    states = state_table(found.model).assign(
        occupancy_before=before.occupancy, occupancy_after=after.occupancy
    )
    transitions = transition_table(found.model).drop(columns="rate")
    transitions = transitions.assign(
        rate_before=before.network.rate,
        rate_after=after.network.rate,
        flux_before=before.flux,
        flux_after=after.flux,
    )
    variables = found.table()
    return {
        "design": summary(found),
        "design_variables": variables.assign(rank=ranks(distance_moved(variables))),
        "design_constraints": found.constraints,
        "design_states": states,
        "design_transitions": transitions,
        "design_sweep": sweep_before_and_after(found),
    }


def ranks(distance: pd.Series) -> pd.Series:
    return distance.rank(method="first", ascending=False).astype(int)


def unit_of_variable(model: Model, name: str) -> str:
    """Return the unit of a parameter or a rate. A network that came from no file has none."""
    if name in model.parameters:
        return unit_of(model, name)
    return f"1/{model.time_unit}" if model.reading else ""


def front_tables(found: Front) -> dict[str, pd.DataFrame]:
    """Return a front's tables, by the names of their files."""
    levels = found.table()[["level", "value", "status", "price"]]
    model = found.designs[0].model
    units = [unit_of_variable(model, name) for name in found.designs[0].variables]
    variables = []
    constraints = []
    for level, design_at in zip(found.levels, found.designs, strict=True):
        own = design_at.table().assign(level=level, variable=found.variables, unit=units)
        is_met = design_at.status != "infeasible"
        variables.append(own if is_met else own.head(0))
        constraints.append(design_at.constraints.assign(level=level))
    return {
        "front": levels.assign(
            formula=found.formula, goal=found.designs[0].goal, unit=unit_of(model, found.formula)
        ),
        "front_variables": pd.concat(variables, ignore_index=True),
        "front_constraints": pd.concat(constraints, ignore_index=True),
    }
