"""Find the variables that a design's equalities leave no freedom, and say what would free them."""

import numpy as np
from scipy.sparse import issparse

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import inputs_of
from caliberflow.core.models.terms import Rate, Term
from caliberflow.errors import listing
from caliberflow.extensions.designing.problem import Point, Problem, shortest_solution

NO_FREEDOM = 1e-9  # of a random move, that is left to a variable along the equalities
PROBES = 2  # random moves. One leaves a free variable that little with a chance of 1e-9


def pinned_by(normals: Floats) -> np.ndarray:
    """Mark the variables that no move along some constraints can change."""
    if not normals.shape[0]:
        return np.zeros(normals.shape[1], bool)
    moves = np.random.default_rng(0).normal(size=(PROBES, normals.shape[1]))
    along = [move - shortest_solution(normals, normals @ move) for move in moves]
    return abs(np.array(along)).max(axis=0) < NO_FREEDOM


def pinned_variables(problem: Problem, point: Point) -> dict[str, str]:
    """Return each pinned variable, and whether "affinities" or "constraints" pin it.

    An equality whose one side is a variable's own name is meant to pin that, and does not count.
    """
    variables = problem.variables
    is_free = problem.low < problem.high
    normals = point.stored_normals()
    equalities = np.flatnonzero(~problem.is_inequality)
    if issparse(normals) and not variables.values(point.x):
        return {}  # among so many rates, a pinned one is no surprise and is slow to find
    by_affinities = pinned_by(normals[: problem.cycles][:, is_free])
    by_any = pinned_by(normals[equalities][:, is_free])
    meant = {side.leaf for each in problem.constraints for side in (each.left, each.right)}
    names = [variables.names[n] for n in np.flatnonzero(is_free)]
    found = {}
    for name, is_pinned, is_held in zip(names, by_any, by_affinities, strict=True):
        if is_held:
            found[name] = "affinities"
        elif is_pinned and not meant & {name, Rate(name)}:
            found[name] = "constraints"
    return found


def pinning_words(problem: Problem, pinned: dict[str, str]) -> str:
    """Say which variables could not move, and name the remedy."""
    parameters = problem.variables.values(np.zeros(problem.size))
    held = [name for name, cause in pinned.items() if cause == "affinities"]
    conditions = [name for name in held if name in parameters]
    sentences = []
    if conditions:
        example = ", ".join(f"{name}: {parameters[name]:g}" for name in conditions)
        sentences.append(
            f"The held affinities pin {listing(conditions)}. If that is a condition, hold them at "
            f"its present value with hold_at: {{{example}}}; or else let more of each cycle move"
        )
    if rates := [name for name in held if name not in parameters]:
        sentences.append(
            f"The held affinities pin {listing(rates)}; let another rate of each cycle move too"
        )
    if fixed := [name for name, cause in pinned.items() if cause == "constraints"]:
        sentences.append(
            f"The equalities alone fix {listing(fixed)}, so the goal has no say in that; write "
            "one of them with <= or >=, or let more variables move"
        )
    return ". ".join(sentences)


def idle_constraints(problem: Problem) -> list[str]:
    """Return the constraints that are only of parameters, none of which moves."""
    moved = problem.variables.values(np.zeros(problem.size))
    idle = []
    for constraint in problem.constraints:
        used = inputs_of([constraint.left, constraint.right], problem.model.derived)
        if used and not any(isinstance(each, Term) or each in moved for each in used):
            idle.append(constraint.text)
    return idle
