"""Built-in networks."""

import math
import random
from itertools import combinations, permutations, product

import networkx as nx

from cvx_jcrs.modeling.network import Network

NAMES = ("abilene", "mesh")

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
# The mesh: blocks across and down, a block's side in metres, and Mbit/s up to each distance.
_BLOCKS, _SIDE = (7, 4), 100.0
_RATES = ((80.0, 54.0), (105.0, 36.0), (125.0, 18.0), (140.0, 6.0))
_GATEWAYS, _CABLES = ("B2", "F3"), (("B2", "C3"), ("F3", "G1"))


def example(name: str = "abilene") -> Network:
    """A built-in network.

    ``"abilene"`` is the Internet2 backbone: 11 cities and 14 OC-192 circuits, in bit/s, with a flow
    between every ordered pair. ``"mesh"`` is a generated radio mesh of 28 rooftops, in metres and
    Mbit/s. It has two cables and two gateways, and every other node sends to either.
    """
    if name.casefold() not in NAMES:
        raise ValueError(f"There is no example {name!r}. The examples are: {', '.join(NAMES)}.")
    return _abilene() if name.casefold() == "abilene" else _mesh()


def _mesh() -> Network:
    """A node somewhere in each block of a town, named for its column and row."""
    # Python keeps this stream of numbers the same from version to version.
    draw, graph = random.Random(3).random, nx.Graph()
    for column, row in product(*map(range, _BLOCKS)):
        spot = tuple(round(_SIDE * (place + 0.6 * draw())) for place in (column, -row))
        graph.add_node(f"{'ABCDEFG'[column]}{row + 1}", pos=spot)
    for (a, here), (b, there) in combinations(graph.nodes(data="pos"), 2):
        if rates := [rate for reach, rate in _RATES if math.dist(here, there) <= reach]:
            graph.add_edge(a, b, capacity=rates[0])
    graph.add_edges_from(_CABLES, capacity=100.0, wired=True)
    nx.set_node_attributes(graph, dict.fromkeys(_GATEWAYS, True), "gateway")
    net = Network(graph, [(node, set(_GATEWAYS)) for node in graph if node not in _GATEWAYS])
    net.name, net.unit = "Mesh", "Mbit/s"
    return net


def _abilene() -> Network:
    graph = nx.Graph()
    graph.add_nodes_from((city, {"pos": position}) for city, position in _CITIES.items())
    graph.add_edges_from(((a, b) for a in _CIRCUITS for b in _CIRCUITS[a]), capacity=_OC_192)
    net = Network(graph, permutations(graph, 2))
    net.name, net.unit = "Abilene", "bit/s"
    return net
