"""The outcome of a design."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from caliberflow.analysis import Statistics
from caliberflow.arrays import Floats
from caliberflow.model import Model
from caliberflow.network import Network

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Design:
    """A local optimum if `converged`, and otherwise the best point that the search reached."""

    model: Model
    before: Statistics
    after: Statistics
    status: str  # converged, not converged, unbounded or infeasible
    message: str
    residuals: Mapping[str, float]  # the largest change of an affinity; the mean's, relative
    variables: tuple[str, ...]
    start: Floats
    factors: Floats  # how far each variable moved
    bounds: tuple[str, ...]  # per variable: "lower", "upper" or ""
    evaluations: int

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
        from caliberflow.files.model_file import write_model

        write_model(self.model, path)
