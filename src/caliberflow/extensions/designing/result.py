"""The outcome of a design."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Design:
    """A local optimum if `converged`, and otherwise the best point that the search reached.

    Attributes:
        model, network: The designed ones.
        before, after: The observable's `Statistics`.
        status, message: converged, not converged, unbounded or infeasible, and why.
        residuals: The largest change of an affinity, and the mean's relative one, where held.
        variables, start, factors, bounds: What moved, from where, how far, and onto which bound.
        aim: If the goal was a quantity of the model, its name, and its value before and after.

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

    @property
    def network(self) -> Network:
        return self.after.network

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def active_bounds(self) -> dict[str, str]:
        """The variables that ended on a bound, and which one."""
        return {name: side for name, side in zip(self.variables, self.bounds, strict=True) if side}

    def table(self) -> "pd.DataFrame":
        """Return each variable before and after."""
        import pandas as pd

        columns = {
            "variable": self.variables,
            "before": self.start,
            "after": self.start * self.factors,
        }
        return pd.DataFrame(columns | {"factor": self.factors, "bound": self.bounds})

    def save(self, path: str | Path) -> None:
        """Write the designed network as a model file."""
        from caliberflow.extensions.formats.networks.write import write_model

        write_model(self.model, path)
