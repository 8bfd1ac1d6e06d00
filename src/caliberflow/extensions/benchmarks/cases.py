"""Build what a benchmark works on."""

from caliberflow.arrays import Floats
from caliberflow.core.io.yaml_tree import parse_yaml
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.extensions.models.model_file import from_nodes


def model_of(text: str) -> Model:
    return from_nodes("the model", parse_yaml(text, "the model"))


def afresh(network: Network, rate: Floats | None = None) -> Network:
    """Return a network that has nothing prepared, perhaps with other rates."""
    topology = network.topology
    rate = network.rate if rate is None else rate
    return Network(topology.source, topology.target, rate, states=range(topology.size))
