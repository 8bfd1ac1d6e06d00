"""The units of a motor's tables and figures: the paper's where they fit, and else its own."""

import re
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from caliberflow.core.units import conversion

if TYPE_CHECKING:
    from caliberflow.core.models.model import Model


class MotorUnits(NamedTuple):
    """The unit of each of a motor's three parameters, and of time. The defaults are the paper's."""

    atp: str = "µM"
    load: str = "pN"
    step: str = "nm"
    time: str = "s"

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> "MotorUnits":
        return cls(**dict(zip(table.parameter, table.unit, strict=True)))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"parameter": self._fields, "unit": self})

    @property
    def velocity(self) -> str:
        return f"{self.step}/{self.time}"

    def column(self, quantity: str) -> str:
        """Return the heading of a quantity in the motor's tables, such as velocity_nm_s."""
        unit = {
            "atp": self.atp,
            **dict.fromkeys(("load", "stall", "crossover"), self.load),
            **dict.fromkeys(("velocity", "motor_velocity"), self.velocity),
            **dict.fromkeys(("steps", "variance"), self.time),
        }[quantity]
        letters = unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("°", "deg")
        return "_".join([quantity, *re.findall(r"\w+", letters)])


PAPER_UNITS = MotorUnits()


def stated_units(model: "Model") -> MotorUnits:
    """Return the units that the model states. Where it states none, the paper's is assumed."""
    stated = {name: model.units[name] for name in ("atp", "load", "step") if model.units.get(name)}
    return MotorUnits(**stated, time=model.time_unit)


def units_of(model: "Model") -> MotorUnits:
    """Return the units in which a motor is reported, and in which the config gives its loads."""
    pairs = zip(stated_units(model), PAPER_UNITS, strict=True)
    return MotorUnits(*(paper if conversion(own, paper) else own for own, paper in pairs))


def scale_of(model: "Model", name: str) -> float:
    """Return the factor from the model's unit of atp, load, step or time to the reported one."""
    own = getattr(stated_units(model), name)
    return float(conversion(own, getattr(PAPER_UNITS, name)) or 1)


def conditions(model: "Model", **reported: Any) -> dict[str, Any]:
    """Convert values of `atp` or `load` from the reported units to the model's."""
    return {name: values / scale_of(model, name) for name, values in reported.items()}


def velocity_of(model: "Model", mean: Any) -> Any:
    """Convert a mean of the observable `steps` to a velocity in the reported unit."""
    return model.parameters["step"] * scale_of(model, "step") * mean / scale_of(model, "time")


def unit_notes(model: "Model") -> Iterator[str]:
    """Yield what the tables assume of the motor's units, beyond what its file and config say."""
    units = units_of(model)
    for name in ("atp", "load", "step"):
        if not model.units.get(name):
            yield f"the motor's {name} has no unit, and is taken to be in {getattr(units, name)}"
    if units.load != PAPER_UNITS.load:
        yield f"the motor's load is in {units.load}, so the settings named _pN are read in that too"
    if units.atp != PAPER_UNITS.atp:
        yield f"the motor's atp is in {units.atp}, so kinesin.atp_uM is read in that too"
