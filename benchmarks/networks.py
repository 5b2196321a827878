"""The random and the real networks that the benchmarks run on."""

import warnings
from collections.abc import Iterator
from importlib.resources import files
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from cvx_jcrs import Network
from cvx_jcrs.formats import FormatWarning, read_network


def erdos_renyi(n: int, m: int, n_flows: int, seed: int) -> Network:
    """ER(n, m, F): connected, two links per edge, capacities and weights uniform on (0, 1)."""
    rng = np.random.default_rng(seed)
    while not nx.is_connected(graph := nx.gnm_random_graph(n, m, int(rng.integers(2**31)))):
        pass
    links = graph.to_directed()
    nx.set_edge_attributes(links, {edge: rng.uniform() for edge in links.edges}, "capacity")
    sources = rng.choice(n, n_flows, replace=False)
    destinations = (sources + rng.integers(1, n, n_flows)) % n
    net = Network(links, zip(sources.tolist(), destinations.tolist(), strict=True))
    net.weights = rng.uniform(size=n_flows)
    return net


def barabasi_albert(n: int, n_flows: int, seed: int) -> Network:
    """BA(n, F): three edges a node, capacities of 10, and random flows."""
    rng = np.random.default_rng(seed)
    flows = [rng.choice(n, 2, replace=False).tolist() for _ in range(n_flows)]
    return Network(nx.barabasi_albert_graph(n, 3, seed), flows, capacity=10.0)


def nearest_neighbours(n: int, seed: int) -> Network:
    """KNN(n): random points joined both ways to their 10 nearest, with all pairs as flows."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(size=(n, 2))
    graph = nx.empty_graph(n)
    for node, nearest in enumerate(KDTree(points).query(points, 11)[1][:, 1:].tolist()):
        graph.add_edges_from((node, other) for other in nearest)
    links = graph.to_directed()
    capacities = {edge: 0.5 * 10 ** rng.uniform() for edge in links.edges}
    nx.set_edge_attributes(links, capacities, "capacity")
    net = Network(links, permutations(range(n), 2))
    net.weights = 0.3 * 10 ** rng.uniform(size=len(net.flows))
    return net


def real_graphs(most_nodes: int = 100) -> Iterator[tuple[str, nx.Graph]]:
    """Every connected SNDlib and Topology Zoo graph in the topohub package, up to a size."""
    import topohub

    for group in ("sndlib", "topozoo"):
        for name in sorted(f.name for f in (files(topohub) / "data" / group).iterdir()):
            key = f"{group}/{name.removesuffix('.json')}"
            graph = nx.node_link_graph(topohub.get(key), edges="edges")
            if len(graph) <= most_nodes and nx.is_connected(graph):
                yield key, graph


def uneven(graph: nx.Graph, seed: int) -> Network:
    """All pairs, with capacities log-uniform on [1e8, 1e11] and weights on [1, 100]."""
    rng = np.random.default_rng(seed)
    graph = graph.copy()
    for *_, attributes in graph.edges(data=True):
        attributes["capacity"] = 10 ** rng.uniform(8, 11)
    net = Network(graph, permutations(graph, 2))
    net.weights = 10 ** rng.uniform(0, 2, len(net.flows))
    return net


def gravity(path: Path, scale: float, seed: int) -> Network:
    """Gravity(s) of NCFlow and POP on a Topology Zoo file, with the demands also as ceilings."""
    with warnings.catch_warnings(action="ignore", category=FormatWarning):
        graph = nx.Graph(read_network(path, default_capacity=1).graph)
    net = Network(graph, permutations(graph, 2), capacity=1000)
    degrees, total = dict(graph.degree), 2 * graph.number_of_edges()
    source, target = np.array([[degrees[u], degrees[v]] for u, v in net.flows]).T
    share = source / total * target / (total - source)
    drawn = np.random.default_rng(seed).normal(share, share / 4)
    net.demands = net.ceilings = 1500 * scale * np.maximum(drawn, 0)
    return net


# The least cost of routing every demand, as spoorendonk/mcfcg lists it for CommaLAB's test sets.
LEAST_COSTS = {
    "planar100": 231_339_581.854,
    "planar300": 689_979_137.991,
    "planar1000": 3_449_610_922.073,
    "grid10": 164_110_897.177,
}


def commalab(path: Path) -> Network:
    """One of those sets: three counts, then the one-way arcs, and then the demands."""
    numbers = np.array(path.read_text().split(), dtype=float)
    end = 3 + 4 * int(numbers[1])
    graph = nx.MultiDiGraph()
    for tail, head, cost, capacity in numbers[3:end].reshape(-1, 4).tolist():
        graph.add_edge(int(tail), int(head), cost=cost, capacity=capacity)
    demands = numbers[end:].reshape(int(numbers[2]), 3)
    net = Network(graph, demands[:, :2].astype(int).tolist())
    net.demands = demands[:, 2]
    return net


def fixed_routes(n_links: int, n_flows: int, seed: int) -> tuple[sp.csr_array, np.ndarray]:
    """A routing matrix with ten random links a flow, and capacities uniform on (0.1, 1)."""
    rng = np.random.default_rng(seed)
    links = np.concatenate([rng.choice(n_links, 10, replace=False) for _ in range(n_flows)])
    entries = np.ones(len(links)), (links, np.arange(n_flows).repeat(10))
    return sp.csr_array(entries, shape=(n_links, n_flows)), rng.uniform(0.1, 1, n_links)


def geometric(n: int, seed: int) -> Network:
    """GEO(n): random points joined within distance 1, at 802.11 rates, with n/5 random flows."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, np.sqrt(n * np.pi / 7), (n, 2))
    graph = nx.Graph()
    graph.add_nodes_from(
        (node, {"pos": tuple(point)}) for node, point in enumerate(points.tolist())
    )
    for u, v in sorted(KDTree(points).query_pairs(1.0)):
        band = np.searchsorted([0.4, 0.6, 0.8], np.linalg.norm(points[u] - points[v]), "right")
        graph.add_edge(u, v, capacity=(54, 36, 18, 6)[band])
    graph.remove_nodes_from(set(graph) - max(nx.connected_components(graph), key=len))
    return Network(graph, [rng.choice(list(graph), 2, False).tolist() for _ in range(n // 5)])


def grid(side: int) -> Network:
    """A square grid of unit rates, on which every node sends to the centre."""
    graph, centre = nx.grid_2d_graph(side, side), (side // 2, side // 2)
    return Network(graph, [(node, centre) for node in graph if node != centre], capacity=1)
