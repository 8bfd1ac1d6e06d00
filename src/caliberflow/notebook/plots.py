"""Draw a result as the command line does, with the user's matplotlib settings left alone."""

from functools import singledispatch
from typing import Any

from matplotlib.figure import Figure

from caliberflow.core.plots.canvas import styled
from caliberflow.extensions.designing.fronts import Front
from caliberflow.extensions.designing.report import design_tables, front_tables
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.plots import designs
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
