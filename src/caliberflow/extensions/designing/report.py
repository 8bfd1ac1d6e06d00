"""Carry out a model file's design goal, and tabulate the outcome."""

from typing import Any

import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.engine.adjoint import SCALARS
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.designing.search import design


def design_model(model: Model, goal: dict[str, Any]) -> Design:
    """Design for the observable that the goal names, or else for the model's first."""
    goal = dict(goal)
    name = goal.pop("observable", None)
    with model.blamed():
        return design(model, name, **goal)


def summary(found: Design) -> pd.DataFrame:
    """Return one row: the status, the statistics before and after, and the residuals."""
    row: dict[str, Any] = {"status": found.status, "converged": found.converged}
    row |= {
        f"{q}_{when}": getattr(getattr(found, when), q)
        for q in SCALARS
        for when in ("before", "after")
    }
    row |= {f"{name}_residual": size for name, size in found.residuals.items()}
    row |= dict(
        zip(("quantity", "quantity_before", "quantity_after"), found.aim or (), strict=False)
    )
    return pd.DataFrame([row | {"evaluations": found.evaluations}])
