"""Real topologies with uneven links: single rates with no tol, and nine digits on demand."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

import cvx_jcrs as jcrs
from benchmarks.networks import real_graphs, uneven
from benchmarks.speed.jobs import solved
from benchmarks.speed.page import Table, Targets, figure

_KINDS = {"alpha = 0": 0, "alpha = 0.5": 0.5, "log": 1, "alpha = 2": 2, "log, in a box": 1}


def sweep(seeds: int) -> Table:
    rows = [["Utility", "`tol`", "Runs", "`optimal`", "Median s", "Worst s", "Worst rate error"]]
    graphs, targets = [graph for _, graph in real_graphs()], Targets()
    solved(jcrs.example().problem(2))
    for label, alpha in _KINDS.items():
        nets = [uneven(graph, seed) for seed in range(seeds) for graph in graphs]
        boxed = "box" in label
        for seed, net in enumerate(nets * boxed):
            _add_box(net, seed)
        for tol in [None] * (alpha > 0 and not boxed) + [1e-9]:
            runs = []
            for net in nets:
                result, seconds = solved(net.problem(alpha), tol=tol)
                error = np.nan if tol else _rate_error(net, alpha, result)
                runs.append((result.status == "optimal", seconds, error))
            optimal, seconds, errors = np.array(runs).T
            numbers = len(runs), optimal.sum(), np.median(seconds), seconds.max(), errors.max()
            rows.append([label, "1e-9" if tol else "none", *map(figure, numbers)])
            print(*rows[-1], sep="  ", flush=True)
            if tol:
                targets.add(label, "share that reach 1e-9", optimal.mean(), "≥", 1)
            else:
                targets.add(label, "worst rate error", errors.max(), "≤", 1e-3, optimal.all())
    targets.show()
    return rows


def _rate_error(net: jcrs.Network, alpha: float, result: jcrs.Result) -> float:
    """How far any rate is from what its flow would buy, if only full links had their price."""
    graph = result.model.topology
    prices = result.link_prices * (result.loads >= net.capacities * (1 - 1e-3)) + 1e-300
    priced = sp.csr_array((prices, (graph.tails, graph.heads)), (graph.n_nodes, graph.n_nodes))
    costs = dijkstra(priced)[graph.sources, graph.sinks[graph.columns]]
    with np.errstate(over="ignore"):
        return float(abs((net.weights / costs) ** (1 / alpha) / result.rates - 1).max())


def _add_box(net: jcrs.Network, seed: int) -> None:
    """Floors that fit and ceilings, each on a third of the flows, from the unweighted optimum."""
    rng, weights, count = np.random.default_rng(seed), net.weights, len(net.flows)
    net.weights = np.ones(count)
    fair, net.weights = solved(net.problem(), tol=1e-2)[0].rates, weights
    net.floors = fair * rng.uniform(0.3, 1, count) * (rng.random(count) < 1 / 3)
    net.ceilings = np.where(rng.random(count) < 1 / 3, fair * rng.uniform(1, 2, count), np.inf)
