"""Released functions that the library itself has no more use for."""

import re
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from caliberflow.core.cycles import forest_of
from caliberflow.core.methods.gillespie import Exits, count_jumps
from caliberflow.core.methods.oracle import factorized
from caliberflow.core.network import Network
from caliberflow.extensions.formats.networks import diagonals

SETS_CORES = re.compile(r"-[a-zA-Z]*[cj](\d*|all)|--(cores|jobs|profile|workflow-profile)(=.*)?")


def times(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def gauss(matrix: Any, right: Any) -> Any:
    return factorized(matrix.copy())(right)


def check_diagonal(network: Network, diagonal: Any, orientation: str | None) -> None:
    matrix = network.generator()
    np.fill_diagonal(matrix, diagonal)
    diagonals.check_diagonal(coo_array(matrix), network.states, orientation is not None)


def spanning_forest(network: Network, allowed: Any) -> tuple[list[int], list[int]]:
    up, depth = forest_of(network.topology, np.fromiter(allowed, int))
    return up.tolist(), depth.tolist()


def walk(exits: Any, rate: Any, start: int, times: Any, rng: Any, jumps: Any, dwell: Any) -> None:
    first, order, target = exits
    cumulative = np.concatenate([own.cumsum() for own in np.split(rate, first[1:-1])])
    count_jumps(Exits(first, target, cumulative, order), start, times, rng, jumps, dwell)


def write_study(study: Any, folder: Any, source: Any) -> list[str]:
    from caliberflow.cli.networks import write_steady_state
    from caliberflow.cli.out_folder import one_run

    with one_run(folder, [], [source]) as draft:
        return write_steady_state(study, draft)


def block_centres(entries: Any) -> dict[Any, float]:
    return entries.groupby("column_kind", sort=False).j.mean().to_dict()


def below(axes: Any, x: float, points: float, text: str, **style: Any) -> None:
    frames = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    axes.annotate(text, (x, 0), (0, -points), ha="center", va="top", **frames, **style)
