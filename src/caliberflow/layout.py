"""A model's states and transitions as tables that a figure can draw from."""

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.model import Drawing, Model

LARGEST_DRAWN = 60  # states


def positions(model: Model) -> Floats:
    """Return the file's positions, or else a layout of even link lengths, or NaN if too large."""
    import networkx as nx

    topology = model.topology
    given = [model.drawings.get(str(state), Drawing()).position for state in topology.states]
    if all(given):
        return np.array(given)
    if topology.size > LARGEST_DRAWN:
        return np.full((topology.size, 2), np.nan)
    graph = nx.empty_graph(topology.size)
    graph.add_edges_from(zip(topology.source.tolist(), topology.target.tolist(), strict=True))
    crowded = nx.density(graph) > 0.5 or len(graph.edges) > 3 * len(graph)
    place = nx.circular_layout(graph) if crowded else nx.kamada_kawai_layout(graph)
    points = np.array([place[i] for i in graph], float)
    if not crowded:  # lay the long side across the page
        points = points @ np.linalg.eigh(np.cov(points.T))[1][:, ::-1]
        points *= np.where(points[0] > 0, -1, 1)
    return points.round(4) + 0.0


def state_table(model: Model) -> pd.DataFrame:
    states = [str(state) for state in model.topology.states]
    x, y = positions(model).T
    labels = [model.drawings.get(state, Drawing()).label for state in states]
    return pd.DataFrame({"state": states, "label": labels, "x": x, "y": y})


def transition_table(model: Model) -> pd.DataFrame:
    network = model.network()
    groups = [t.group or name for t, name in zip(model.transitions, network.names, strict=True)]
    ends = {
        "from": [t.source for t in model.transitions],
        "to": [t.target for t in model.transitions],
    }
    return pd.DataFrame(
        {"transition": network.names, **ends, "group": groups, "rate": network.rate}
    )
