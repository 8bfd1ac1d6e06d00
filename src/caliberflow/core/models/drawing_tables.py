"""A model's states and transitions as tables that a figure can draw from."""

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.model import Drawing, Model

LARGEST_DRAWN = 60  # states, beyond which nothing could be read in a drawing
UNDRAWN = Drawing()
# The distance that a state keeps from a link and from another state, in usual lengths of a link.
FROM_LINK = 0.3
FROM_STATE = 0.55


def positions(model: Model) -> Floats:
    """Return the file's positions, or else a layout of even link lengths, or NaN if too large."""
    topology = model.topology
    if all(model.drawings.get(str(state), UNDRAWN).position for state in topology.states):
        return np.array([model.drawings[str(state)].position for state in topology.states])
    if topology.size > LARGEST_DRAWN:
        return np.full((topology.size, 2), np.nan)
    import networkx as nx

    graph = nx.empty_graph(topology.size)
    graph.add_edges_from(zip(topology.source.tolist(), topology.target.tolist(), strict=True))
    # A graph with many links has no good layout in the plane, and is clearest on a circle.
    if len(graph) > 4 and (nx.density(graph) > 0.5 or len(graph.edges) > 3 * len(graph)):
        return np.array(list(nx.circular_layout(graph).values())).round(4) + 0.0
    place = nx.kamada_kawai_layout(graph)
    points = uncrowded(np.array([place[i] for i in graph]), np.array(graph.edges))
    if len(graph) > 4:  # lay the long side across the page
        points = points @ np.linalg.eigh(np.cov(points.T))[1][:, ::-1]
    return (points * np.where(points[0] > 1e-6, -1, 1)).round(4) + 0.0


def uncrowded(points: Floats, links: Indices) -> Floats:
    """Nudge states away from each other, and from links that are not theirs."""
    states = np.arange(len(points))
    links = np.r_[links, np.column_stack([states, states])]  # a state is a link of no length
    lengths = np.hypot(*(points[links[:, 0]] - points[links[:, 1]]).T)
    clearance = np.median(lengths[lengths > 0]) * np.where(lengths > 0, FROM_LINK, FROM_STATE)
    foreign = (links != states[:, None, None]).all(axis=2)
    for _ in range(100):
        start = points[links[:, 0]]
        along = points[links[:, 1]] - points[links[:, 0]]
        offset = points[:, None] - start
        nearest = ((offset * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-12)).clip(0, 1)
        away = offset - nearest[..., None] * along
        distance = np.hypot(*away.T).T + 1e-9
        push = away * (foreign * np.maximum(clearance / distance - 1, 0))[..., None]
        points = points + 0.1 * push.sum(axis=1)
        np.subtract.at(points, links, 0.04 * push.sum(axis=0)[:, None])
    return points


def state_table(model: Model) -> pd.DataFrame:
    states = list(map(str, model.topology.states))
    x, y = positions(model).T
    labels = [model.drawings.get(s, UNDRAWN).label for s in states] if model.drawings else ""
    return pd.DataFrame({"state": states, "label": labels, "x": x, "y": y})


def transition_table(model: Model) -> pd.DataFrame:
    topology = model.topology
    states = np.array([*map(str, model.topology.states)], object)
    ends = {"from": states[topology.source], "to": states[topology.target]}
    rest = {"group": model.group_names, "rate": model.network().rate}
    return pd.DataFrame({"transition": topology.all_names, **ends, **rest})
