"""Built-in networks."""

from itertools import permutations

import networkx as nx

from cvx_jcrs.modeling.network import Network

NAMES = ("abilene",)

_OC_192 = 9_953_280_000.0
# Internet2's Abilene backbone as of 2004: each city's longitude and latitude, and its circuits.
_CITIES = {
    "Seattle": (-122.33, 47.61),
    "Sunnyvale": (-122.04, 37.37),
    "Los Angeles": (-118.24, 34.05),
    "Denver": (-104.99, 39.74),
    "Kansas City": (-94.58, 39.10),
    "Houston": (-95.37, 29.76),
    "Chicago": (-87.63, 41.88),
    "Indianapolis": (-86.16, 39.77),
    "Atlanta": (-84.39, 33.75),
    "Washington": (-77.04, 38.91),
    "New York": (-74.01, 40.71),
}
_CIRCUITS = {
    "Seattle": ["Sunnyvale", "Denver"],
    "Sunnyvale": ["Los Angeles", "Denver"],
    "Los Angeles": ["Houston"],
    "Denver": ["Kansas City"],
    "Kansas City": ["Houston", "Indianapolis"],
    "Houston": ["Atlanta"],
    "Chicago": ["Indianapolis", "New York"],
    "Indianapolis": ["Atlanta"],
    "Atlanta": ["Washington"],
    "Washington": ["New York"],
}


def example(name: str = "abilene") -> Network:
    """A built-in real network, with a flow between every ordered pair of nodes.

    ``"abilene"`` is the Internet2 backbone: 11 cities and 14 OC-192 circuits, in bit/s.
    """
    if name.casefold() not in NAMES:
        raise ValueError(f"There is no example {name!r}. The examples are: {', '.join(NAMES)}.")
    graph = nx.Graph()
    graph.add_nodes_from((city, {"pos": position}) for city, position in _CITIES.items())
    graph.add_edges_from(((a, b) for a in _CIRCUITS for b in _CIRCUITS[a]), capacity=_OC_192)
    net = Network(graph, permutations(graph, 2))
    net.name, net.unit = "Abilene", "bit/s"
    return net
