"""Every setting and its allowed range. config/config.yaml holds the defaults, and explains them.

`python -m caliberflow.runs.schema` prints the JSON Schema that editors read.
"""

# mypy: disable-error-code="valid-type"
# Types with a range come from functions here, which pydantic follows and mypy cannot.

import json
import math
import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from caliberflow.core.models.range_size import MOST_POINTS, count_points

FORMAT = 1


def no_boolean(value: Any) -> Any:
    """Refuse true and false, which pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def whole(value: Any) -> Any:
    """Let 2e4 count as an integer, also when YAML delivers it as text."""
    if isinstance(value, str) and re.fullmatch(r"[0-9.]+[eE][-+]?[0-9]+", value.strip()):
        return float(value)
    return no_boolean(value)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple | dict) else [value]


def as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def as_file(value: Any) -> Any:
    """Let a plain path stand for a file's section, and an empty text for no file."""
    if value in ("", "null", "None", "~"):  # a nested --config value is always text
        return None
    return {"path": value} if isinstance(value, str) else value


def folder_name(name: str) -> str:
    """Refuse a name that could leave its folder, or be taken for an archive."""
    if not re.fullmatch(r"\w([\w .+-]{0,78}[\w+-])?", name) or name.lower().endswith(".zip"):
        raise ValueError(
            "should be a plain folder name: up to 80 letters, digits, spaces, _ . + or -"
        )
    return name


def run_name(name: str) -> str:
    if name.casefold() == "reference":
        raise ValueError("that name is kept for the committed reference run; choose another")
    return name


def ascending(values: list[Any]) -> list[Any]:
    return sorted(set(values))


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(no_boolean)]
Name = Annotated[str, BeforeValidator(as_text), AfterValidator(folder_name)]
Text = Annotated[str, BeforeValidator(as_text)]


def number(low: float, high: float) -> Any:
    return Annotated[
        float, Field(ge=low, le=high, allow_inf_nan=False), BeforeValidator(no_boolean)
    ]


def integer(low: int, high: int) -> Any:
    return Annotated[int, Field(ge=low, le=high), BeforeValidator(whole)]


def several(kind: Any) -> Any:
    """Return the type of one value or a list of them, which is sorted and has no repeats."""
    return Annotated[
        list[kind], Field(min_length=1), BeforeValidator(as_list), AfterValidator(ascending)
    ]


class Section(BaseModel):
    """A part of the config, which takes no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Range(Section):
    """Values from start to stop, as a number of points or a step apart."""

    start: Number
    stop: Number
    points: integer(1, MOST_POINTS) | None = None
    step: Number | None = None
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def usable(self) -> "Range":
        count_points(**self.model_dump())
        return self


Values = Annotated[
    Annotated[several(Number), Tag("(list)")] | Annotated[Range, Tag("(range)")],
    Discriminator(lambda value: "(range)" if isinstance(value, dict | Range) else "(list)"),
]
Seed = integer(0, 2**63 - 1)


def as_columns(value: Any) -> Any:
    """Read one column or a list of them. Digits are a place from 1, and other text a heading."""
    return [int(each) if str(each).isdecimal() else each for each in as_list(value)]


Columns = Annotated[list[int | str], BeforeValidator(as_columns)]
Cells = Annotated[list[str], BeforeValidator(lambda value: [*map(str, as_list(value))])]


class SavedFile(Section):
    """A file, with hints for what it leaves ambiguous."""

    path: str
    encoding: Text | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    columns: dict[str, Columns] | None = None
    ignore: Columns | None = None
    where: dict[str, Cells] | None = None


class DataFile(SavedFile):
    """A table of measurements, or an experiments file."""


class NetworkFile(SavedFile):
    """One of your own networks, in any format that can be read."""

    orientation: Literal["row", "column"] | None = None
    labels: Literal["none", "rows", "columns", "both"] | None = None
    matrix: Text | None = None
    fix: Annotated[list[Text], BeforeValidator(as_list)] = []
    current: tuple[Text, Text] | None = None
    parameters: dict[str, Number] = {}


NO_LIMIT = ("null", "~", "inf", ".inf", "-inf", "-.inf", math.inf, -math.inf)
Limit = Annotated[Number | None, BeforeValidator(lambda x: None if x in NO_LIMIT else x)]
Names = Annotated[list[Text], BeforeValidator(as_list)]


class FitSettings(Section):
    """A fit of some of a model's parameters to measurements."""

    model: str
    data: Annotated[DataFile, BeforeValidator(as_file)]
    free: Annotated[Names, Field(min_length=1)]
    parameters: dict[str, Number] = {}
    bounds: dict[str, tuple[Limit, Limit]] = {}
    restarts: integer(0, 10_000) | None = None
    error_scale: Literal["shared", "separate"] | None = None
    seed: Seed = 0
    files: list[str] | None = None  # those of an experiments file; a run fills them in


