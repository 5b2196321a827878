"""The networks that are timed, by name."""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import networkx as nx

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi, nearest_neighbours


class Case(NamedTuple):
    """``build`` takes a seed or, if the case has ``files``, their paths."""

    build: Callable[..., jcrs.Network]
    tol: float
    hops: int = 0
    files: tuple[str, ...] = ()
    alpha: float = 1

    def network(self, seed: int, folder: Path) -> jcrs.Network:
        return (
            self.build(*(folder / name for name in self.files)) if self.files else self.build(seed)
        )

    def problem(self, net: jcrs.Network) -> cp.Problem:
        return net.problem(self.alpha, oracle=jcrs.KHop(net, self.hops) if self.hops else None)


def _all_pairs(capacity: str | float, path: Path) -> jcrs.Network:
    graph = nx.read_graphml(path)
    return jcrs.Network(graph, permutations(graph, 2), capacity)


_LEIPZIG = "leipzig-links.csv", "leipzig-flows.csv"
CASES = {
    "ER(50, 150, 10)": Case(partial(erdos_renyi, 50, 150, 10), 1e-4),
    "Rediris": Case(partial(_all_pairs, "LinkSpeedRaw"), 1e-4, files=("Rediris.graphml",)),
    "ER(100, 300, 20)": Case(partial(erdos_renyi, 100, 300, 20), 1e-4),
    "ER(200, 600, 40)": Case(partial(erdos_renyi, 200, 600, 40), 1e-4),
    "KNN(100)": Case(partial(nearest_neighbours, 100), 1e-3),
    "ER(1000, 3000, 200)": Case(partial(erdos_renyi, 1000, 3000, 200), 1e-3),
    "Kdl": Case(partial(_all_pairs, 1.0), 1e-2, files=("Kdl.graphml",)),
    "KNN(1000)": Case(partial(nearest_neighbours, 1000), 1e-2),
    "ER(50, 150, 10), 1 hop": Case(partial(erdos_renyi, 50, 150, 10), 1e-3, hops=1),
    "Leipzig, 1 hop": Case(jcrs.read_network, 1e-3, hops=1, files=_LEIPZIG),
    "Leipzig, 2 hops": Case(jcrs.read_network, 1e-3, hops=2, files=_LEIPZIG),
}
