"""Released parts of Fig. 2, which is now drawn by `paper/kinesin/decomposition.py`."""

from typing import Any

import numpy as np
import pandas as pd

from caliberflow.paper.kinesin.decomposition import Panel, draw_groups, leading_groups, total_limits
from caliberflow.paper.kinesin.figure import panel_of
from caliberflow.paper.kinesin.units import PAPER_UNITS


def panel_at(rows: pd.DataFrame, stall: float) -> Panel:
    return panel_of(rows, pd.Series({"stall_pN": stall}), PAPER_UNITS)


def randomness(
    top: Any, bottom: Any, rows: pd.DataFrame, colours: dict[str, Any], stall: float, width: float
) -> None:
    panel = panel_at(rows, stall)
    draw_groups(top, bottom, panel, list(colours.values()), width)
    bottom.set_xlabel("load (pN)")
    name_regimes(bottom, panel.x, panel.shares, list(colours), stall, width)


def name_regimes(
    axes: Any, load: Any, shares: Any, groups: list[str], stall: float, width: float
) -> None:
    """Name the groups that lead at the lightest load, and at stall."""
    places = {"left": 0}
    if load[0] + width < stall <= load[-1]:
        places["right"] = int(np.abs(load - stall).argmin())
    for side, n in places.items():
        text = leading_groups(np.nan_to_num(shares[:, n]), groups)
        axes.text(load[n], 1.01, text, ha=side, va="bottom", size=7.5)


def visible_range(
    sweep: pd.DataFrame, stall: pd.Series, width: float, measured: pd.DataFrame | None
) -> tuple[float, float]:
    panels = [panel_at(rows, stall[atp]) for atp, rows in sweep.groupby("atp_uM")]
    low, high = total_limits(panels, max(width, 0.5))
    if measured is not None:
        high = max(high, 1.1 * measured.randomness.fillna(0).max())
    return low, high
