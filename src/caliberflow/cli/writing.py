"""Write what a command found to a folder."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from caliberflow.core.io.output import write_table
from caliberflow.errors import InputError


def spare(sources: Sequence[Path], outputs: Sequence[Path]) -> None:
    for source in sources:
        if any(output.resolve() == source.resolve() for output in outputs):
            raise InputError(
                f"{source}: a file of results would overwrite it; choose another --out"
            )


def write_results(
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Callable[[], Any]],
    folder: Path,
    sources: Sequence[Path],
) -> list[str]:
    """Write tables, and figures as PDF and PNG. Return words for what was written."""
    from caliberflow.core.plots.canvas import save_figure, use_style
    from caliberflow.runs.project import installed_project

    spare(sources, [folder / f"{name}.csv" for name in tables])
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    use_style(installed_project() / "config/style.mplstyle")
    for name, draw in figures.items():
        save_figure(draw(), [folder / f"{name}.{kind}" for kind in ("pdf", "png")])
    return [f"{len(tables)} table{'s' * (len(tables) > 1)}", *(f"{name}.png" for name in figures)]
