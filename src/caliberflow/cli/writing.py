"""Write what a command found to a folder."""

import multiprocessing
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from caliberflow.core.io.output import write_table
from caliberflow.engine.threads import thread_count


def write_results(
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Callable[[], Any]],
    folder: Path,
    are_large: bool = False,
) -> list[str]:
    """Write tables, and figures as PDF and PNG. Return words for what was written.

    Figures that `are_large` take seconds each, and are drawn side by side.
    """
    from caliberflow.core.plots.canvas import save_figure, use_style
    from caliberflow.runs.project import installed_project

    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    use_style(installed_project() / "config/style.mplstyle")

    def save(name: str) -> None:
        save_figure(figures[name](), [folder / f"{name}.{kind}" for kind in ("pdf", "png")])

    unsaved = list(figures)
    if are_large:
        unsaved = left_after_side_by_side(save, unsaved)
    for name in unsaved:
        save(name)
    count = "1 table" if len(tables) == 1 else f"{len(tables)} tables"
    return [count, *(f"{name}.png" for name in figures)]


def left_after_side_by_side(save: Callable[[str], None], names: list[str]) -> list[str]:
    """Save each figure in a process of its own, as matplotlib cannot share threads.

    Return those that are still to be saved: any that failed, or all where this cannot be done.
    """
    if sys.platform != "linux" or thread_count() == 1:  # only Linux can fork safely
        return names

    def save_or_exit(name: str) -> None:
        try:
            save(name)
        except BaseException:  # the parent tries again, and reports it
            sys.exit(1)

    context = multiprocessing.get_context("fork")
    processes = {name: context.Process(target=save_or_exit, args=[name]) for name in names}
    # Python warns of forking beside threads. Ours are idle by now, and hold no lock.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        for process in processes.values():
            process.start()
    for process in processes.values():
        process.join()
    return [name for name, process in processes.items() if process.exitcode]