class Kinesin(Section):
    """The motor of Fig. 2, and the conditions over which it is swept."""

    model: str
    parameters: dict[str, Number]
    atp_uM: Values
    load_pN: Values
    near_stall_pN: number(0, 100)
    measurements: Annotated[DataFile | None, BeforeValidator(as_file)]
    files: list[str] | None = None  # those of an experiments file; a run fills them in
    fit: Names = []
    variants: dict[str, Values] = {}


class ThetaChain(Section):
    """The chains of substeps that Fig. 3 times."""

    substeps: several(integer(2, 10**6))
    jitter: number(0, 0.5)
    seed: Seed


class AllToAll(Section):
    """The fully linked networks that Fig. S3 times."""

    states: several(integer(3, 10**5))
    decades: number(0.1, 30)
    seed: Seed


class Timing(Section):
    """How every timing is taken."""

    blas_threads: integer(1, 1024)
    repeat_seconds: number(0, 600)
    whole_seconds: number(0, 10**6) = 2.0


class Ensemble(Section):
    """The random networks of Fig. 4."""

    networks: integer(1, 10**8)
    states: integer(2, 200)
    decades: number(0, 30)
    seed: Seed


class Example(Section):
    """The small network whose matrices Figs. 1, S1 and S4 draw."""

    model: str


class Claims(Section):
    """The networks and the simulations on which the paper's identities are tested."""

    networks: integer(1, 1000)
    runs: integer(500, 20_000)
    duration_s: number(500, 10**5)
    seed: Seed


class Reach(Section):
    """The sizes at which Fig. X1 times the engine alone."""

    substeps: several(integer(2, 10**9))
    states: several(integer(3, 10**5))


class Accuracy(Section):
    """The stiff networks on which Fig. X2 measures each method's error."""

    decades: several(number(0.1, 100))
    networks: integer(1, 10_000)
    states: integer(3, 40)
    seed: Seed


class Frontier(Section):
    """The designs of Fig. X3."""

    load_pN: several(Number)
    speed_factor: Values
    within: number(1.01, 1e6)
    restarts: integer(0, 1000)
    seed: Seed


class TimeScales(Section):
    """The loads of Fig. X5."""

    load_pN: several(Number) = [1.0, 7.0]


class Figures(Section):
    """How the figures look."""

    style: str


class Config(Section):
    """The settings of a caliberflow run."""

    version: integer(FORMAT, FORMAT)
    run: Annotated[Name, AfterValidator(run_name)]
    kinesin: Kinesin
    theta_chain: ThetaChain
    all_to_all: AllToAll
    timing: Timing
    ensemble: Ensemble
    example: Example
    claims: Claims
    reach: Reach
    accuracy: Accuracy
    frontier: Frontier
    time_scales: TimeScales = TimeScales()
    networks: dict[Name, Annotated[NetworkFile, BeforeValidator(as_file)]]
    fits: dict[Name, FitSettings] = {}
    chunk_rows: integer(1, 10**8)
    figures: Figures
    custom: dict[str, Any] = {}  # for the user's own rules, and not checked


def json_schema() -> dict[str, Any]:
    """Return the schema for editors. An overlay holds only what differs, so nothing is required."""
    schema = Config.model_json_schema()
    for part in (schema, *schema["$defs"].values()):
        part.pop("required", None)
    for name in ("DataFile", "NetworkFile"):
        schema["$defs"][name]["type"] = ["object", "string"]
    # The section keeps its released name. The class has another, as `Fit` is a fit's result.
    return dict(json.loads(json.dumps(schema).replace("FitSettings", "Fit")))


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1, ensure_ascii=False))
