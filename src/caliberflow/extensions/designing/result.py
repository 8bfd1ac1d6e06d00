"""The outcome of a design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.display import Displayed, Summary, number, plot_of
from caliberflow.extensions.formats.networks.write import write_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def constraint_table(
    texts: Sequence[str] = (),
    values: ArrayLike = (),
    active: ArrayLike = (),
    prices: ArrayLike = (),
) -> pd.DataFrame:
    """Return the table of a design's constraints. Even an empty one has typed columns."""
    return pd.DataFrame(
        {
            "constraint": pd.Series(texts, dtype=str),
            "value": np.asarray(values, float),
            "active": np.asarray(active, bool),
            "price": np.asarray(prices, float),
        }
    )


@dataclass(frozen=True, eq=False, repr=False)
class Design(Displayed):
    """A local optimum if `converged`, and otherwise the best point that the search reached.

    Attributes:
        goal, value: What was aimed at, and its value at the design.
        status, message: converged, not converged, unbounded or infeasible, and why.
        constraints: A row for each, in their order, and then one for a held mean. Its `value` is
            its left side, and it is `active` if it binds. Its `price` is the derivative of the
            goal's best value by its right side.
        model, network: The designed ones.
        before, after: The observable's `Statistics`.
        variables, start, values, factors, bounds: What moved, from where, to where, by which
            factor, and onto which bound. A start of zero has no factor.
        residuals: The largest change of an affinity, and the mean's relative one, where held.
        aim: If the goal was a formula, its text, and its value before and after.
        evaluations: How many networks the search analyzed.
        pinned: The variables that the held "affinities" or the other "constraints" left no freedom.
        given, observable: The model before the design, and what `before` and `after` are of.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> cf.design(net, net.occupancy("open"), maximize="mean").active_bounds
    {'shut → open': 'upper', 'open → shut': 'lower'}
    """

    model: Model
    before: Statistics
    after: Statistics
    status: str
    message: str
    residuals: Mapping[str, float]
    variables: tuple[str, ...]
    start: Floats
    factors: Floats
    bounds: tuple[str, ...]  # per variable: "lower", "upper" or ""
    evaluations: int
    aim: tuple[str, float, float] | None = None
    goal: str = ""
    value: float = np.nan
    values: Floats | None = None
    constraints: pd.DataFrame = field(default_factory=constraint_table)
    pinned: Mapping[str, str] = field(default_factory=dict)
    given: Model | None = None
    observable: Observable | None = None

    @property
    def network(self) -> Network:
        """The network at the designed rates."""
        return self.after.network

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"

    @property
    def active_bounds(self) -> dict[str, str]:
        """The variables that ended on a bound, and which one."""
        return {name: side for name, side in zip(self.variables, self.bounds, strict=True) if side}

    def table(self) -> pd.DataFrame:
        """Return each variable before and after, with its factor and its bound."""
        after = self.start * self.factors if self.values is None else self.values
        columns = {"variable": self.variables, "before": self.start, "after": after}
        return pd.DataFrame(columns | {"factor": self.factors, "bound": self.bounds})

    def plot(self) -> "Figure":
        """Draw the network before and after, as the command does. Return the figure."""
        return plot_of(self)

    def save(self, path: str | Path) -> None:
        """Write the designed network as a model file."""
        write_model(self.model, path)

    def _summary(self) -> Summary:
        title = f"{self.status}; {self.goal} gives {number(self.value)}"
        table = self.table()
        return Summary(title, {name: table[name].to_numpy() for name in table}, len(table))
