"""The motion at each setting of some files, as tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from caliberflow.extensions.models.conditions import text_of
from caliberflow.extensions.stepping.trace_tables import AtSetting

ESTIMATES = ("velocity", "randomness", "variance", "entropy_bound")
COLUMNS = [
    *(f"{name}{end}" for name in ESTIMATES for end in ("", "_error")),
    *("spread", "traces", "steps", "window", "assumptions"),
]


def label_of(setting: AtSetting, units: Mapping[str, str]) -> str:
    """Name a setting by its file and its conditions."""
    conditions = [
        f"{name} = {text_of(value)} {units.get(name, '')}".strip()
        for name, value in setting.conditions.items()
    ]
    return ", ".join([Path(setting.motion.labels.origin.partition(", at ")[0]).name, *conditions])


def motion_tables(
    settings: Sequence[AtSetting], units: Mapping[str, str] = {}
) -> dict[str, pd.DataFrame]:
    """Return a row for each setting, and what its two panels show. `units` are the conditions'."""
    rows = []
    parts: dict[str, list[pd.DataFrame]] = {"motion_windows": [], "motion_traces": []}
    for number, setting in enumerate(settings, 1):
        conditions, found = setting
        row: dict[str, Any] = {"setting": number, "label": label_of(setting, units)}
        for name, value in conditions.items():
            row[f"at: {name} ({units[name]})" if units.get(name) else f"at: {name}"] = value
        row |= {name: getattr(found, name) for name in COLUMNS}
        rows.append(row | {"length_unit": found.labels.length, "time_unit": found.labels.time})
        parts["motion_windows"].append(found.by_window.assign(setting=number))
        parts["motion_traces"].append(found.outline.assign(setting=number))
    return {"motion": pd.DataFrame(rows)} | {name: pd.concat(x) for name, x in parts.items()}
